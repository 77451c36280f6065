"""The ladder engine's backward induction.

    W_t(n, k) = E[ r_k · min(D, n) + V_{t+1}(n − min(D, n), k) ]
    V_t(n, j) = max over allowed k of W_t(n, k) − relabel(j, k, n)

With U(m) = V_{t+1}(m, k) − r_k · m, and U = 0 for m ≤ 0, the first line is one convolution:
W_t(n, k) = r_k · n + Σ_d P(D = d) · U(n − d). It is computed once a rung, whatever j is.
"""

import numpy as np

from perish_solver.engines.convolution import add_from_below
from perish_solver.engines.counts import fill_counts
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
)

# Two values tie when they differ by less than this share of what the stock could be worth.
TIE = 1e-12


@inline
def choice_row(lot: Record, t: int, j: int) -> int:
    """Where the choices for period t and shelf rung j start in `Scratch.choice`."""
    return (t * lot.rungs + j) * ((lot.cells + LANES - 1) // LANES * LANES)


@inline
def slot_for(work: Scratch, t: int) -> int:
    """Where period t's distributions are kept: with those of a like period, if there is one."""
    for slot in range(len(work.pmf)):
        if work.pmf_mean[slot, 0] == work.means[t, 0]:
            return slot
    return t % len(work.pmf)


@inline
def customers(lot: Record, work: Scratch, slot: int, t: int, k: int) -> tuple[Floats, int, int]:
    """The distribution of D in period t at rung k, and the range of d that matters."""
    row, rung = np.uint64(slot), np.uint64(k)
    pmf, kept, mean = work.pmf[row, rung], work.pmf_range[row, rung], work.means[np.uint64(t), rung]
    if work.pmf_mean[row, rung] != mean:
        work.pmf_mean[row, rung] = mean
        step = lot.stock / lot.cells
        kept[0], kept[1] = fill_counts(mean, lot.dispersion, step, pmf[LANES:], lot.cells)
        store(pmf, (LANES + kept[1],), 0.0)
        store(pmf, (2 * LANES + kept[1],), 0.0)
    return pmf, kept[0], kept[1]


@inline
def _expect(lot: Record, rungs: Records, work: Scratch, t: int) -> None:
    """Fill W_t."""
    slot, step, cells = slot_for(work, t), lot.stock / lot.cells, lot.cells
    for k in range(lot.rungs):
        pmf, start, stop = customers(lot, work, slot, t, k)
        ahead, worth = work.ahead[np.uint64(k)], work.worth[np.uint64(k)]
        for i in range(0, cells, LANES):
            store(worth, (i,), count_from(i + 1) * (rungs[np.uint64(k)].reward * step))
        add_from_below(pmf, start, stop, ahead[PAD:], worth, cells)


@lean
def choose(lot: Record, rungs: Records, work: Scratch, t: int) -> None:
    """From W_t, fill the choices of period t and `ahead` for the period before it.

    Shelf rungs are taken from the lowest price up, so that each one's best move extends the
    running maximum of the one before. Ties go to the shelf price, then to the higher price.
    """
    step, count, in_window = lot.stock / lot.cells, lot.rungs, t >= lot.first_markdown
    change_cost, sticker_cost = lot.change_cost, lot.sticker_cost
    tie = TIE * (rungs[0].price + lot.penalty + abs(lot.salvage))
    first_row, width = choice_row(lot, t, 0), choice_row(lot, 0, 1)
    plain = in_window
    for j in range(count):
        rung = rungs[np.uint64(j)]
        plain &= rung.offered & rung.holdable & (rung.top == j + 1) & (rung.bottom == count - 1)
    for i in range(0, lot.cells, LANES):
        units = count_from(i + 1) * step
        relabel, slack = fma(sticker_cost, units, change_cost), units * tie
        best, best_rung = repeat(-np.inf), repeat(0)
        bottom = k = -1
        if plain:
            for j in range(count - 1, -1, -1):
                hold, move = load(work.worth, (j, i)), best - relabel
                store(
                    work.choice,
                    (first_row + j * width + i,),
                    if_at_least(hold + slack, move, j, best_rung),
                )
                store(
                    work.ahead,
                    (j, PAD + i),
                    fma(-rungs[np.uint64(j)].reward, units, larger(hold, move)),
                )
                best_rung, best = if_at_least(hold + slack, best, j, best_rung), larger(hold, best)
            continue
        for j in range(count - 1, -1, -1):
            shelf = rungs[np.uint64(j)]
            if shelf.bottom != bottom:
                best, bottom, k = repeat(-np.inf), shelf.bottom, shelf.bottom
            while k >= shelf.top:
                if rungs[np.uint64(k)].offered and (in_window or rungs[np.uint64(k)].early):
                    worth = load(work.worth, (k, i))
                    best_rung = if_at_least(worth + slack, best, k, best_rung)
                    best = larger(worth, best)
                k -= 1
            hold = load(work.worth, (j, i)) if shelf.holdable else repeat(-np.inf)
            move = best - relabel
            chosen = if_at_least(hold + slack, move, j, best_rung)
            store(work.choice, (first_row + j * width + i,), chosen)
            store(work.ahead, (j, PAD + i), fma(-shelf.reward, units, larger(hold, move)))


@inline
def value_ahead(lot: Record, rungs: Records, work: Scratch, cell: int, k: int) -> float:
    """V at a cell for the period last solved. Cell −1 is an empty shelf."""
    return work.ahead[k, PAD + cell] + rungs[k].reward * (cell + 1) * (lot.stock / lot.cells)


@lean
def start_at_expiry(lot: Record, rungs: Records, work: Scratch) -> None:
    for slot in range(len(work.pmf)):
        for k in range(lot.rungs):
            work.pmf_mean[slot, k] = -1
    for i in range(0, lot.cells, LANES):
        units = count_from(i + 1) * (lot.stock / lot.cells)
        terminal = units * lot.salvage - larger(units - lot.allowance, 0.0) * lot.penalty
        for k in range(lot.rungs):
            store(work.ahead, (k, PAD + i), fma(-rungs[k].reward, units, terminal))


@lean
def backward(lot: Record, rungs: Records, work: Scratch, values: Floats | None) -> None:
    """Solve one lot for `work.means`. `values[t, cell + 1, j]` gets V, if given."""
    start_at_expiry(lot, rungs, work)
    for t in range(lot.periods - 1, -1, -1):
        _expect(lot, rungs, work, t)
        choose(lot, rungs, work, t)
        if values is not None:
            for cell in range(lot.cells):
                for j in range(lot.rungs):
                    values[t, cell + 1, j] = value_ahead(lot, rungs, work, cell, j)
