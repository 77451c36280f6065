"""The continuous engine's tables of prices, as packed policy rows."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from perish_solver.numerics.arrays import Floats, Integers
from perish_solver.numerics.jit import kernel_no_alloc
from perish_solver.runs.distinct import Distinct, no_values, place_of
from perish_solver.runs.packing import PackedRows, as_lists, choice, stock_range


class LotRows(NamedTuple):
    """One lot's lists."""

    prices: Floats
    stocks: Integers
    choices: Integers


@kernel_no_alloc
def _count_runs(table: Floats) -> int:
    runs = len(table)
    for row in table:
        for n in range(np.uint64(2), np.uint64(len(row))):
            runs += row[n] != row[n - np.uint64(1)]
    return runs


@kernel_no_alloc
def _pack_runs(
    table: Floats,
    lowest: float,
    highest: float,
    prices: Distinct,
    stocks: Integers,
    choices: Integers,
) -> None:
    current_from, current_to = place_of(prices, 0, lowest), place_of(prices, 0, highest)
    i, most = np.uint64(0), table.shape[1] - 1
    for t, row in enumerate(table):
        first = 1
        for n in range(1, most + 1):
            if n == most or row[np.uint64(n + 1)] != row[np.uint64(n)]:
                price = place_of(prices, 0, row[np.uint64(n)])
                stocks[i], choices[i] = (
                    stock_range(first, n),
                    choice(t, current_from, current_to, price),
                )
                i, first = i + np.uint64(1), n + 1


def rows_of_lot(table: Floats, lowest: float, highest: float) -> LotRows:
    """A row for each run of stocks with one price, for every shelf price from lowest to highest."""
    runs = _count_runs(table)
    prices, (stocks, choices) = no_values(1, runs + 2, runs + 2), np.empty((2, runs), np.int64)
    _pack_runs(table, lowest, highest, prices, stocks, choices)
    return LotRows(prices.values[: prices.bounds[1]].copy(), stocks, choices)


def _joined(lists: tuple[np.ndarray, ...]) -> pa.ListArray:
    return as_lists(np.concatenate(lists), np.cumsum([0, *map(len, lists)]))


def joined_rows(lots: list[LotRows]) -> PackedRows:
    return PackedRows.in_counts(*map(_joined, zip(*lots, strict=True)))
