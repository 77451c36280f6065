"""Compress a lot's choices into policy rows, and trace its likely path through them.

A row is a rectangle of cells × shelf rungs that share one choice. No threshold shape is assumed:
each shelf rung's actual runs are found, and a run extends the row above it when they coincide.
While it is in the kernels a row is one integer, and so sorts by stock.
"""

from typing import NamedTuple

import numpy as np

from perish_solver.engines.backward import choice_row
from perish_solver.engines.jit import Record, inline, kernel, lean
from perish_solver.engines.layout import Scratch
from perish_solver.engines.model import Floats, Integers, Records
from perish_solver.engines.vector import BYTE_LANES, run_length

# From the highest bits: first cell, cell past the last, chosen rung, first and last shelf rung.
_START, _STOP, _CHOSEN, _HIGH = 40, 18, 12, 6
_CELL, _RUNG = 2**22 - 1, 2**6 - 1


class PolicyRows(NamedTuple):
    period: Integers  # counts through the whole batch
    stock_from: Floats  # in steps
    stock_to: Floats
    current_from: Floats
    current_to: Floats
    price: Floats


@inline
def _period_rows(lot: Record, work: Scratch, t: int, rows: Integers, first: int) -> int:
    """Write the period's rows in order of stock, from `first` on. Return where they end."""
    used, cells = first, lot.cells
    for j in range(lot.rungs):
        at, start, cursor = choice_row(lot, t, j), 0, first
        while start < cells:
            k, stop, length = work.choice[np.uint64(at + start)], start, BYTE_LANES
            while length == BYTE_LANES and stop < cells:
                length = run_length(work.choice, (at + stop,), k)
                stop += length
            stop = min(stop, cells)
            run = start << _START | stop << _STOP | np.int64(k) << _CHOSEN
            # Look for the same run, in a row that ends at the rung above.
            while cursor < used and rows[np.uint64(cursor)] < run | _RUNG << _HIGH | _RUNG:
                row = rows[np.uint64(cursor)]
                if row & ~(_RUNG << _HIGH) == run | (j - 1) & _RUNG:
                    break
                cursor += 1
            if cursor < used and rows[np.uint64(cursor)] >> _CHOSEN == run >> _CHOSEN:
                rows[np.uint64(cursor)] += 1
            else:
                carried = run | j << _HIGH | j
                for i in range(cursor, used + 1):
                    rows[np.uint64(i)], carried = carried, rows[np.uint64(i)]
                used += 1
            start, cursor = stop, cursor + 1
    return used


@lean
def write_rows(lot: Record, work: Scratch, rows: Integers, used: int, extents: Integers) -> int:
    """Append the lot's rows, and note where each period's are. Return their end, or −1 if full."""
    for t in range(lot.published):
        if used + lot.rungs * lot.cells > len(rows):
            return -1
        extents[lot.first_period + t, 0] = used
        used = extents[lot.first_period + t, 1] = _period_rows(lot, work, t, rows, used)
    return used


@inline
def _last_unit(lot: Record, cells: int) -> int:
    """The largest stock that is nearest to one of the first `cells` cells."""
    if cells == 0 or lot.cells == lot.stock:
        return cells
    return min(lot.stock, int((cells + 0.5) * lot.stock / lot.cells))


@kernel
def unpack_rows(lots: Records, prices: Floats, rows: Integers, extents: Integers) -> PolicyRows:
    """The rows as columns, lot by lot, with `prices[lot, rung]` in place of rungs."""
    count = (extents[:, 1] - extents[:, 0]).sum()
    period, figures = np.empty(count, np.int64), np.empty((5, count))
    out = PolicyRows(period, figures[0], figures[1], figures[2], figures[3], figures[4])
    i = np.uint64(0)
    for index, lot in enumerate(lots):
        ladder = prices[index]
        for t in range(lot.first_period, lot.first_period + lot.published):
            for at in range(extents[t, 0], extents[t, 1]):
                row, period[i] = rows[np.uint64(at)], t
                out.stock_from[i] = _last_unit(lot, row >> _START) + 1
                out.stock_to[i] = _last_unit(lot, row >> _STOP & _CELL)
                out.current_from[i] = ladder[row & _RUNG]
                out.current_to[i] = ladder[row >> _HIGH & _RUNG]
                out.price[i] = ladder[row >> _CHOSEN & _RUNG]
                i += np.uint64(1)
    return out


@lean
def trace_path(lot: Record, work: Scratch, stock: Floats, path: Integers) -> None:
    """Follow the policy along the expected stock, rounded to a whole cell and at least one."""
    k = lot.shelf
    for t in range(lot.periods):
        cell = max(1, int(stock[lot.first_period + t] * lot.cells / lot.stock + 0.5)) - 1
        k = path[lot.first_period + t] = work.choice[choice_row(lot, t, k) + cell]
