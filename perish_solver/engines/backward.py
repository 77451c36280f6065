"""The ladder engine's backward induction.

    W_t(n, k) = E[ r_k · min(D, n) + V_{t+1}(n − min(D, n), k) ]
    V_t(n, j) = max over allowed k of W_t(n, k) − relabel(j, k, n)

With U(m) = V_{t+1}(m, k) − r_k · m, and U = 0 for m ≤ 0, the first line is one convolution:
W_t(n, k) = r_k · n + Σ_d P(D = d) · U(n − d). It is computed once a rung, whatever j is.
"""

import numpy as np

from perish_solver.engines.counts import fill_counts
from perish_solver.engines.jit import Record, inline, lean
from perish_solver.engines.layout import PAD, Scratch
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
    store,
)

# Two values tie when they differ by less than this share of what the stock could be worth.
TIE = 1e-12


@inline
def choice_row(lot: Record, t: int, j: int) -> int:
    """Where the choices for period t and shelf rung j start in `Scratch.choice`."""
    return (t * lot.rungs + j) * ((lot.cells + LANES - 1) // LANES * LANES)


@inline
def customers(lot: Record, work: Scratch, t: int, k: int) -> tuple[Floats, int, int]:
    """The distribution of D in period t at rung k, and the range of d that matters."""
    slot = t % len(work.pmf)
    pmf, kept = work.pmf[slot, k], work.pmf_range[slot, k]
    if work.pmf_mean[slot, k] != work.means[t, k]:
        work.pmf_mean[slot, k] = work.means[t, k]
        step = lot.stock / lot.cells
        kept[0], kept[1] = fill_counts(work.means[t, k], lot.dispersion, step, pmf, lot.cells)
    return pmf, kept[0], kept[1]


@inline
def sum_of_four(
    pmf: Floats, start: int, stop: int, source: Floats, at: int, direction: int
) -> tuple[Vector, Vector, Vector, Vector]:
    """Σ pmf[d] · source[at + direction · d], for four vectors of cells from `at` on."""
    a = b = c = e = repeat(0.0)
    for d in range(start, stop):
        p, i = repeat(pmf[np.uint64(d)]), at + direction * d
        a = fma(p, load(source, (i,)), a)
        b = fma(p, load(source, (i + LANES,)), b)
        c = fma(p, load(source, (i + 2 * LANES,)), c)
        e = fma(p, load(source, (i + 3 * LANES,)), e)
    return a, b, c, e


@inline
def sum_of_two(
    pmf: Floats, start: int, stop: int, source: Floats, at: int, direction: int
) -> tuple[Vector, Vector]:
    """The same for two vectors."""
    a = b = repeat(0.0)
    for d in range(start, stop):
        p, i = repeat(pmf[np.uint64(d)]), at + direction * d
        a = fma(p, load(source, (i,)), a)
        b = fma(p, load(source, (i + LANES,)), b)
    return a, b


@inline
def _expect(lot: Record, reward: float, work: Scratch, t: int, k: int) -> None:
    """Fill W_t(·, k)."""
    pmf, start, stop = customers(lot, work, t, k)
    ahead, worth = work.ahead[k], work.worth[k]
    gain = reward * (lot.stock / lot.cells)
    i = 0
    # Few counts reach the lowest cells, so those go in a narrow block.
    while i < lot.cells:
        if i == 0 or lot.cells - i <= 2 * LANES:
            a, b = sum_of_two(pmf, start, min(stop, i + 2 * LANES), ahead, PAD + i, -1)
            width = 2 * LANES
        else:
            a, b, c, e = sum_of_four(pmf, start, min(stop, i + 4 * LANES), ahead, PAD + i, -1)
            store(worth, (i + 2 * LANES,), fma(gain, count_from(i + 2 * LANES + 1), c))
            store(worth, (i + 3 * LANES,), fma(gain, count_from(i + 3 * LANES + 1), e))
            width = 4 * LANES
        store(worth, (i,), fma(gain, count_from(i + 1), a))
        store(worth, (i + LANES,), fma(gain, count_from(i + LANES + 1), b))
        i += width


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
    for i in range(0, lot.cells, LANES):
        units = count_from(i + 1) * step
        relabel, slack = fma(sticker_cost, units, change_cost), units * tie
        best, best_rung = repeat(-np.inf), repeat(0)
        bottom = k = -1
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
        for k in range(lot.rungs):
            _expect(lot, rungs[k].reward, work, t, k)
        choose(lot, rungs, work, t)
        if values is not None:
            for cell in range(lot.cells):
                for j in range(lot.rungs):
                    values[t, cell + 1, j] = value_ahead(lot, rungs, work, cell, j)
