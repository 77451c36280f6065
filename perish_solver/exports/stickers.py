"""A sticker for each pack that the schedule marks down: as pages of labels, or as a table."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import polars as pl

from perish_solver.errors import Refusal, counted
from perish_solver.exports.days import FloorDays
from perish_solver.exports.files import whole_or_not_at_all
from perish_solver.exports.gs1 import Symbology, gs1_text, gtin_of, symbol_of
from perish_solver.exports.html import render
from perish_solver.exports.price_list import scheduled_prices
from perish_solver.names import LOT_KEY
from perish_solver.runs.promotions import price_if_left
from perish_solver.runs.reading import Run

MOST_STICKERS = 20_000  # in one page to print
Paper = Literal["a4", "letter", "roll"]
_PAPERS = {"a4": (210.0, 297.0), "letter": (215.9, 279.4)}
_LEAST_LABEL = 38, 21
COLUMNS = (
    *(*LOT_KEY, "name", "category", "starts_at", "copies"),
    *("was", "price", "currency", "reason", "expiry_date", "barcode", "gs1"),
)


@dataclass(frozen=True)
class Labels:
    """Millimetres. The labels of a sheet are centred on it."""

    width: float
    height: float
    gap: float  # between columns
    page_width: float
    page_height: float

    @classmethod
    def of(cls, size: str, paper: Paper) -> Self:
        """`size` is WIDTHxHEIGHT, with +GAP if there is one."""
        number = r"(\d+(?:\.\d+)?)"
        found = re.fullmatch(
            rf"{number}[x×]{number}(?:\+{number})?(?:mm)?",
            size.lower().replace(" ", "").replace(",", "."),
        )
        if not found:
            raise Refusal(f"--label {size!r}: give the width and height in millimetres, as 70x37.")
        width, height, gap = map(float, found.groups("0"))
        labels = cls(width, height, gap, *_PAPERS.get(paper, (width, height)))
        if width < _LEAST_LABEL[0] or height < _LEAST_LABEL[1] or not labels.a_page:
            least = "x".join(map(str, _LEAST_LABEL))
            raise Refusal(f"--label {size!r}: it must be at least {least}, and fit the paper.")
        return labels

    @property
    def across(self) -> int:
        return int((self.page_width + self.gap + 0.01) // (self.width + self.gap))

    @property
    def down(self) -> int:
        return int((self.page_height + 0.01) // self.height)

    @property
    def a_page(self) -> int:
        return self.across * self.down


@dataclass(frozen=True)
class Wording:
    was: str = "Was"
    now: str = "Now"
    reason: str | None = None  # by default, it follows from why the lot is cut
    decimal: str = "."


def _cuts(run: Run, days: FloorDays, prior_days: int | None) -> Iterator[pl.DataFrame]:
    """The periods in which a lot's price falls. A product with one price needs no sticker."""
    stores = {store["store_id"]: store for store in days.stores(run)}
    for rows in scheduled_prices(run, days.store_id, prior_days):
        for (store_id,), own in rows.group_by("store_id", maintain_order=True):
            if store := stores.get(store_id):
                on_days = own.filter(
                    pl.col("starts_at").dt.date().is_between(*days.span(run, store))
                )
                yield on_days.filter(
                    pl.col("starts_at").is_in(days.reviews(on_days["starts_at"].unique())),
                    ~pl.col("one_price"),
                    pl.col("price") < pl.col("full_price"),
                )


def _codes(rows: pl.DataFrame) -> pl.Series:
    """A product with no barcode may have one as its `sku`. A short one is taken as no EAN."""
    codes = []
    for barcode, sku, expiry in rows["barcode", "sku", "expiry_date"].rows():
        gtin = gtin_of(barcode or (sku if len(sku) >= 12 else None))
        codes.append(gtin and gs1_text(gtin, expiry))
    return pl.Series("gs1", codes, pl.String)


def sticker_table(
    run: Run, days: FloorDays, prior_days: int | None, wording: Wording
) -> pl.DataFrame:
    """A row for each lot and review, with as many `copies` as it expects packs."""
    if not (cuts := [*_cuts(run, days, prior_days)]):
        raise Refusal("Nothing is on sale then. Check --date and the store.")
    lots = run.table("lots").filter(pl.col("store_id") == days.store_id if days.store_id else True)
    own = lots.select(*LOT_KEY, "category", "sale_unit", "current_price", "override_price")
    rows = pl.concat(cuts).join(own.collect(), on=LOT_KEY, maintain_order="left")
    was = pl.col("prior_price" if prior_days else "regular_price")
    is_pinned = pl.col("price").eq_missing(pl.col("override_price"))
    usual_reason = pl.when(is_pinned).then(pl.lit("Reduced")).otherwise(pl.lit("Short date"))
    packs = pl.col("expected_stock") / pl.col("sale_unit").fill_null(1)
    prices = rows.select(
        pl.coalesce("before", "current_price"), "full_price", "full_before", "own_price"
    )
    if_left = pl.Series(price_if_left(*prices.to_numpy().T))
    rows = rows.filter(pl.col("price") != if_left, packs >= 0.5)
    return (
        rows.with_columns(
            _codes(rows),
            copies=packs.round(6).ceil().cast(pl.Int64),
            was=pl.when(was > pl.col("price")).then(was),
            currency=pl.lit(run.currency),
            reason=usual_reason if wording.reason is None else pl.lit(wording.reason),
        )
        .sort("store_id", "starts_at", "category", "name", "sku", "expiry_date")
        .select(*COLUMNS, "sale_unit")
    )


def sticker_warnings(table: pl.DataFrame) -> list[str]:
    skus = table.filter(pl.col("gs1").is_null())["sku"].unique(maintain_order=True)
    if skus.is_empty():
        return []
    return [
        f"The stickers of {counted(len(skus), 'product')}, such as {skus[0]!r}, have no code. "
        "Give each a valid EAN or UPC as its barcode in products."
    ]


def _pages(table: pl.DataFrame, labels: Labels) -> Iterator[list[dict[str, Any]]]:
    """Each store and review starts a page."""
    for own in table.partition_by("store_id", "starts_at", maintain_order=True):
        stickers = [row for row in own.to_dicts() for _ in range(row["copies"])]
        for first in range(0, len(stickers), labels.a_page):
            yield stickers[first : first + labels.a_page]


def write_stickers(
    run: Run,
    table: pl.DataFrame,
    path: Path,
    labels: Labels,
    wording: Wording,
    symbology: Symbology,
) -> None:
    if (count := table["copies"].sum()) > MOST_STICKERS:
        raise Refusal(
            f"That is {count:,} stickers, and a file holds {MOST_STICKERS:,}. Narrow it with "
            "--store and --at, or write a .csv for your label software."
        )
    texts = table["gs1"].drop_nulls().unique(maintain_order=True)
    page = render(
        "perish_solver.exports",
        "stickers.html",
        run=run,
        pages=[*_pages(table, labels)],
        symbols={text: (i, symbol_of(text, symbology)) for i, text in enumerate(texts)},
        labels=labels,
        wording=wording,
        symbology=symbology,
    )
    with whole_or_not_at_all(path) as draft:
        draft.write_text(page, "utf-8")
