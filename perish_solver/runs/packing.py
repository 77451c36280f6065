"""Pack policy rows. `packed_policy` gives the layout."""

from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from perish_solver.engines.results import PolicyRows
from perish_solver.names import LOT_KEY
from perish_solver.numerics.arrays import Floats, Integers
from perish_solver.numerics.jit import inline, kernel_no_alloc
from perish_solver.runs.packed_policy import list_of
from perish_solver.runs.shards import as_arrow


class Packed(NamedTuple):
    """Lot i's prices are from `price_bounds[i]` up to `price_bounds[i + 1]`. So for weights."""

    stocks: Integers
    choices: Integers
    prices: Floats
    price_bounds: Integers
    weights: Floats
    weight_bounds: Integers


class _Distinct(NamedTuple):
    """Each lot's distinct values, with an open-addressed hash table for the lot in hand."""

    values: Floats
    bounds: Integers
    slots: Integers  # a place in `values`, plus 1. One of an earlier lot marks the slot as free.


def _no_values(lots: int, most: int, most_of_a_lot: int) -> _Distinct:
    size = 2 ** max(10, int(most_of_a_lot).bit_length())
    return _Distinct(np.empty(most), np.zeros(lots + 1, np.int64), np.zeros(size, np.int64))


@inline
def _place(distinct: _Distinct, lot: int, value: float) -> int:
    """In the lot's list, to which it is added if it is new."""
    first, last_slot = distinct.bounds[lot], np.uint64(len(distinct.slots) - 1)
    slot = np.uint64(np.int64(value * 101.0)) & last_slot
    while distinct.slots[slot] > first:
        if distinct.values[np.uint64(distinct.slots[slot] - 1)] == value:
            return distinct.slots[slot] - 1 - first
        slot = (slot + np.uint64(1)) & last_slot
    place = distinct.bounds[lot + 1]
    distinct.values[place] = value
    distinct.slots[slot] = distinct.bounds[lot + 1] = place + 1
    return place - first


@kernel_no_alloc
def _pack_choices(
    rows: PolicyRows, bounds: Integers, first_periods: Integers, prices: _Distinct, out: Integers
) -> None:
    for lot in range(len(bounds) - 1):
        prices.bounds[lot + 1] = prices.bounds[lot]
        for i in range(np.uint64(bounds[lot]), np.uint64(bounds[lot + 1])):
            shelf = _place(prices, lot, rows.current_from[i])
            shelf |= _place(prices, lot, rows.current_to[i]) << 8
            period = rows.period[i] - first_periods[lot]
            out[i] = shelf | _place(prices, lot, rows.price[i]) << 16 | period << 40


@kernel_no_alloc
def _pack_stocks(rows: PolicyRows, bounds: Integers, weights: _Distinct, out: Integers) -> None:
    for lot in range(len(bounds) - 1):
        weights.bounds[lot + 1], are_counts = weights.bounds[lot], True
        for i in range(np.uint64(bounds[lot]), np.uint64(bounds[lot + 1])):
            low, high = np.int32(min(rows.stock_from[i], 2e9)), np.int32(min(rows.stock_to[i], 2e9))
            are_counts &= (low == rows.stock_from[i]) & (high == rows.stock_to[i])
            out[i] = np.int64(low) | np.int64(high) << 32
        for i in range(bounds[lot], bounds[lot] if are_counts else bounds[lot + 1]):
            lightest = _place(weights, lot, rows.stock_from[i])
            out[i] = lightest | _place(weights, lot, rows.stock_to[i]) << 32


def _pack_rows(rows: PolicyRows, bounds: Integers, first_periods: Integers) -> Packed:
    """Lot i has the rows from `bounds[i]` up to `bounds[i + 1]`."""
    count, lots, largest = len(rows.period), len(bounds) - 1, np.diff(bounds).max(initial=0)
    prices, weights = (_no_values(lots, each * count, each * largest) for each in (3, 2))
    stocks, choices = np.empty((2, count), np.int64)
    _pack_choices(rows, bounds, first_periods, prices, choices)
    _pack_stocks(rows, bounds, weights, stocks)
    return Packed(
        stocks,
        choices,
        prices.values[: prices.bounds[-1]].copy(),
        prices.bounds,
        weights.values[: weights.bounds[-1]].copy(),
        weights.bounds,
    )


class PolicyPeriods(NamedTuple):
    """Those that some policy rows are for, one lot after another."""

    lot: Integers
    starts_at: np.ndarray
    ends_at: np.ndarray


def _lists(values: np.ndarray, bounds: Integers) -> pa.ListArray:
    items = pa.array(values)
    return pa.ListArray.from_arrays(pa.array(bounds.astype(np.int32)), items, list_of(items.type))


def packed(keys: pl.DataFrame, periods: PolicyPeriods, rows: PolicyRows) -> pa.Table:
    """`rows.period` counts through the periods, and `periods.lot` through the keys."""
    period_bounds = np.searchsorted(periods.lot, np.arange(keys.height + 1))
    row_bounds = np.searchsorted(rows.period, period_bounds)
    found = _pack_rows(rows, row_bounds, period_bounds)
    lists = {
        "period_starts": _lists(periods.starts_at, period_bounds),
        "period_ends": _lists(periods.ends_at, period_bounds),
        "prices": _lists(found.prices, found.price_bounds),
        "weights": _lists(found.weights, found.weight_bounds),
        "stocks": _lists(found.stocks, row_bounds),
        "choices": _lists(found.choices, row_bounds),
    }
    names = as_arrow(keys.select(LOT_KEY))
    return pa.table(dict(zip(LOT_KEY, names.columns, strict=True)) | lists)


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
    return packed(policy.filter(lot.is_first_distinct()), periods, rows)
