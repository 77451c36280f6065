"""Exact expectations under a ladder policy, by carrying the stock's distribution forward."""

import numpy as np

from perish_solver.engines.backward import choice_row, customers, slot_for
from perish_solver.engines.convolution import add_from_above
from perish_solver.engines.jit import Record, inline, lean
from perish_solver.engines.layout import Scratch
from perish_solver.engines.model import Floats, Records
from perish_solver.engines.vector import (
    LANES,
    Vector,
    count_from,
    fma,
    if_at_least,
    larger,
    load,
    repeat,
    run_length,
    store,
    total,
)

# A block of states with less chance than this in all is dropped.
_NEGLIGIBLE = 1e-17


@inline
def _move(lot: Record, work: Scratch, t: int, j: int) -> float:
    """Empty shelf rung j's mass into `moved`, each state to its chosen rung. Return the cost."""
    row, step = choice_row(lot, t, j), lot.stock / lot.cells
    cost = repeat(0.0)
    start, end = work.span[j, 0], min(work.span[j, 1], lot.cells)
    while start < end:
        k = work.choice[np.uint64(row + start)]
        stop = min(end, start + run_length(work.choice, (row + start,), k))
        first = start // LANES * LANES
        for i in range(first, stop, LANES):
            cell, mass = count_from(i + 1), load(work.mass, (j, i))
            share = if_at_least(cell, start + 1, if_at_least(stop, cell, mass, 0.0), 0.0)
            store(work.mass, (j, i), mass - share)
            store(work.moved, (k, i), load(work.moved, (k, i)) + share)
            if k != j:
                cost = fma(share, fma(lot.sticker_cost * step, cell, lot.change_cost), cost)
        work.span[k, 2], work.span[k, 3] = min(work.span[k, 2], first), max(work.span[k, 3], stop)
        start = stop
    work.span[j, 1] = 0
    return total(cost)


@inline
def _sell(lot: Record, work: Scratch, slot: int, t: int, k: int) -> tuple[Vector, Vector]:
    """Empty rung k's `moved` into `mass`, less a period's sales. Return cells before and after."""
    pmf, start, stop = customers(lot, work, slot, t, k)
    moved, mass = work.moved[k], work.mass[k]
    low, high = work.span[k, 2], work.span[k, 3]
    add_from_above(pmf, start, stop, moved, mass, low, high)
    first, last = lot.cells, 0
    before = after = repeat(0.0)
    for i in range(max(0, low - stop - LANES) // LANES * LANES, high, LANES):
        chance, cells = load(mass, (i,)), count_from(i + 1)
        before, after = fma(load(moved, (i,)), cells, before), fma(chance, cells, after)
        store(moved, (i,), 0.0)
        if total(chance) > _NEGLIGIBLE:
            first, last = min(first, i), i + LANES
        else:
            store(mass, (i,), 0.0)
    work.span[k, 0], work.span[k, 1] = first, last
    return before, after


@lean
def forward(lot: Record, rungs: Records, work: Scratch, outcome: Record, stock: Floats) -> None:
    """Fill the outcome of following `work.choice`, and the expected stock at each period's start.

    `mass` and `moved` are all zero on entry and on exit.
    """
    step = lot.stock / lot.cells
    for k in range(lot.rungs):
        work.span[k, 0] = work.span[k, 1] = 0
    work.mass[lot.shelf, lot.cells - 1] = 1
    work.span[lot.shelf, 0] = lot.cells - 1
    work.span[lot.shelf, 1] = lot.cells
    left, relabel = float(lot.stock), 0.0
    revenue = reward = repeat(0.0)
    for t in range(lot.periods):
        stock[t], slot, remaining = left, slot_for(work, t), repeat(0.0)
        for k in range(lot.rungs):
            work.span[k, 2], work.span[k, 3] = lot.cells, 0
        for j in range(lot.rungs):
            if work.span[j, 1] > work.span[j, 0]:
                relabel += _move(lot, work, t, j)
        for k in range(lot.rungs):
            if work.span[k, 3]:
                before, after = _sell(lot, work, slot, t, k)
                remaining = remaining + after
                revenue = fma(before - after, rungs[k].price, revenue)
                reward = fma(before - after, rungs[k].reward, reward)
        left = total(remaining) * step
    excess = repeat(0.0)
    for k in range(lot.rungs):
        for i in range(work.span[k, 0], work.span[k, 1], LANES):
            beyond = larger(fma(count_from(i + 1), step, -lot.allowance), 0.0)
            excess = fma(load(work.mass, (k, i)), beyond, excess)
            store(work.mass, (k, i), 0.0)
    outcome.revenue, outcome.displaced = total(revenue) * step, total(revenue - reward) * step
    outcome.relabel = relabel
    outcome.sold, outcome.waste = lot.stock - left, left
    outcome.penalty = lot.penalty * total(excess)
