"""A sticker for each pack that is marked down: as pages of labels, or as a table."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import polars as pl
from markupsafe import Markup

from perish_solver.errors import Refusal, counted
from perish_solver.exports.codes import NoCode, Pack, identity, sticker_code
from perish_solver.exports.files import write_text
from perish_solver.exports.html import macros, render
from perish_solver.exports.per_cent import per_cent_off, rounded
from perish_solver.exports.symbols import Symbol, margins, symbol_of, type_size
from perish_solver.exports.work import NEEDS_STICKERS, reviews_of
from perish_solver.inputs.config.labels import Labels
from perish_solver.inputs.config.shelf import Export, ShelfSettings
from perish_solver.money import money
from perish_solver.names import LOT_KEY
from perish_solver.runs.reading import Run
from perish_solver.solving.stored import stored_settings

MOST_STICKERS = 20_000  # in one page to print
COLUMNS = (
    *(*LOT_KEY, "name", "category", "starts_at", "copies"),
    *("was", "price", "currency", "reason", "expiry_date", "barcode", "gs1"),
    *("code", "percent", "weight"),
)
_SHOWN = ("name", "expiry_date", "was", "paid", "off", "reason", "by", "key", "code")


def _changes(reviews: pl.DataFrame) -> pl.DataFrame:
    return reviews.filter("is_work")


def _texts(make: Callable[[Pack], str | None], packs: pl.DataFrame) -> list[pl.Series]:
    """Each pack's code, and why it has none."""

    def text_or_reason(pack: Pack) -> tuple[str | None, str | None]:
        try:
            return make(pack), None
        except NoCode as reason:
            return None, str(reason)

    distinct, schema = packs.unique(), {"text": pl.String, "why_not": pl.String}
    found = pl.DataFrame(
        [text_or_reason(Pack(*row)) for row in distinct.rows()], schema, orient="row"
    )
    rows = packs.join(
        distinct.hstack(found), packs.columns, nulls_equal=True, maintain_order="left"
    )
    return rows.select(*schema).get_columns()


@dataclass
class Stickers:
    """How one export's stickers are made, and which of them could have no code."""

    run: Run
    export: Export
    chosen: Callable[[pl.DataFrame], pl.DataFrame] = _changes  # of the reviews
    copies: int = 0  # so far
    uncoded: dict[str, set[str]] = field(default_factory=dict)  # products, by the reason

    @cached_property
    def shelf(self) -> ShelfSettings:
        return stored_settings(self.run).shelf

    def _with_codes(self, cuts: pl.DataFrame) -> pl.DataFrame:
        """A chain has few distinct codes, once what a code does not hold is left aside."""
        cuts, shelf = cuts.with_columns(is_weighed=pl.col("sale_unit").is_not_null()), self.shelf
        lot = pl.when("shares_date").then(pl.col("lot_id", "expires_at")).name.keep()
        packs = cuts.select(Pack._fields).with_columns(lot)
        gs1, why_not = _texts(identity, packs.with_columns(price=0.0, percent=0))
        code = gs1
        if shelf.till == "sticker":
            has_price = pl.col("weight").is_not_null() | (not shelf.takes_per_cent)
            packs = packs.with_columns(price=pl.when(has_price).then("price").otherwise(0.0))
            make = partial(sticker_code, shelf=shelf, decimals=self.run.decimals)
            code, why_not = _texts(make, packs)
        uncoded = cuts.select("sku", why=why_not).drop_nulls().unique()
        for sku, why in uncoded.rows():
            self.uncoded.setdefault(why, set()).add(sku)
        return cuts.with_columns(code=code, gs1=gs1)

    def table(self, cuts: pl.DataFrame) -> pl.DataFrame:
        """From rows of `reviews_of`. Those of a weighed pack may have its `weight`."""
        if "weight" not in cuts.columns:
            cuts = cuts.with_columns(weight=pl.lit(None, pl.Float64))
        price, reason = pl.col("price"), self.export.reason
        was = pl.col("prior_price" if self.export.prior_days else "regular_price")
        is_pinned = pl.col("planned").eq_missing(pl.col("override_price"))
        usual_reason = pl.when(is_pinned).then(pl.lit("Reduced")).otherwise(pl.lit("Short date"))
        # A shopper reads a per cent against the old price, and a till against the full one.
        is_one_per_cent = (was == pl.col("full_price")) | (not self.shelf.takes_per_cent)
        off = per_cent_off(was, price, self.run.decimals)
        key = pl.format("Key {}%", "percent") if self.shelf.takes_per_cent else pl.lit("Key price")
        rows = self._with_codes(cuts).with_columns(
            was=pl.when(was > price).then(was),
            off=pl.when(was > price, is_one_per_cent).then(off),
            key=pl.when(pl.col("code").is_null()).then(key),
            currency=pl.lit(self.run.currency),
            reason=usual_reason if reason is None else pl.lit(reason),
        )
        return self._by_weight(rows)

    def tables(self, stores: pl.DataFrame) -> Iterator[pl.DataFrame]:
        """A row for each lot and review, with as many `copies` as it expects packs."""
        for reviews in reviews_of(self.run, stores, self.export):
            table = self.table(self.chosen(reviews).filter(NEEDS_STICKERS))
            self.copies += int(table["copies"].sum())
            yield table

    def _by_weight(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A pack of known weight shows its own prices. What the shopper is to pay is `paid`."""
        weight, decimals = pl.col("weight"), self.run.decimals
        by = pl.format(" for {} kg", weight).fill_null(" by weight")
        return rows.with_columns(
            was=rounded(pl.col("was") * weight, decimals).fill_null(pl.col("was")),
            paid=rounded(pl.col("price") * weight, decimals).fill_null(pl.col("price")),
            by=pl.when("is_weighed").then(by),
        )

    def warnings(self) -> list[str]:
        return [
            f"The stickers of {counted(len(skus), 'product')}, such as {min(skus)!r}, have no "
            f"code, so a cashier must key the cut: {why}."
            for why, skus in sorted(self.uncoded.items())
        ]

    def symbol(self, code: str) -> Symbol:
        return symbol_of(code, self.export.code or self.shelf.symbology, self._labels)

    @cached_property
    def _labels(self) -> Labels:
        return self.export.labels

    def written(self, price: float) -> str:
        return money(price, self.run.decimals).replace(".", self.export.decimal)

    @cached_property
    def style(self) -> dict[str, Any]:
        """What the templates need to draw a sticker."""
        labels = self._labels
        return {
            **{"labels": labels, "margins": margins(labels), "type_size": type_size(labels)},
            **{"wording": self.export, "currency": self.run.currency, "written": self.written},
        }

    @cached_property
    def _draw(self) -> Callable[..., str]:
        return macros("perish_solver.exports", "sticker.html", **self.style).sticker

    def _pages(self, table: pl.DataFrame, numbers: dict[str, int]) -> Iterator[Markup]:
        """Each store and review starts a page. A lot's copies are drawn once."""
        table = table.with_columns(name=pl.coalesce("name", "sku"))
        for own in table.partition_by("store_id", "starts_at", maintain_order=True):
            drawn = list[str]()
            for copies, *shown, code in own.select("copies", *_SHOWN).rows():
                symbol = code and self.symbol(code)
                drawn += [str(self._draw(*shown, code, symbol, numbers.get(code)))] * copies
            for first in range(0, len(drawn), self._labels.a_page):
                yield Markup("".join(drawn[first : first + self._labels.a_page]))

    def write_pages(self, table: pl.DataFrame, path: Path) -> None:
        if (count := table["copies"].sum()) > MOST_STICKERS:
            raise Refusal(
                f"That is {count:,} stickers, and a file holds {MOST_STICKERS:,}. Narrow it with "
                "--store and --at, or write a .csv for your label software."
            )
        codes = table["code"].drop_nulls().unique(maintain_order=True)
        page = render(
            "perish_solver.exports",
            "stickers.html",
            paths=[self.symbol(code).path for code in codes],
            pages=self._pages(table, {code: number for number, code in enumerate(codes)}),
            days=table["starts_at"].dt.date().unique().sort().to_list(),
            count=count,
            **self.style,
        )
        write_text(page, path)
