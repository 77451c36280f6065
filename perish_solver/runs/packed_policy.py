"""A lot's policy as one stored row, since a large chain has a hundred million rows of it.

The lot's periods, and the prices that it can show, are listed once. Each row of its policy is then
two integers, in the lists `stocks` and `choices`. From the lowest bits up, they hold

    stocks     stock_from (32 bits), stock_to
    choices    current_from (8), current_to (8), price (24), the period

The prices and the period are places in their lists, counted from 0. So are the stocks, if the lot
has a list of `weights`. Otherwise they are the stocks themselves. With prices = [3.0, 2.5],
"in the first period, with 4 to 9 left, cut 3.00 to 2.50" is

    stocks = 4 + (9 << 32)        choices = 0 + (0 << 8) + (1 << 16) + (0 << 40)

The same integers recur from lot to lot, so Parquet's dictionaries store them in a byte or two.
`packing` writes it. The `policy` view reads the same layout, and so does the gate.
"""

import datetime as dt
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from perish_solver.names import LOT_KEY
from perish_solver.numerics.arrays import Floats, Integers
from perish_solver.runs.schemas import PACKED_POLICY, POLICY


def list_of(kind: pa.DataType) -> pa.DataType:
    return pa.list_(pa.field("element", kind, nullable=False))


# PACKED_POLICY, in the types that are quickest to write.
PACKED_ARROW = pa.schema(
    (field.name, list_of(field.type.value_type) if pa.types.is_nested(field.type) else field.type)
    for field in PACKED_POLICY.to_arrow(compat_level=pl.CompatLevel.oldest())
)


class _Lists(NamedTuple):
    """A column of lists, laid end to end."""

    values: np.ndarray
    first: Integers
    length: Integers

    @classmethod
    def of(cls, column: pl.Series) -> "_Lists":
        count = column.list.len().to_numpy().astype(np.int64)
        return cls(column.explode(empty_as_null=False).to_numpy(), count.cumsum() - count, count)

    def at(self, lot: Integers, place: Integers) -> np.ndarray:
        return self.values[self.first[lot] + place]

    def heads(self, count: Integers) -> np.ndarray:
        """So many of each list's first values."""
        skipped = self.first - (count.cumsum() - count)
        return self.values[np.repeat(skipped, count) + np.arange(count.sum())]

    def count_below(self, limit: Integers) -> Integers:
        """By halving, since in each list those below its limit come first."""
        low, high = np.zeros_like(self.length), self.length.copy()
        while len(lot := np.flatnonzero(low < high)):
            middle = (low[lot] + high[lot]) // 2
            is_below = self.at(lot, middle) < limit[lot]
            low[lot[is_below]], high[lot[~is_below]] = middle[is_below] + 1, middle[~is_below]
        return low


def _stock(weights: _Lists, lot: Integers, count: Integers) -> Floats:
    stock = count.astype(float)
    if len(weights.values):
        weighed = weights.length[lot] > 0
        stock[weighed] = weights.at(lot[weighed], count[weighed])
    return stock


def _rows_before(starts: _Lists, choices: _Lists, before: dt.datetime) -> Integers:
    """How many each lot has. Its periods are in order, and are in its choices' highest bits."""
    lot = np.repeat(np.arange(len(starts.length)), starts.length)
    periods = np.bincount(
        lot[starts.values < np.datetime64(before, "us")], minlength=len(starts.length)
    )
    return choices.count_below(periods << 40)


def unpacked(
    lots: pl.DataFrame, before: dt.datetime | None = None, only_cuts: bool = False
) -> pl.DataFrame:
    """The POLICY rows: all, or those of the periods that start before a time.

    With `only_cuts`, just those that lower some shelf price.
    """
    starts, ends, prices, weights, stocks, choices = map(_Lists.of, lots.drop(LOT_KEY))
    count = _rows_before(starts, choices, before) if before else choices.length
    lot = np.repeat(np.arange(lots.height), count)
    stock, choice = (lists.heads(count) if before else lists.values for lists in (stocks, choices))
    if only_cuts:
        is_cut = prices.at(lot, choice >> 16 & 0xFFFFFF) < prices.at(lot, choice >> 8 & 0xFF)
        lot, stock, choice = lot[is_cut], stock[is_cut], choice[is_cut]
    rows = lots.select(LOT_KEY)[lot].with_columns(
        starts_at=starts.at(lot, choice >> 40),
        ends_at=ends.at(lot, choice >> 40),
        stock_from=_stock(weights, lot, stock & 0xFFFFFFFF),
        stock_to=_stock(weights, lot, stock >> 32),
        current_from=prices.at(lot, choice & 0xFF),
        current_to=prices.at(lot, choice >> 8 & 0xFF),
        price=prices.at(lot, choice >> 16 & 0xFFFFFF),
    )
    return rows.cast(POLICY)
