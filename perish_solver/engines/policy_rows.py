"""Compress a lot's choices into policy rows, and trace its likely path through them.

A row is a rectangle of stock × shelf rungs that share one choice. No threshold shape is assumed:
each shelf rung's actual runs are found, and a run extends the row above it when they coincide.
"""

import numpy as np
from numpy.typing import NDArray

from perish_solver.engines.backward import choice_row
from perish_solver.engines.jit import Record, inline, lean
from perish_solver.engines.layout import Scratch
from perish_solver.engines.model import Floats, Integers

Rows = NDArray[np.int32]
# The columns of Rows. PERIOD counts through the whole batch; the last three are rungs.
PERIOD, STOCK_FROM, STOCK_TO, SHELF_HIGH, SHELF_LOW, CHOSEN = range(6)
ROW_COLUMNS = 6


@inline
def _last_unit(lot: Record, cells: int) -> int:
    """The largest stock that is nearest to one of the first `cells` cells."""
    if cells == 0 or lot.cells == lot.stock:
        return cells
    return min(lot.stock, int((cells + 0.5) * lot.stock / lot.cells))


@inline
def _period_rows(lot: Record, work: Scratch, t: int, rows: Rows, used: int) -> int:
    above = 0
    for j in range(lot.rungs):
        choice = work.choice[choice_row(lot, t, j) :]
        older, newer = work.open_rows[j & 1], work.open_rows[1 - (j & 1)]
        start = cursor = runs = 0
        while start < lot.cells:
            k, stop = choice[start], start + 1
            while stop < lot.cells and choice[np.uint64(stop)] == k:
                stop += 1
            low, high = _last_unit(lot, start) + 1, _last_unit(lot, stop)
            while cursor + 1 < above and rows[older[cursor], STOCK_FROM] < low:
                cursor += 1
            row = older[cursor] if above else used
            if not (
                above
                and rows[row, STOCK_FROM] == low
                and rows[row, STOCK_TO] == high
                and rows[row, CHOSEN] == k
            ):
                row, used = used, used + 1
                rows[row, PERIOD], rows[row, CHOSEN] = lot.first_period + t, k
                rows[row, STOCK_FROM], rows[row, STOCK_TO], rows[row, SHELF_HIGH] = low, high, j
            rows[row, SHELF_LOW] = j
            newer[runs] = row
            start, runs = stop, runs + 1
        above = runs
    return used


@inline
def _sort_by_stock(rows: Rows, start: int, stop: int) -> None:
    for i in range(start + 1, stop):
        while i > start and rows[i - 1, STOCK_FROM] > rows[i, STOCK_FROM]:
            for column in range(1, ROW_COLUMNS):
                rows[i - 1, column], rows[i, column] = rows[i, column], rows[i - 1, column]
            i -= 1


@lean
def write_rows(lot: Record, work: Scratch, rows: Rows, used: int) -> int:
    """Append the lot's rows after `used`. Return the new count, or −1 if they might not fit."""
    for t in range(lot.published):
        if used + lot.rungs * lot.cells > len(rows):
            return -1
        start, used = used, _period_rows(lot, work, t, rows, used)
        _sort_by_stock(rows, start, used)
    return used


@lean
def trace_path(lot: Record, work: Scratch, stock: Floats, path: Integers) -> None:
    """Follow the policy along the expected stock, rounded to a whole cell and at least one."""
    k = lot.shelf
    for t in range(lot.periods):
        cell = max(1, int(stock[t] * lot.cells / lot.stock + 0.5)) - 1
        k = path[t] = work.choice[choice_row(lot, t, k) + cell]
