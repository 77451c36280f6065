"""The other codes that a product goes by: those of the `codes` table, and those with a pattern."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from perish_solver.inputs.keys import distinct, keyed_like
from perish_solver.inputs.links import by_own_keys
from perish_solver.inputs.parsing.code_patterns import item_of_blank_label, pattern_of
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.settings import Settings

# What a code says of its line, besides the product.
READ_FROM_CODE = {"is_reduced": pl.Boolean, "label_price": pl.Float64, "label_weight": pl.Float64}
_DECODED = pl.Schema({"code": pl.String, "sku": pl.String} | READ_FROM_CODE)


def _parts(codes: pl.Series, template: str) -> pl.DataFrame:
    """Of those that fit: the `code`, and its `item`, `price` and `weight` as written."""
    parts = codes.str.extract_groups(pattern_of(template)).struct.unnest()
    absent = {name: pl.lit(None, pl.String) for name in {"price", "weight"} - {*parts.columns}}
    return parts.with_columns(code=codes, **absent).drop_nulls("item")


@dataclass(frozen=True)
class ProductCodes:
    products: Rows
    listed: pl.DataFrame  # the `codes` table
    settings: Settings

    @cached_property
    def known(self) -> dict[str, str]:
        """The sku of each sku, barcode and listed code."""
        products = self.products.good
        barcodes = products.filter(pl.col("barcode").is_unique()).drop_nulls("barcode")
        pairs = barcodes["barcode", "sku"], self.listed["code", "sku"]
        return {sku: sku for sku in products["sku"]} | {
            code: sku for table in pairs for code, sku in table.rows()
        }

    def _items(self, template: str) -> dict[str, str]:
        """A scale pads the item with zeros, and a product may be listed under a blank label."""
        items = [*self.known.items()]
        if "{sku:" in template:
            labels = _parts(pl.Series([*self.known], dtype=pl.String), template)
            items += [(item, self.known[code]) for item, code in labels["item", "code"].rows()]
            blanks = ((item_of_blank_label(code), sku) for code, sku in self.known.items())
            items += [(item, sku) for item, sku in blanks if item]
        pairs = {(item.lstrip("0"), sku) for item, sku in items}
        uses = Counter(item for item, _ in pairs)
        return {item: sku for item, sku in pairs if uses[item] == 1}

    def by_template(self, codes: pl.Series, template: str, is_reduced: bool) -> pl.DataFrame:
        """A row for each of these codes that fits it, and names a product."""
        parts, item = _parts(codes, template), pl.col("item")
        if parts.is_empty():
            return _DECODED.to_frame()
        exact, padded = (
            key.replace_strict(skus, default=None, return_dtype=pl.String)
            for key, skus in (
                (item, self.known),
                (item.str.strip_chars_start("0"), self._items(template)),
            )
        )
        return parts.select(
            "code",
            sku=pl.coalesce(exact, padded),
            is_reduced=is_reduced,
            label_price=pl.col("price").cast(pl.Float64) / 10**self.settings.prices.decimals,
            label_weight=pl.col("weight").cast(pl.Float64) / 1000,
        ).drop_nulls("sku")

    @property
    def _reduced_codes(self) -> list[str]:
        return [*self.settings.till.reduced_codes, *self.settings.shelf.readable_codes]

    def _decoded(self, cells: pl.Series) -> pl.DataFrame:
        till, listed = self.settings.till, self.listed
        unknown = cells.filter(~cells.is_in(self.products.good["sku"].implode()))
        found = [
            _DECODED.to_frame(),
            listed.select("code", "sku", is_reduced=pl.col("marked_down").fill_null(False)),
            *(self.by_template(unknown, template, True) for template in self._reduced_codes),
            *(self.by_template(unknown, template, False) for template in till.scale_codes),
        ]
        return pl.concat(found, how="diagonal").unique("code", keep="first")

    def applied(self, rows: Rows) -> tuple[Rows, list[str]]:
        """With each row's own `sku`, and a note. If any code was read, READ_FROM_CODE is added."""
        if self.listed.height or self._reduced_codes or self.settings.till.scale_codes:
            found = self._decoded(distinct(rows.good["sku"])).rename(
                {"sku": "meant", "code": "sku"}
            )
            found = keyed_like(found, rows.good).drop_nulls("sku")
            good = rows.good.join(found, on="sku", how="left", maintain_order="left")
            meant = pl.coalesce("meant", pl.col("sku").cast(pl.String))
            rows = rows.having(good.with_columns(sku=meant).drop("meant"))
        return by_own_keys(rows, "sku", self.products)

    def skus_in(self, rows: Rows) -> tuple[Rows, list[str]]:
        """The same for a table whose rows need only their product."""
        rows, notes = self.applied(rows)
        return rows.having(rows.good.drop(READ_FROM_CODE, strict=False)), notes
