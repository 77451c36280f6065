"""Exact expectations under a ladder policy, by carrying the stock's distribution forward.

Each period has two moves. Repricing takes every state's chance from `mass` to its chosen rung in
`moved`. Selling takes it back to `mass`, at the stock that the period's customers leave.
"""

import numpy as np

from perish_solver.engines.ladder.customers import customers, slot_for
from perish_solver.engines.ladder.layout import Scratch, choice_row, relabel_cost, units_per_level
from perish_solver.engines.ladder.terms import rung_if_left
from perish_solver.engines.terminal import penalised_units
from perish_solver.numerics.arrays import Floats, Record, Records
from perish_solver.numerics.convolution import add_from_above
from perish_solver.numerics.jit import inline, kernel_no_alloc
from perish_solver.numerics.vector import (
    LANES,
    Vector,
    count_from,
    fma,
    if_at_least,
    load,
    repeat,
    run_length,
    store,
    total,
)

# A block of states with less chance than this in all is dropped.
_NEGLIGIBLE = 1e-17


@inline
def _move_levels(
    lot: Record, work: Scratch, j: int, k: int, start: int, stop: int, is_paid: bool
) -> Vector:
    """Move the levels start … stop − 1 from rung j to rung k. Return what that costs."""
    first, target, cost = start // LANES * LANES, work.in_use[k], repeat(0.0)
    for level in range(first, stop, LANES):
        count, mass = count_from(level + 1), load(work.mass, (j, level))
        share = if_at_least(count, start + 1, if_at_least(stop, count, mass, 0.0), 0.0)
        store(work.mass, (j, level), mass - share)
        store(work.moved, (k, level), load(work.moved, (k, level)) + share)
        if is_paid:
            cost = fma(share, relabel_cost(lot, count * units_per_level(lot)), cost)
    target.moved_start = min(target.moved_start, first)
    target.moved_stop = max(target.moved_stop, stop)
    return cost


@inline
def _reprice_rung(lot: Record, work: Scratch, t: int, j: int) -> float:
    """Empty shelf rung j's mass into `moved`, a run of like choices at a time. Return the cost."""
    row, shelf, cost = choice_row(lot, t, j), work.in_use[j], repeat(0.0)
    start, end = shelf.mass_start, min(shelf.mass_stop, lot.stock_levels)
    if_left = rung_if_left(work.terms[t], j)
    while start < end:
        k = work.choice[np.uint64(row + start)]
        stop = min(end, start + run_length(work.choice, (row + start,), k))
        cost = cost + _move_levels(lot, work, j, k, start, stop, k != if_left)
        start = stop
    shelf.mass_stop = 0
    return total(cost)


@inline
def reprice(lot: Record, work: Scratch, t: int, cost: float) -> float:
    """Empty `mass` into `moved`. Return `cost`, with that of this period's changes added."""
    for k in range(lot.rungs):
        work.in_use[k].moved_start, work.in_use[k].moved_stop = lot.stock_levels, 0
    for j in range(lot.rungs):
        if work.in_use[j].mass_stop > work.in_use[j].mass_start:
            cost += _reprice_rung(lot, work, t, j)
    return cost


@inline
def sell(lot: Record, work: Scratch, slot: int, t: int, k: int) -> tuple[Vector, Vector]:
    """Empty rung k's `moved` into `mass`. Return the expected levels before and after the sales."""
    pmf, fewest, most = customers(lot, work, slot, t, k)
    moved, mass, in_use = work.moved[k], work.mass[k], work.in_use[k]
    low, high = in_use.moved_start, in_use.moved_stop
    add_from_above(pmf, fewest, most, moved, mass, low, high)
    start, stop = lot.stock_levels, 0
    before = after = repeat(0.0)
    for level in range(max(0, low - most - LANES) // LANES * LANES, high, LANES):
        chance, count = load(mass, (level,)), count_from(level + 1)
        before, after = fma(load(moved, (level,)), count, before), fma(chance, count, after)
        store(moved, (level,), 0.0)
        if total(chance) > _NEGLIGIBLE:
            start, stop = min(start, level), level + LANES
        else:
            store(mass, (level,), 0.0)
    in_use.mass_start, in_use.mass_stop = start, stop
    return before, after


@inline
def start_full(lot: Record, work: Scratch) -> None:
    for k in range(lot.rungs):
        work.in_use[k].mass_start = work.in_use[k].mass_stop = 0
    work.mass[lot.shelf, lot.stock_levels - 1] = 1
    work.in_use[lot.shelf].mass_start = lot.stock_levels - 1
    work.in_use[lot.shelf].mass_stop = lot.stock_levels


@inline
def expire(lot: Record, work: Scratch) -> float:
    """Empty `mass`. Return the expected penalty."""
    excess = repeat(0.0)
    for k in range(lot.rungs):
        for level in range(work.in_use[k].mass_start, work.in_use[k].mass_stop, LANES):
            units = count_from(level + 1) * units_per_level(lot)
            excess = fma(load(work.mass, (k, level)), penalised_units(units, lot.allowance), excess)
            store(work.mass, (k, level), 0.0)
    return lot.penalty * total(excess)


@kernel_no_alloc
def forward(lot: Record, rungs: Records, work: Scratch, outcome: Record, stock: Floats) -> None:
    """Fill the outcome of following `work.choice`, and the expected stock at each period's start.

    `mass` and `moved` are all zero on entry and on exit.
    """
    start_full(lot, work)
    per_level, left, relabel = units_per_level(lot), float(lot.stock), 0.0
    revenue = repeat(0.0)
    for t in range(lot.periods):
        stock[t] = left
        relabel = reprice(lot, work, t, relabel)
        slot, remaining = slot_for(work, t), repeat(0.0)
        for k in range(lot.rungs):
            if work.in_use[k].moved_stop:
                before, after = sell(lot, work, slot, t, k)
                remaining = remaining + after
                revenue = fma(before - after, rungs[k].price, revenue)
        left = total(remaining) * per_level
    outcome.revenue = total(revenue) * per_level
    outcome.sold, outcome.waste = lot.stock - left, left
    outcome.relabel, outcome.penalty = relabel, expire(lot, work)
