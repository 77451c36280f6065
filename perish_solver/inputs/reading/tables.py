"""Read a chain's tables one after another. What the earlier ones hold helps to read the later."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.inputs.findings import Findings
from perish_solver.inputs.meanings import Glossary
from perish_solver.inputs.reading.reader import no_rows, read_table
from perish_solver.inputs.reading.repeats import without_repeats
from perish_solver.inputs.records.as_read import AsRead
from perish_solver.inputs.records.movements import MovementsAsRead
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.schemas import IN_PIECES, NEVER_NEEDED, SCHEMAS, columns_of
from perish_solver.inputs.settings import Settings
from perish_solver.inputs.shop.codes import ProductCodes
from perish_solver.inputs.shop.products import one_row_a_product
from perish_solver.inputs.sources.headers import Headers, own_headers
from perish_solver.inputs.sources.sheets import Opener


class Sources(Protocol):
    """Where the tables come from."""

    def openers(self, table: str) -> Sequence[Opener]:
        """One for each of the table's sheets. None, if there is no such table."""

    def is_one_source(self, first: str, second: str) -> bool: ...

    def missing(self, table: str) -> str:
        """The fault of having no such table."""


@dataclass
class Tables:
    """What has been read so far, and what is wrong with it."""

    sources: Sources
    settings: Settings
    date: dt.date
    rows: dict[str, Rows] = field(default_factory=lambda: {t: no_rows(t) for t in SCHEMAS})
    as_read: dict[str, AsRead] = field(default_factory=dict)  # `rows` has only their digests
    given: set[str] = field(default_factory=set)
    findings: Findings = field(default_factory=Findings)
    faults: list[str] = field(default_factory=list)

    def read(self, skip: Collection[str] = ()) -> None:
        self.given = {name for name in SCHEMAS if self._exists(name)}
        for name in SCHEMAS:
            try:
                if name == "products" and self.is_flat:
                    self._read_products_from_stock()
                elif name == "movements" and name in self.given:
                    self._read_movements(wants_sales=not {"sales"} & {*self.given, *skip})
                elif name in self.given and name not in skip:
                    self._read(name, self.sources.openers(name), self._headers(name))
            except Refusal as refusal:
                if self._is_some_other_file(name, refusal):
                    self.findings.warn([f"{refusal.faults[0]} Until then the file is not used."])
                elif name == "shelf_counts":  # a file from one phone must not stop the chain
                    self.findings.warn([f"{refusal.faults[0]} Until then no saved count is used."])
                else:
                    self.faults += [fault for fault in refusal.faults if fault not in self.faults]
        self.faults += map(self.sources.missing, self._absent(skip))

    @property
    def is_flat(self) -> bool:
        """Whether the stock file gives the products too."""
        is_one = self.sources.is_one_source("products", "inventory")
        return "inventory" in self.given and (is_one or "products" not in self.given)

    def _is_some_other_file(self, name: str, refusal: Refusal) -> bool:
        """Whether it has only the name of a table that this chain does not ask for."""
        is_asked_for = name in {*self.settings.sources, *self.settings.columns}
        is_asked_for |= name == "movements" and not self.given & {"sales", "demand"}
        lacks_columns = all(" is missing." in fault for fault in refusal.faults)
        return name in NEVER_NEEDED and lacks_columns and not is_asked_for

    def _exists(self, name: str) -> bool:
        try:
            return bool(self.sources.openers(name))
        except Refusal:  # reading it will say why
            return True

    def _absent(self, skip: Collection[str]) -> list[str]:
        has_regions = self.rows["stores"].good["region_id"].count() or self._is_several("regions")
        needed = ["regions", "stores"] if has_regions else []
        needed += [] if self.is_flat else ["products"]
        needed += [] if "inventory" in skip else ["inventory"]
        absent = [name for name in needed if name not in self.given]
        wanted = [name for name in ("demand", "sales") if name not in skip]
        has_one = (
            self.given & {*wanted}
            or "sales" in self.as_read
            or ("movements" in self.given and self.faults)
        )
        return absent + ([" or ".join(wanted)] if wanted and not has_one else [])

    def _is_several(self, name: str) -> bool:
        rows = self.rows[name]
        return rows.good.height + rows.rejected["fault"].sum() > 1

    def _known(self) -> dict[str, pl.Series]:
        stores = self.rows["stores" if "stores" in self.given else "inventory"]
        products = self.rows["products"].good
        known = {
            "store_id": pl.concat(
                [stores.good["store_id"], stores.rejected.filter("fault")["store_id"]]
            ),
            "sku": pl.concat(products[name] for name in ("sku", "barcode", "name")),
        }
        known = {name: values.unique().drop_nulls() for name, values in known.items()}
        return {name: values for name, values in known.items() if len(values)}

    def _mapped(self, name: str) -> dict[str, tuple[str, ...]]:
        return own_headers(
            name, next((v for k, v in self.settings.columns.items() if k == name), {})
        )

    def _headers(self, name: str) -> Headers:
        mapped, also_sought = self._mapped(name), []
        can_do_without = {
            "region_id": name == "stores" and not self._is_several("regions"),
            "store_id": name == "movements"
            or (name != "stores" and not self._is_several("stores")),
            "expiry_date": name == "inventory" and bool(self.given & {"deliveries", "movements"}),
            "price": True,
            "regular_price": name == "inventory",
        }
        if self.is_flat and name in ("products", "inventory"):
            other = self._mapped("products" if name == "inventory" else "inventory")
            shared = other.keys() & columns_of(name).keys()
            mapped = {column: other[column] for column in sorted(shared)} | mapped
            also_sought = ["regular_price"] if name == "inventory" else []
        waived = [column for column, can in can_do_without.items() if can]
        return Headers(
            name,
            self.date,
            mapped,
            self._known(),
            waived,
            also_sought,
            self.settings.files.dialect(name).date_order,
        )

    @property
    def glossary(self) -> Glossary:
        return Glossary(self.settings.meanings, self.findings)

    def _new_table(self, name: str) -> AsRead:
        codes = ProductCodes(self.rows["products"], self.rows["codes"].good, self.settings)
        return AsRead(codes, no_rows(name).good)

    def long_tables(self) -> dict[str, AsRead]:
        """Each of IN_PIECES, whether it was given or not, and any routine `movements`."""
        return {name: self._new_table(name) for name in IN_PIECES} | self.as_read

    def _read(self, name: str, openers: Sequence[Opener], headers: Headers) -> None:
        as_read = self._new_table(name) if name in IN_PIECES else None
        take = as_read.add if as_read else None
        self.rows[name], superseded = read_table(
            headers, openers, self.settings, self.findings, take
        )
        if as_read:
            self._keep(name, as_read, superseded)

    def _keep(self, name: str, as_read: AsRead, superseded: pl.DataFrame) -> None:
        self.as_read[name], as_read.superseded = as_read, superseded
        self.rows[name] = self.rows[name].having(as_read.digest())

    def _read_movements(self, wants_sales: bool) -> None:
        sales, name = self._new_table("sales"), "movements"
        routine = self._new_table(name)
        movements = MovementsAsRead(self.glossary, sales.add if wants_sales else None, routine.add)
        rows, superseded = read_table(
            self._headers(name),
            self.sources.openers(name),
            self.settings,
            self.findings,
            movements.add,
        )
        self.as_read[name], routine.superseded = routine, superseded
        others = without_repeats(pl.concat(movements.others), superseded)
        self.rows[name] = rows.having(pl.concat([others, routine.digest()]))
        if movements.has_sales and wants_sales:
            self._keep("sales", sales, superseded)
        elif movements.has_sales and "sales" in self.given:
            self.findings.note(["movements: its sales rows give way to the sales table."])

    def _read_products_from_stock(self) -> None:
        try:
            self._read("products", self.sources.openers("inventory"), self._headers("products"))
        except Refusal as refusal:
            has_no_price = any(
                "column regular_price is missing" in fault for fault in refusal.faults
            )
            if has_no_price and "products" not in self.given:
                raise Refusal(self.sources.missing("products"), *refusal.faults) from None
            raise
        self.rows["products"] = one_row_a_product(self.rows["products"])
