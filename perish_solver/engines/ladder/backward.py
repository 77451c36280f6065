"""The ladder engine's backward induction.

    W_t(n, k) = E[ r_k · min(D, n) + V_{t+1}(n − min(D, n), k) ]
    V_t(n, j) = max over allowed k of W_t(n, k) − relabel(j, k, n)

With the continuation U(m) = V_{t+1}(m, k) − r_k · m, and U = 0 for m ≤ 0, the first line is one
convolution: W_t(n, k) = r_k · n + Σ_d P(D = d) · U(n − d). It is computed once a rung, whatever
j is. Eight stock levels are worked on at a time.
"""

from typing import NamedTuple

import numpy as np

from perish_solver.engines.ladder.customers import customers, forget_distributions, slot_for
from perish_solver.engines.ladder.layout import (
    PAD,
    Scratch,
    choice_row,
    relabel_cost,
    units_per_level,
)
from perish_solver.engines.ladder.terms import is_ordinary, may_hold, may_show, rung_if_left
from perish_solver.engines.ladder.watching import keep_if_watched
from perish_solver.engines.terminal import terminal_value
from perish_solver.numerics.arrays import Floats, Record, Records
from perish_solver.numerics.convolution import add_from_below
from perish_solver.numerics.jit import inline, kernel_no_alloc
from perish_solver.numerics.vector import (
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

_TIE = 1e-12


class _Block(NamedTuple):
    """Eight stock levels of one period."""

    level: int  # the first
    choices_at: int  # where their choices for shelf rung 0 are
    row_width: int  # from one shelf rung's choices to the next one's
    units: Vector
    relabel: Vector
    slack: Vector  # values that differ by less than this tie


class _Move(NamedTuple):
    """The best rung found so far to move to, at each level of a block."""

    value: Vector
    rung: Vector


@inline
def tie_slack(lot: Record, rungs: Records) -> float:
    """For each unit in stock, how close two values must be to tie: far below any money."""
    return _TIE * (rungs[0]["price"] + lot["penalty"] + abs(lot["salvage"]))


@inline
def fill_action_values(lot: Record, rungs: Records, work: Scratch, slot: int, t: int) -> None:
    """W_t, from the continuation."""
    levels, per_level = lot.stock_levels, units_per_level(lot)
    for k in range(lot.rungs):
        pmf, start, stop = customers(lot, work, slot, t, k)
        continuation = work.continuation[np.uint64(k)]
        action_values = work.action_values[np.uint64(k)]
        reward = rungs[np.uint64(k)].reward * per_level
        for level in range(0, levels, LANES):
            store(action_values, (level,), count_from(level + 1) * reward)
        add_from_below(pmf, start, stop, continuation[PAD:], action_values, levels)


@inline
def _better(best: _Move, value: Vector, k: int, block: _Block) -> _Move:
    """Rungs are tried from the lowest price up, so a tie goes to the higher price."""
    rung = if_at_least(value + block.slack, best.value, k, best.rung)
    return _Move(larger(value, best.value), rung)


@inline
def _decide(work: Scratch, block: _Block, j: int, reward: float, hold: Vector, best: _Move) -> None:
    """Stay on shelf rung j, unless the best move is worth its cost."""
    move = best.value - block.relabel
    chosen = if_at_least(hold + block.slack, move, j, best.rung)
    store(work.choice, (block.choices_at + j * block.row_width,), chosen)
    store(work.continuation, (j, PAD + block.level), fma(-reward, block.units, larger(hold, move)))


@inline
def _choose_among_all_cuts(lot: Record, rungs: Records, work: Scratch, block: _Block) -> None:
    """The usual case, and the fast one: every shelf rung may stay, or move to any lower one."""
    best = _Move(repeat(-np.inf), repeat(0))
    for j in range(lot.rungs - 1, -1, -1):
        hold = load(work.action_values, (j, block.level))
        _decide(work, block, j, rungs[np.uint64(j)].reward, hold, best)
        best = _better(best, hold, j, block)


@inline
def _choose_within_rules(lot: Record, rungs: Records, work: Scratch, block: _Block, t: int) -> None:
    """Shelf rungs with the same last move share one running maximum."""
    best = _Move(repeat(-np.inf), repeat(0))
    term, may_cut = work.terms[t], t >= lot.first_markdown
    last_move = k = -1
    for j in range(lot.rungs - 1, -1, -1):
        shelf = rungs[np.uint64(j)]
        if shelf.last_move != last_move:
            best = _Move(repeat(-np.inf), best.rung)
            last_move = k = shelf.last_move
        while k >= shelf.first_move:
            if may_show(term, rungs[np.uint64(k)], k, may_cut):
                best = _better(best, load(work.action_values, (k, block.level)), k, block)
            k -= 1
        if not may_hold(term, shelf, j):
            _decide(work, block, j, shelf.reward, repeat(-np.inf), best)
        else:
            move = _Move(repeat(-np.inf), best.rung) if term.is_closed else best
            _decide(work, block, j, shelf.reward, load(work.action_values, (j, block.level)), move)


@inline
def _choose_pinned(lot: Record, rungs: Records, work: Scratch, block: _Block, t: int) -> None:
    k = max(lot.pinned_rung, work.terms[t].top)
    pinned = _Move(load(work.action_values, (k, block.level)), repeat(k))
    for j in range(lot.rungs):
        hold = pinned.value if j == k else repeat(-np.inf)
        _decide(work, block, j, rungs[np.uint64(j)].reward, hold, pinned)


@kernel_no_alloc
def _follow_promotions(lot: Record, rungs: Records, work: Scratch, t: int) -> None:
    """A shelf that goes to another rung by itself has that rung's choices and value."""
    for j in range(lot.rungs):
        k = rung_if_left(work.terms[t], j)
        for level in range(lot.stock_levels if k != j else 0):
            work.choice[choice_row(lot, t, j) + level] = work.choice[choice_row(lot, t, k) + level]
            reward = rungs[j].reward * (level + 1) * units_per_level(lot)
            work.continuation[j, PAD + level] = state_value(lot, rungs, work, level, k) - reward


@inline
def _allows_all_cuts(lot: Record, rungs: Records) -> bool:
    allows = True
    for j in range(lot.rungs):
        rung = rungs[np.uint64(j)]
        allows &= rung.offered & rung.holdable
        allows &= (rung.first_move == j + 1) & (rung.last_move == lot.rungs - 1)
    return allows


@inline
def choose(lot: Record, rungs: Records, work: Scratch, t: int) -> None:
    """From W_t, fill the choices of period t and the continuation for the period before it.

    Ties go to the shelf price, then to the higher price.
    """
    keep_if_watched(lot, work, t)
    is_special = not is_ordinary(work.terms[t])
    is_plain = t >= lot.first_markdown and not is_special and _allows_all_cuts(lot, rungs)
    per_level, slack = units_per_level(lot), tie_slack(lot, rungs)
    first_row, row_width = choice_row(lot, t, 0), choice_row(lot, 0, 1)
    for level in range(0, lot.stock_levels, LANES):
        units = count_from(level + 1) * per_level
        relabel = relabel_cost(lot, units) + lot.visit_cost
        block = _Block(level, first_row + level, row_width, units, relabel, units * slack)
        if t < lot.pinned_periods:
            _choose_pinned(lot, rungs, work, block, t)
        elif is_plain:
            _choose_among_all_cuts(lot, rungs, work, block)
        else:
            _choose_within_rules(lot, rungs, work, block, t)
    if is_special:
        _follow_promotions(lot, rungs, work, t)


@inline
def state_value(lot: Record, rungs: Records, work: Scratch, level: int, j: int) -> float:
    """V in the period last solved. Level −1 is an empty shelf."""
    return work.continuation[j, PAD + level] + rungs[j].reward * (level + 1) * units_per_level(lot)


@kernel_no_alloc
def start_at_expiry(lot: Record, rungs: Records, work: Scratch) -> None:
    forget_distributions(lot, work)
    for level in range(0, lot.stock_levels, LANES):
        units = count_from(level + 1) * units_per_level(lot)
        terminal = terminal_value(units, lot.allowance, lot.penalty, lot.salvage)
        for k in range(lot.rungs):
            store(work.continuation, (k, PAD + level), fma(-rungs[k].reward, units, terminal))


@kernel_no_alloc
def backward(lot: Record, rungs: Records, work: Scratch, values: Floats | None) -> None:
    """Solve one lot for `work.means`. `values[t, level + 1, j]` gets V, if given."""
    start_at_expiry(lot, rungs, work)
    for t in range(lot.periods - 1, -1, -1):
        fill_action_values(lot, rungs, work, slot_for(work, t), t)
        choose(lot, rungs, work, t)
        if values is not None:
            for level in range(lot.stock_levels):
                for j in range(lot.rungs):
                    values[t, level + 1, j] = state_value(lot, rungs, work, level, j)
