"""Pack policy rows. `packed_policy` gives the layout."""

from typing import NamedTuple, Self

import numpy as np
import polars as pl
import pyarrow as pa

from perish_solver.engines.results import PolicyRows
from perish_solver.names import LOT_KEY
from perish_solver.numerics.arrays import Floats, Integers
from perish_solver.numerics.jit import inline, kernel, kernel_no_alloc
from perish_solver.runs.distinct import Distinct, no_values, place_of
from perish_solver.runs.packed_policy import list_of
from perish_solver.runs.shards import as_arrow


@inline
def stock_range(stock_from: int, stock_to: int) -> int:
    """An entry of `stocks`."""
    return stock_from | stock_to << 32


@inline
def choice(period: int, current_from: int, current_to: int, price: int) -> int:
    """An entry of `choices`, from places in the lot's lists."""
    return current_from | current_to << 8 | price << 16 | period << 40


def as_lists(values: np.ndarray, bounds: Integers) -> pa.ListArray:
    """List i is from `bounds[i]` up to `bounds[i + 1]`."""
    items = pa.array(values)
    return pa.ListArray.from_arrays(pa.array(bounds.astype(np.int32)), items, list_of(items.type))


class PackedRows(NamedTuple):
    """Some lots' packed rows. Each field has a list for each lot."""

    prices: pa.ListArray
    weights: pa.ListArray
    stocks: pa.ListArray
    choices: pa.ListArray

    @classmethod
    def in_counts(cls, prices: pa.ListArray, stocks: pa.ListArray, choices: pa.ListArray) -> Self:
        return cls(prices, as_lists(np.zeros(0), np.zeros(len(prices) + 1, int)), stocks, choices)

    @property
    def row_bounds(self) -> Integers:
        return self.choices.offsets.to_numpy().astype(np.int64)

    def stock_ranges(self) -> tuple[Floats, Floats]:
        """Each row's, while there are no weights."""
        stocks = self.stocks.values.to_numpy()
        return (stocks & 0xFFFFFFFF).astype(float), (stocks >> 32).astype(float)

    def with_stock_ranges(self, stock_from: Floats, stock_to: Floats) -> Self:
        weights, stocks = _packed_stocks(stock_from, stock_to, self.row_bounds)
        return self._replace(weights=weights, stocks=stocks)

    def lowest_cuts(self, periods: Integers) -> Floats:
        """The lowest price that each lot can be cut to in so many first periods, or infinity."""
        prices, first_prices = self.prices.values.to_numpy(), self.prices.offsets.to_numpy()
        choices = self.choices.values.to_numpy()
        return _lowest_cuts(prices, first_prices, choices, self.row_bounds, periods)


@kernel
def _lowest_cuts(
    prices: Floats, first_prices: Integers, choices: Integers, bounds: Integers, periods: Integers
) -> Floats:
    lowest = np.full(len(periods), np.inf)
    for lot, count in enumerate(periods):
        own = prices[first_prices[lot] :]
        for row in choices[bounds[lot] : bounds[lot + 1]]:
            if row >> 40 >= count:
                break
            price, current_to = own[row >> 16 & 0xFFFFFF], own[row >> 8 & 0xFF]
            lowest[lot] = min(lowest[lot], price if price < current_to else np.inf)
    return lowest


def _no_values(row_bounds: Integers, a_row: int) -> Distinct:
    """With room for so many new values in each row."""
    most_rows = np.diff(row_bounds).max(initial=0)
    return no_values(len(row_bounds) - 1, a_row * row_bounds[-1], a_row * most_rows)


def _as_lists(distinct: Distinct) -> pa.ListArray:
    return as_lists(distinct.values[: distinct.bounds[-1]].copy(), distinct.bounds)


@kernel_no_alloc
def _pack_choices(
    rows: PolicyRows, bounds: Integers, first_periods: Integers, prices: Distinct, out: Integers
) -> None:
    for lot in range(len(bounds) - 1):
        prices.bounds[lot + 1] = prices.bounds[lot]
        for i in range(np.uint64(bounds[lot]), np.uint64(bounds[lot + 1])):
            out[i] = choice(
                rows.period[i] - first_periods[lot],
                place_of(prices, lot, rows.current_from[i]),
                place_of(prices, lot, rows.current_to[i]),
                place_of(prices, lot, rows.price[i]),
            )


@kernel_no_alloc
def _pack_stocks(
    stock_from: Floats, stock_to: Floats, bounds: Integers, weights: Distinct, out: Integers
) -> None:
    for lot in range(len(bounds) - 1):
        weights.bounds[lot + 1], are_counts = weights.bounds[lot], True
        for i in range(np.uint64(bounds[lot]), np.uint64(bounds[lot + 1])):
            low, high = int(min(stock_from[i], 2e9)), int(min(stock_to[i], 2e9))
            are_counts &= (low == stock_from[i]) & (high == stock_to[i])
            out[i] = stock_range(low, high)
        for i in range(bounds[lot], bounds[lot] if are_counts else bounds[lot + 1]):
            lightest = place_of(weights, lot, stock_from[i])
            out[i] = stock_range(lightest, place_of(weights, lot, stock_to[i]))


def _packed_stocks(
    stock_from: Floats, stock_to: Floats, bounds: Integers
) -> tuple[pa.ListArray, pa.ListArray]:
    """The lists `weights` and `stocks`."""
    weights, stocks = _no_values(bounds, 2), np.empty(bounds[-1], np.int64)
    _pack_stocks(stock_from, stock_to, bounds, weights, stocks)
    return _as_lists(weights), as_lists(stocks, bounds)


def packed_rows(rows: PolicyRows, first_periods: Integers) -> PackedRows:
    """`first_periods` says where `rows.period` reaches each lot."""
    bounds = np.append(np.searchsorted(rows.period, first_periods), len(rows.period))
    prices, choices = _no_values(bounds, 3), np.empty(bounds[-1], np.int64)
    _pack_choices(rows, bounds, first_periods, prices, choices)
    weights, stocks = _packed_stocks(rows.stock_from, rows.stock_to, bounds)
    return PackedRows(_as_lists(prices), weights, stocks, as_lists(choices, bounds))


class PolicyPeriods(NamedTuple):
    """Those that some policy rows are for, one lot after another."""

    lot: Integers
    starts_at: np.ndarray
    ends_at: np.ndarray


def packed(keys: pl.DataFrame, periods: PolicyPeriods, rows: PackedRows) -> pa.Table:
    """As it is stored. `periods.lot` counts through the keys."""
    bounds = np.searchsorted(periods.lot, np.arange(keys.height + 1))
    names = dict(zip(LOT_KEY, as_arrow(keys.select(LOT_KEY)).columns, strict=True))
    times = {
        "period_starts": as_lists(periods.starts_at, bounds),
        "period_ends": as_lists(periods.ends_at, bounds),
    }
    return pa.table(names | times | rows._asdict())


def packed_frame(policy: pl.DataFrame) -> pa.Table:
    """From POLICY rows, in which each lot's are together."""
    lot, period = (
        policy.select(pl.struct(*LOT_KEY, *more).rle_id().cast(pl.Int64)).to_series()
        for more in ((), ("starts_at", "ends_at"))
    )
    firsts = policy.with_columns(lot=lot).filter(period.is_first_distinct())
    periods = PolicyPeriods(*(firsts[name].to_numpy() for name in PolicyPeriods._fields))
    figures = policy.with_columns(period=period).select(PolicyRows._fields)
    rows = PolicyRows._make(column.to_numpy(writable=True) for column in figures)
    starts_lot = lot.is_first_distinct()
    lists = packed_rows(rows, period.filter(starts_lot).to_numpy(writable=True))
    return packed(policy.filter(starts_lot), periods, lists)
