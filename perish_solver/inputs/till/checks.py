"""From till lines to each shelf's days, a piece at a time."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from perish_solver.errors import counted
from perish_solver.inputs.links import by_own_keys, known_to
from perish_solver.inputs.parsing.times import unless_no_time
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.shop.promotions import with_promotions_marked
from perish_solver.inputs.shop.single_shop import with_store
from perish_solver.inputs.shop.store_time import in_store_time
from perish_solver.inputs.till import days as till_days
from perish_solver.inputs.till import lines as till_lines
from perish_solver.inputs.till.lost_sales import LostSales, lost_sales
from perish_solver.inputs.till.sales import Fetch, Sales
from perish_solver.inputs.till.times import with_stock_shares
from perish_solver.numerics.arrays import Floats
from perish_solver.parking import Parking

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


@dataclass
class SalesCheck:
    """What the pieces are checked against, and what has been found in them so far."""

    stores: Rows
    products: Rows
    promotions: pl.DataFrame
    timezone: str
    to_fit: pl.DataFrame  # the shelves whose demand rests on these sales
    are_products_whole: bool  # a stock file does not list those that are out of stock
    rejected: list[pl.DataFrame]
    lines_by_hour: Floats = field(default_factory=lambda: np.zeros(24))
    _notes: dict[str, list[str]] = field(default_factory=dict)  # the first of each kind
    _counts: Counter[str] = field(default_factory=Counter)
    _selling: set[str] = field(default_factory=set)
    _price_steps: list[pl.Expr] = field(default_factory=list)

    def checked(self, pieces: Iterable[pl.DataFrame]) -> Sales:
        """The last piece stays in memory, so a small chain never touches the disk."""
        parked, parking, last, height = list[Fetch](), None, None, 0
        for piece in pieces:
            if last is not None:
                parking = parking or Parking()
                parked.append(parking.park_frame(last))
            last = self._days(self._priced(self._linked(piece)))
            height += last.height
        assert last is not None
        return Sales([*parked, last.clone], height)

    def _linked(self, piece: pl.DataFrame) -> Rows:
        rows = with_store(Rows("sales", piece), self.stores.good["store_id"])
        for key, target, fault in (
            ("store_id", self.stores, True),
            ("sku", self.products, self.are_products_whole),
        ):
            rows, notes = by_own_keys(rows, key, target)
            self._notes[key] = self._notes.get(key) or notes
            rows = known_to(rows, key, target, fault=fault)
        return in_store_time(rows, self.stores.good, self.timezone)

    def _priced(self, rows: Rows) -> pl.DataFrame:
        products = self.products.good
        if rows.good.height and not self._price_steps:
            self._price_steps, self._notes["price"] = till_lines.steps_to_price(rows.good, products)
            if till_lines.has_other_days(rows.good):
                self._notes["days"] = ["sales: days is ignored, since its rows would overlap."]
        if "days" in self._notes:
            rows = rows.having(rows.good.with_columns(days=pl.lit(None, pl.Float64)))
        paid = till_lines.with_prices_paid(rows.good, products, self._price_steps)
        rows = till_days.at_likely_prices(rows.having(paid), products)
        self.rejected.append(rows.rejected)
        self._selling.update(rows.good["store_id"].unique())
        is_needed = rows.good["sku"].is_in(self.to_fit["sku"].unique().implode())
        self._counts["usable"] += int(is_needed.sum())
        return rows.good

    def _days(self, lines: pl.DataFrame) -> pl.DataFrame:
        time = pl.coalesce(unless_no_time(pl.col("time")), "time_in_date")
        lines, by_hour = with_stock_shares(lines.with_columns(time=time))
        self.lines_by_hour += by_hour
        lines = with_promotions_marked(lines, self.promotions)
        days, counts = till_days.one_row_a_day(lines.drop("time", "time_in_date", "file", "line"))
        self._counts += counts
        return days

    def warnings(self) -> list[str]:
        cancelled = sum(int((rows["reason"] == "cancelled").sum()) for rows in self.rejected)
        counts = self._counts + Counter(cancelled=cancelled)
        return [note for notes in self._notes.values() for note in notes] + [
            f"sales: {counted(counts[name], noun)} {done}"
            for name, (noun, done) in _NOTES.items()
            if counts[name]
        ]

    def lost(self) -> LostSales:
        return lost_sales(
            pl.concat(self.rejected), self._counts["usable"], self._selling, self.to_fit
        )
