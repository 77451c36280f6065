"""The gate's own reading of a packed policy. It shares no code with what packed it."""

from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from perish_solver.numerics.arrays import Floats, Integers
from perish_solver.numerics.jit import inline


class Lists(NamedTuple):
    """List i is from `bounds[i]` up to `bounds[i + 1]`. Times are in microseconds."""

    values: np.ndarray
    bounds: Integers

    @classmethod
    def of(cls, lists: pa.LargeListArray) -> Self:
        values = lists.values.to_numpy()
        times_as_numbers = values.view(np.int64) if values.dtype.kind == "M" else values
        return cls(times_as_numbers, lists.offsets.to_numpy().astype(np.int64))


class StoredLots(NamedTuple):
    """Some rows of the file. The fields are its columns."""

    period_starts: Lists
    period_ends: Lists
    prices: Lists
    weights: Lists
    stocks: Lists
    choices: Lists

    @classmethod
    def of(cls, batch: pa.RecordBatch) -> Self:
        return cls(*(Lists.of(batch[name]) for name in cls._fields))


class StoredLot(NamedTuple):
    """One of them."""

    period_starts: Integers
    period_ends: Integers
    prices: Floats
    weights: Floats
    stocks: Integers
    choices: Integers


class Row(NamedTuple):
    """A row of the policy. A figure whose place is not in its list is NaN."""

    period: int  # counted from the lot's first
    stock_from: float
    stock_to: float
    current_from: float
    current_to: float
    price: float


@inline
def _span(lists: Lists, i: int) -> slice:
    return slice(lists.bounds[i], lists.bounds[i + 1])


@inline
def stored_lot(lots: StoredLots, i: int) -> StoredLot:
    starts, ends, prices, weights, stocks, choices = lots
    return StoredLot(
        starts.values[_span(starts, i)],
        ends.values[_span(ends, i)],
        prices.values[_span(prices, i)],
        weights.values[_span(weights, i)],
        stocks.values[_span(stocks, i)],
        choices.values[_span(choices, i)],
    )


@inline
def _listed(values: np.ndarray, place: int) -> float:
    return values[np.uint64(place)] if 0 <= place < len(values) else np.nan


@inline
def read_row(lot: StoredLot, at: int) -> Row:
    stock, choice, prices, weights = lot.stocks[at], lot.choices[at], lot.prices, lot.weights
    low, high = stock & 0xFFFFFFFF, stock >> 32
    return Row(
        period=choice >> 40,
        stock_from=_listed(weights, low) if len(weights) else float(low),
        stock_to=_listed(weights, high) if len(weights) else float(high),
        current_from=_listed(prices, choice & 0xFF),
        current_to=_listed(prices, choice >> 8 & 0xFF),
        price=_listed(prices, choice >> 16 & 0xFFFFFF),
    )
