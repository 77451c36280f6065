"""Compress a lot's choices into policy rows, and trace its likely path through them.

A row is a rectangle of stock levels × shelf rungs that share one choice. No threshold shape is
assumed: each shelf rung's actual runs are found, and a run extends the row above it when the two
coincide. Say that a period's choices are

    level          0  1  2  3  4
    shelf rung 0   0  0  2  2  2
    shelf rung 1   1  1  2  2  2
    shelf rung 2   2  2  2  2  2

Its rows, as (start, stop, chosen rung, first shelf rung, last shelf rung), are

    (0, 2, 0, 0, 0)   (0, 2, 1, 1, 1)   (0, 5, 2, 2, 2)   (2, 5, 2, 0, 1)

A large chain has a hundred million rows, so until they are published those five fields are packed
into one integer, in that order from the highest bits. Comparing two rows then sorts them by stock.

Where a change of price costs nothing, nearly every period is a staircase, like the one above. That
is checked, and its rows then follow from its thresholds with no search.
"""

from typing import NamedTuple

import numpy as np

from perish_solver.engines.ladder.layout import Scratch, choice_row
from perish_solver.numerics.arrays import Floats, Integers, Record, Records
from perish_solver.numerics.jit import inline, kernel_no_alloc
from perish_solver.numerics.vector import BYTE_LANES, match_length, run_length

# Where one period's rows are, among all the packed rows of a batch.
EXTENT = np.dtype([("start", "i8"), ("stop", "i8")])
NO_ROOM = -1

# The lowest bit of each field. A level takes 22 bits, and a rung 6.
_START_BIT, _STOP_BIT, _CHOSEN_BIT, _FIRST_SHELF_BIT, _LAST_SHELF_BIT = 40, 18, 12, 6, 0


@inline
def _packed(start: int, stop: int, chosen: int, first_shelf: int, last_shelf: int) -> int:
    run = start << _START_BIT | stop << _STOP_BIT | int(chosen) << _CHOSEN_BIT
    return run | first_shelf << _FIRST_SHELF_BIT | last_shelf << _LAST_SHELF_BIT


@inline
def _level_at(row: int, bit: int) -> int:
    return (row >> bit) & (2**22 - 1)


@inline
def _rung_at(row: int, bit: int) -> int:
    return (row >> bit) & (2**6 - 1)


@inline
def _run_of(row: int) -> int:
    """The start, stop and chosen rung together, without the shelf rungs."""
    return row >> _CHOSEN_BIT


@inline
def _end_of_run(work: Scratch, at: int, chosen: int, start: int, levels: int) -> int:
    """The first level from `start` on with another choice, in the row of choices at `at`."""
    stop = start
    while True:
        length = run_length(work.choice, (at + stop,), chosen)
        stop += length
        if (length < BYTE_LANES) | (stop >= levels):
            return min(stop, levels)


@inline
def _are_alike(work: Scratch, at: int, other: int, start: int, levels: int) -> bool:
    """Whether two rows of choices agree from level `start` on."""
    stop = start
    while True:
        length = match_length(work.choice, (at + stop,), (other + stop,))
        stop += length
        if (length < BYTE_LANES) | (stop >= levels):
            return stop >= levels


@inline
def _find_staircase(lot: Record, work: Scratch, t: int) -> bool:
    """Whether each shelf rung is held up to a threshold, and past it does as the next one does.

    The thresholds must rise from rung to rung. They are left in the scratch.
    """
    levels, width, is_staircase, before = lot.stock_levels, choice_row(lot, 0, 1), True, 0
    for j in range(lot.rungs):
        at = choice_row(lot, t, j)
        held = work.thresholds[np.uint64(j + 1)] = _end_of_run(work, at, j, 0, levels)
        is_staircase &= held >= before
        if j + 1 < lot.rungs:
            is_staircase &= _are_alike(work, at, at + width, held, levels)
        before = held
    return is_staircase & (before == levels)


@inline
def _staircase_rows(lot: Record, work: Scratch, rows: Integers, used: int) -> int:
    """The rows that `_any_rows` would find. An empty one is written over by the next."""
    for k in range(lot.rungs):
        below, held = work.thresholds[np.uint64(k)], work.thresholds[np.uint64(k + 1)]
        rows[np.uint64(used)] = _packed(0, held, k, k if below else 0, k)
        used += held > 0
    for k in range(1, lot.rungs):
        below, held = work.thresholds[np.uint64(k)], work.thresholds[np.uint64(k + 1)]
        rows[np.uint64(used)] = _packed(below, held, k, 0, k - 1)
        used += (below > 0) & (held > below)
    return used


@inline
def _place_for(new: int, j: int, rows: Integers, cursor: int, used: int) -> int:
    """The same run in a row that ends at shelf rung j − 1; or else the first row that is later."""
    while cursor < used and _run_of(rows[np.uint64(cursor)]) <= _run_of(new):
        row = rows[np.uint64(cursor)]
        if _run_of(row) == _run_of(new) and _rung_at(row, _LAST_SHELF_BIT) == j - 1:
            break
        cursor += 1
    return cursor


@inline
def _insert(new: int, rows: Integers, place: int, used: int) -> None:
    for i in range(place, used + 1):
        rows[np.uint64(i)], new = new, rows[np.uint64(i)]


@inline
def _any_rows(lot: Record, work: Scratch, t: int, rows: Integers, first: int) -> int:
    """Write the period's rows in order of stock, from `first` on. Return where they end."""
    used, levels = first, lot.stock_levels
    for j in range(lot.rungs):
        at, start, cursor = choice_row(lot, t, j), 0, first
        while start < levels:
            chosen = work.choice[np.uint64(at + start)]
            stop = _end_of_run(work, at, chosen, start, levels)
            new = _packed(start, stop, chosen, j, j)
            cursor = _place_for(new, j, rows, cursor, used)
            if cursor < used and _run_of(rows[np.uint64(cursor)]) == _run_of(new):
                rows[np.uint64(cursor)] += 1 << _LAST_SHELF_BIT
            else:
                _insert(new, rows, cursor, used)
                used += 1
            start, cursor = stop, cursor + 1
    return used


@kernel_no_alloc
def write_rows(lot: Record, work: Scratch, rows: Integers, used: int, extents: Records) -> int:
    """Append the lot's rows, and note where each period's are. Return their end, or NO_ROOM."""
    for t in range(lot.published):
        if used + lot.rungs * lot.stock_levels >= len(rows):
            return NO_ROOM
        extent = extents[lot.first_period + t]
        extent.start = used
        if _find_staircase(lot, work, t):
            used = _staircase_rows(lot, work, rows, used)
        else:
            used = _any_rows(lot, work, t, rows, used)
        extent.stop = used
    return used


@inline
def _last_unit(lot: Record, levels: int) -> int:
    """The largest stock that is nearest to one of the first so many levels."""
    if lot.stock_levels == lot.stock or levels == 0:
        return levels
    return min(lot.stock, int((levels + 0.5) * lot.stock / lot.stock_levels))


class Row(NamedTuple):
    """With stock in sale units."""

    stock_from: int
    stock_to: int
    chosen: int
    first_shelf: int
    last_shelf: int


@inline
def unpack_row(lot: Record, row: int) -> Row:
    return Row(
        stock_from=_last_unit(lot, _level_at(row, _START_BIT)) + 1,
        stock_to=_last_unit(lot, _level_at(row, _STOP_BIT)),
        chosen=_rung_at(row, _CHOSEN_BIT),
        first_shelf=_rung_at(row, _FIRST_SHELF_BIT),
        last_shelf=_rung_at(row, _LAST_SHELF_BIT),
    )


@kernel_no_alloc
def trace_path(lot: Record, work: Scratch, stock: Floats, path: Integers) -> None:
    """Follow the policy along the expected stock, rounded to a whole level and at least one."""
    rung = lot.shelf
    for t in range(lot.periods):
        period = lot.first_period + t
        level = max(1, int(stock[period] * lot.stock_levels / lot.stock + 0.5)) - 1
        rung = path[period] = work.choice[choice_row(lot, t, rung) + level]
