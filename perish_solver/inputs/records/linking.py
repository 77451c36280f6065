"""Give each row of a piece the numbers of its store and product, or set it aside."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from perish_solver.inputs.keys import as_enum
from perish_solver.inputs.links import by_own_keys, known_to
from perish_solver.inputs.records.units import Units
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.shop.codes import ProductCodes
from perish_solver.inputs.shop.single_shop import with_store


@dataclass
class Linker:
    """For the pieces of one table."""

    stores: Rows
    codes: ProductCodes
    units: Units
    are_products_whole: bool  # a stock file does not list those that are out of stock
    _notes: dict[str, list[str]] = field(default_factory=dict)  # the first of each kind

    @cached_property
    def _keys(self) -> dict[str, pl.Enum]:
        tables = {"store_id": self.stores, "sku": self.codes.products}
        return {key: pl.Enum(table.good[key]) for key, table in tables.items()}

    @cached_property
    def products(self) -> pl.DataFrame:
        """Such that they can be joined to linked rows."""
        return self.codes.products.good.cast({"sku": self._keys["sku"]})

    def in_known_stores(self, rows: Rows) -> Rows:
        """Each with its own `sku`, where the codes or the products give one."""
        rows = with_store(rows, self.stores.good["store_id"])
        rows, store_notes = by_own_keys(rows, "store_id", self.stores)
        rows, sku_notes = self.codes.applied(known_to(rows, "store_id", self.stores))
        for key, notes in (("store_id", store_notes), ("sku", sku_notes)):
            self._notes[key] = self._notes.get(key) or notes
        return rows

    def of_known_products(self, rows: Rows) -> Rows:
        """Numbered, and in their products' own units."""
        rows = known_to(rows, "sku", self.codes.products, fault=self.are_products_whole)
        keys = (as_enum(rows.good[key], kind) for key, kind in self._keys.items())
        return self.units.converted(rows.having(rows.good.with_columns(keys)))

    @property
    def notes(self) -> Iterator[str]:
        return (note for notes in self._notes.values() for note in notes)
