"""From till lines to each shelf's days, a piece at a time."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from perish_solver.errors import counted
from perish_solver.inputs.findings import Findings
from perish_solver.inputs.keys import distinct, with_names
from perish_solver.inputs.parsing.times import unless_no_time
from perish_solver.inputs.records.linking import Linker
from perish_solver.inputs.records.pieces import Pieces, Sales
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.shop.codes import READ_FROM_CODE
from perish_solver.inputs.shop.promotions import with_promotions_marked
from perish_solver.inputs.shop.store_time import in_store_time
from perish_solver.inputs.till import days as till_days
from perish_solver.inputs.till import lines as till_lines
from perish_solver.inputs.till import stickers, weighed
from perish_solver.inputs.till.lost_sales import LostSales, lost_sales
from perish_solver.inputs.till.times import with_stock_shares
from perish_solver.inputs.till.unmatched import report_unmatched, totals_by_code
from perish_solver.inputs.till.usual_prices import other_usual_prices, usual_price_warnings
from perish_solver.numerics.arrays import Floats

# For each count: what is counted, and what was done with it.
_NOTES = {
    "cancelled": ("cancelled line", "left out."),
    "stickers": (
        "row",
        "taken as short-date markdowns, being below the price of the same day or those around it. "
        "A marked_down column would settle this.",
    ),
    "returns": ("return", "netted against the same day's sales."),
    "added": ("row", "added to another of the same day."),
}
_OTHER_DAYS = "sales: days is ignored, since its rows would overlap."
_FEW_RETURNS = 10
_MOSTLY_RETURNS = (
    "sales: over a quarter of the rows are negative, and are taken as returns. If the file lists "
    "movements of stock, give it a type column, and name it under [sources.movements]."
)


@dataclass
class SalesCheck:
    """What the pieces are checked against, and what has been found in them so far."""

    linker: Linker
    promotions: pl.DataFrame
    regular_prices: pl.DataFrame  # each `sku`, with every `regular_price` that it has
    to_fit: pl.DataFrame  # the shelves whose demand rests on these sales
    rejected: list[pl.DataFrame]
    lines_by_hour: Floats = field(default_factory=lambda: np.zeros(24))
    _has_other_days: bool = False
    _counts: Counter[str] = field(default_factory=Counter)
    _selling: set[str] = field(default_factory=set)
    _price_steps: list[pl.Expr] = field(default_factory=list)
    _units_sold: float = 0
    _unmatched: list[pl.DataFrame] = field(default_factory=list)
    _other_prices: list[pl.DataFrame] = field(default_factory=list)

    @property
    def _findings(self) -> Findings:
        return self.linker.units.glossary.findings

    @cached_property
    def _skus_to_fit(self) -> pl.Series:
        return self.to_fit["sku"].unique()

    def checked(self, pieces: Iterable[pl.DataFrame]) -> Sales:
        days = Pieces.of(self._days(self._priced(self._linked(piece))) for piece in pieces)
        return Sales(**vars(days), has_prices=self._counts["priced"] > 0)

    def _linked(self, piece: pl.DataFrame) -> Rows:
        linker, codes = self.linker, self.linker.codes
        rows = linker.in_known_stores(Rows("sales", piece))
        self._units_sold += float(rows.good["units"].clip(0).sum())
        skus = distinct(rows.good["sku"])
        if len(unknown := skus.filter(~skus.is_in(codes.products.good["sku"].implode()))):
            unmatched = rows.good.filter(pl.col("sku").is_in(unknown.implode()))
            self._unmatched.append(totals_by_code(with_names(unmatched)))
        rows = linker.of_known_products(rows)
        return in_store_time(rows, linker.stores.good, codes.settings.timezone)

    def _priced(self, rows: Rows) -> pl.DataFrame:
        products, till = self.linker.products, self.linker.codes.settings.till
        lines = weighed.with_label_prices(rows.good)
        self._counts["priced"] += lines["price"].count() + lines["amount"].count()
        if lines.height and not self._price_steps:
            self._price_steps = till_lines.steps_to_price(lines, products, till, self._findings)
            if till_lines.has_other_days(lines):
                self._has_other_days = True
        if self._has_other_days:
            lines = lines.with_columns(days=pl.lit(None, pl.Float64))
        lines = till_lines.with_prices_paid(lines, products, self._price_steps)
        lines = weighed.as_weights(lines, products, till.labels_ring_as_one)
        weighed.propose_labels(lines, products, self._findings)
        lines = stickers.with_stated_cuts(lines, self.linker.units.glossary)
        lines = lines.drop("reason", *READ_FROM_CODE, strict=False)
        rows = till_days.at_likely_prices(rows.having(lines), products)
        self.rejected.append(rows.rejected)
        self._selling.update(distinct(rows.good["store_id"]))
        is_needed = rows.good["sku"].is_in(self._skus_to_fit.implode())
        self._counts["usable"] += int(is_needed.sum())
        return rows.good

    def _days(self, lines: pl.DataFrame) -> pl.DataFrame:
        time = pl.coalesce(unless_no_time(pl.col("time")), "time_in_date")
        lines, by_hour = with_stock_shares(lines.with_columns(time=time))
        self.lines_by_hour += by_hour
        lines = with_promotions_marked(
            lines.drop("time", "time_in_date", "file", "line"), self.promotions
        )
        self._other_prices.append(other_usual_prices(lines, self.regular_prices))
        lines, inferred = stickers.with_stickers_marked(
            stickers.with_free_packs_promoted(lines),
            self.linker.codes.settings.till.standing_discounts,
            self._findings,
        )
        days, counts = till_days.one_row_a_day(lines)
        self._counts += counts + Counter(stickers=inferred, lines=lines.height)
        return days

    def report(self) -> LostSales:
        """Once every piece is checked: add to the findings, and say how much was of no use."""
        cancelled = sum(int((rows["reason"] == "cancelled").sum()) for rows in self.rejected)
        counts, findings = self._counts + Counter(cancelled=cancelled), self._findings
        findings.note([*self.linker.notes, *[_OTHER_DAYS] * self._has_other_days])
        findings.note(
            f"sales: {counted(counts[name], noun)} {done}"
            for name, (noun, done) in _NOTES.items()
            if counts[name]
        )
        if counts["returns"] > max(_FEW_RETURNS, counts["lines"] / 4):
            findings.warn([_MOSTLY_RETURNS])
        findings.warn(usual_price_warnings(pl.concat(self._other_prices)))
        lost = lost_sales(pl.concat(self.rejected), counts["usable"], self._selling, self.to_fit)
        if not self._unmatched:
            return lost
        line = report_unmatched(
            pl.concat(self._unmatched),
            self._units_sold,
            self.linker.codes,
            self.linker.are_products_whole,
            findings,
        )
        return replace(lost, unmatched=line)
