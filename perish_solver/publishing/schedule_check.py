"""What the gate asks of a schedule, which is what the tills get."""

from typing import NamedTuple

import numpy as np
import polars as pl

from perish_solver.numerics.arrays import Flags, Floats, Integers
from perish_solver.publishing.policy_check import EPSILON, LikelyPath, RowPeriods

_DAY = 86_400_000_000  # in microseconds
_DRIFT = 1e-6  # of a stock: what its expectation may be off by, from the tails that are dropped


class ScheduleFigures(NamedTuple):
    price: Floats
    discount: Floats
    expected_stock: Floats


class Schedule:
    """A part's schedule beside its lots."""

    def __init__(self, lots: pl.DataFrame, periods: RowPeriods, figures: ScheduleFigures) -> None:
        self.lots, self.periods, self.figures = lots, periods, figures
        self.is_first = np.append(True, periods.lot[1:] != periods.lot[:-1])[: len(periods.lot)]
        # A lot that was carried, or whose store was shut, starts on a later day than its count.
        counted_on = self._each(pl.col("priced_on").dt.epoch("d"))
        self.is_at_count = self.is_first & (periods.starts_at // _DAY == counted_on)
        self.full_price = self._full_prices(periods.starts_at // _DAY - counted_on)

    def _each(self, value: pl.Expr | str) -> np.ndarray:
        """The lot's, for each period."""
        return self.lots.select(value).to_series().to_numpy()[self.periods.lot]

    def _full_prices(self, day: Integers) -> Floats:
        """Each period's regular price, or its promotion's."""
        full, listed = self._each("regular_price").copy(), self.lots["promotion_prices"]
        at = np.flatnonzero(listed.is_not_null().to_numpy()[self.periods.lot])
        promoted = listed.gather(self.periods.lot[at]).list.get(
            pl.Series(day[at]), null_on_oob=True
        )
        full[at] = np.fmin(full[at], promoted.to_numpy())
        return full

    def price_that_may_end(self) -> Floats:
        """The last period's full price. In a carried lot's first, that of any promotion may."""
        first = np.where(self.is_at_count, self.full_price, np.nan)
        return np.where(self.is_first, first, np.roll(self.full_price, 1))

    def _is_out_of_step(self) -> Flags:
        """A lot's periods must follow each other, with no break within a day."""
        _, starts, ends = self.periods
        same_day = ~self.is_first & (starts // _DAY == np.roll(starts // _DAY, 1))
        pause = starts - np.roll(ends, 1)
        last_day = pl.min_horizontal("pull_date", "expiry_date")
        is_expired = starts // _DAY > self._each(last_day.dt.epoch("d"))
        is_expired |= ends > self._each(pl.col("expires_at").dt.epoch("us").fill_null(2**62))
        return (
            (ends <= starts)
            | (~self.is_first & (pause < 0))
            | (same_day & (pause != 0))
            | is_expired
        )

    def _is_stock_wrong(self) -> Flags:
        """It starts at the count, to the nearest sale unit, and can only fall."""
        stock, on_hand = self.figures.expected_stock, self._each("on_hand")
        rounding = self._each(pl.col("sale_unit").fill_null(0)) + _DRIFT * (1 + on_hand)
        most = np.where(
            self.is_first, on_hand + rounding, np.roll(stock, 1) + _DRIFT * (1 + on_hand)
        )
        return ~((stock >= np.where(self.is_at_count, on_hand - rounding, 0)) & (stock <= most))

    def faults(self) -> dict[str, Flags]:
        """Which periods have each."""
        price, regular = self.figures.price, self._each("regular_price")
        least = self._each(pl.min_horizontal("floor_price", "regular_price", "current_price"))
        is_in_bounds = (price >= np.minimum(least, self.full_price) - EPSILON) & (
            price <= self.full_price
        )
        return {
            "has a gap, an overlap or a price out of bounds": self._is_out_of_step()
            | ~is_in_bounds,
            "expects a stock that cannot be": self._is_stock_wrong(),
            "has a wrong discount": ~(np.abs(1 - price / regular - self.figures.discount) <= 1e-4),
            "does not start at its opening_price": self.is_at_count
            & (price != self._each("opening_price")),
        }

    def likely_path(self) -> LikelyPath:
        """The policy is read at the nearest stock that it tells apart, and at least the first."""
        unit, most = self._each(pl.col("sale_unit").fill_null(1.0)), self._each("most_on_hand")
        reach = unit * np.where(self._each("approximate"), 1, 0.5) + EPSILON
        stock = np.minimum(np.maximum(self.figures.expected_stock, unit), most)
        shelf = np.where(self.is_first, self._each("current_price"), np.roll(self.figures.price, 1))
        # Older formats did not note the price that a carried lot had reached.
        lowest = np.where(self.is_first & ~self.is_at_count, 0, shelf)
        price = np.array(self.figures.price)
        return LikelyPath(
            *(stock - reach, stock + reach, lowest, shelf, price, np.zeros(len(price), bool)),
            *(self.full_price, self.price_that_may_end()),
        )
