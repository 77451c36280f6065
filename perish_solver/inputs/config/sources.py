"""The keys of pricing.toml that say where each table is, and how it is written."""

import re
from typing import Literal, Self

from pydantic import field_validator, model_validator

from perish_solver.inputs.config.meanings import Unit
from perish_solver.inputs.config.values import Encoding, Section, Texts


class Dialect(Section):
    encoding: Encoding | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    unit: Unit | None = None  # of the rows that name none


class Files(Dialect):
    regions: Dialect = Dialect()
    stores: Dialect = Dialect()
    products: Dialect = Dialect()
    codes: Dialect = Dialect()
    inventory: Dialect = Dialect()
    demand: Dialect = Dialect()
    sales: Dialect = Dialect()
    deliveries: Dialect = Dialect()
    waste: Dialect = Dialect()
    movements: Dialect = Dialect()
    overrides: Dialect = Dialect()
    promotions: Dialect = Dialect()
    shelf_counts: Dialect = Dialect()
    pilot: Dialect = Dialect()

    def dialect(self, table: str) -> Dialect:
        own = getattr(self, table)
        return Dialect(**{key: value or getattr(self, key) for key, value in own})


class Source(Section):
    """Files under any name, or a query: over the folder's files, or else on a database."""

    file: Texts = ()
    newest: bool = False
    sheet: str | None = None
    query: str | None = None
    database: str | None = None  # the environment variable that holds its address

    @field_validator("database")
    @classmethod
    def _is_no_address(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(r"[A-Za-z_]\w*", name):
            raise ValueError(
                "give the name of an environment variable that holds the address, such as "
                '"STOCK_DATABASE". The address itself belongs in no file'
            )
        return name

    @model_validator(mode="after")
    def _says_where(self) -> Self:
        if self.database and (self.file or self.sheet or not self.query):
            raise ValueError("a database needs a query, and takes no file or sheet")
        if not (self.file or self.query):
            raise ValueError("set file or query")
        return self
