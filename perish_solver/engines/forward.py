"""Exact expectations under a ladder policy, by carrying the stock's distribution forward."""

from perish_solver.engines.backward import choice_row, customers, sum_of_two
from perish_solver.engines.jit import Record, inline, lean
from perish_solver.engines.layout import PAD, Scratch
from perish_solver.engines.model import Floats, Records
from perish_solver.engines.vector import (
    LANES,
    count_from,
    fma,
    if_at_least,
    larger,
    load,
    repeat,
    store,
    total,
)

_BLOCK = 2 * LANES


@inline
def _move(lot: Record, work: Scratch, t: int, j: int) -> float:
    """Empty shelf rung j's mass into `moved`, each state to its chosen rung. Return the cost."""
    row, step = choice_row(lot, t, j), lot.stock / lot.cells
    cost = repeat(0.0)
    for i in range(work.span[j, 0], min(work.span[j, 1], lot.cells), LANES):
        mass, chosen = load(work.mass, (j, PAD + i)), load(work.choice, (row + i,))
        store(work.mass, (j, PAD + i), 0.0)
        previous = -1
        done = 0
        for lane in range(min(LANES, lot.cells - i)):
            k = work.choice[row + i + lane]
            if k == previous or done >> k & 1:
                continue
            previous, done = k, done | 1 << k
            share = if_at_least(chosen, k, if_at_least(k, chosen, mass, 0.0), 0.0)
            store(work.moved, (k, PAD + i), load(work.moved, (k, PAD + i)) + share)
            work.span[k, 2] = min(work.span[k, 2], i)
            work.span[k, 3] = max(work.span[k, 3], i + LANES)
            if k != j:
                relabel = fma(lot.sticker_cost * step, count_from(i + 1), lot.change_cost)
                cost = fma(share, relabel, cost)
    work.span[j, 1] = 0
    return total(cost)


@inline
def _sell(lot: Record, work: Scratch, t: int, k: int) -> tuple[float, float]:
    """Empty rung k's `moved` into `mass`, less a period's sales. Return cells before and after."""
    pmf, start, stop = customers(lot, work, t, k)
    moved, mass = work.moved[k], work.mass[k]
    low, high = work.span[k, 2], work.span[k, 3]
    first, last = max(0, low - stop) // LANES * LANES, high - start
    before = after = repeat(0.0)
    for i in range(first, last, _BLOCK):
        a, b = sum_of_two(pmf, max(start, low - i - _BLOCK), min(stop, high - i), moved, PAD + i, 1)
        store(mass, (PAD + i,), a)
        store(mass, (PAD + i + LANES,), b)
        after = fma(a, count_from(i + 1), fma(b, count_from(i + LANES + 1), after))
    for i in range(low, high, LANES):
        before = fma(load(moved, (PAD + i,)), count_from(i + 1), before)
        store(moved, (PAD + i,), 0.0)
    work.span[k, 0], work.span[k, 1] = first, last
    return total(before), total(after)


@lean
def forward(lot: Record, rungs: Records, work: Scratch, outcome: Record, stock: Floats) -> None:
    """Fill the outcome of following `work.choice`, and the expected stock at each period's start.

    `mass` and `moved` are all zero on entry and on exit.
    """
    step = lot.stock / lot.cells
    for k in range(lot.rungs):
        work.span[k, 0] = work.span[k, 1] = 0
    work.mass[lot.shelf, PAD + lot.cells - 1] = 1
    work.span[lot.shelf, 0] = (lot.cells - 1) // LANES * LANES
    work.span[lot.shelf, 1] = lot.cells
    left, revenue, displaced, relabel = float(lot.stock), 0.0, 0.0, 0.0
    for t in range(lot.periods):
        stock[t], left = left, 0.0
        for k in range(lot.rungs):
            work.span[k, 2], work.span[k, 3] = lot.cells, 0
        for j in range(lot.rungs):
            relabel += _move(lot, work, t, j)
        for k in range(lot.rungs):
            if work.span[k, 3]:
                before, after = _sell(lot, work, t, k)
                left += after * step
                revenue += (before - after) * step * rungs[k].price
                displaced += (before - after) * step * (rungs[k].price - rungs[k].reward)
    excess = repeat(0.0)
    for k in range(lot.rungs):
        for i in range(work.span[k, 0], work.span[k, 1], LANES):
            beyond = larger(fma(count_from(i + 1), step, -lot.allowance), 0.0)
            excess = fma(load(work.mass, (k, PAD + i)), beyond, excess)
            store(work.mass, (k, PAD + i), 0.0)
    outcome.revenue, outcome.displaced, outcome.relabel = revenue, displaced, relabel
    outcome.sold, outcome.waste = lot.stock - left, left
    outcome.penalty = lot.penalty * total(excess)
