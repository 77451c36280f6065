"""Policies for a line of lots, one table for each.

Once a lot has sold a unit it is in front, and everything behind it is whole, so its own stock
tells the whole state and backward induction is exact. The one thing that a lot's table cannot see
is the stock ahead of it while it is untouched. It therefore follows one path of prices until its
first sale, chosen for its `exposure`: the share of each period in which it can expect the front.
Policies and exposures are improved in turn, and the best exact value is kept.
"""

import math

import numpy as np

from perish_solver.engines.backward import choice_row, choose, start_at_expiry, value_ahead
from perish_solver.engines.jit import Record, kernel
from perish_solver.engines.layout import PAD, Scratch
from perish_solver.engines.line import (
    Line,
    Policies,
    arrivals,
    expect_back,
    rate_of,
    relabel_cost,
    rung_in,
    step_of,
)
from perish_solver.engines.line_forward import follow_line
from perish_solver.engines.model import Floats, Records

_ROUNDS = 4


@kernel
def blank_policies(line: Line) -> Policies:
    size = 0
    for lot in line.lots:
        size = max(size, choice_row(lot, lot.periods, 0))
    untouched = np.zeros((len(line.lots), line.lots[-1].periods + 1), np.int64)
    exposure = np.ones((len(line.lots), line.lots[-1].periods))
    return Policies(np.zeros((len(line.lots), size), np.int8), untouched, exposure)


@kernel
def _fill_worth(
    line: Line, policies: Policies, i: int, t: int, behind: Floats, work: Scratch
) -> None:
    """W_t for lot i in front. `behind` holds next period's values of the positions behind it."""
    lot, base = line.lots[i], line.base[i + 1]
    chance, reward, values, spare, worth = np.zeros((5, line.base[i] + 1))
    queue_cost = 0.0
    for later in range(i + 1, len(line.lots)):
        path, other = policies.untouched[later], line.lots[later]
        queue_cost += relabel_cost(other, path[t], path[t + 1], other.cells)
    for k in range(lot.rungs):
        for later in range(i, len(line.lots)):
            rung = line.rungs[later, rung_in(policies, i, k, later, t)]
            for m in range(line.base[later + 1] + 1, line.base[later] + 1):
                reward[m] = rung.reward * step_of(line.lots[later])
        for m in range(base + 1):
            values[m] = behind[m]
        for cell in range(lot.cells):
            values[base + 1 + cell] = value_ahead(lot, line.rungs[i], work, cell, k)
        pmf, start = arrivals(line, policies, i, t, k, chance)
        expect_back(pmf, start, chance, reward, values, spare, worth)
        for cell in range(lot.cells):
            work.worth[k, cell] = worth[base + 1 + cell] - queue_cost


@kernel
def _choose_with_exposure(
    lot: Record, rungs: Records, work: Scratch, t: int, exposure: float, waiting: Floats
) -> None:
    """`choose`, but the untouched lot weighs being in front against `waiting` a period more."""
    top, in_front = lot.cells - 1, np.empty(lot.rungs)
    for k in range(lot.rungs):
        in_front[k] = work.worth[k, top]
        work.worth[k, top] = exposure * in_front[k] + (1 - exposure) * waiting[k]
    choose(lot, rungs, work, t)
    for j in range(lot.rungs):
        waiting[j] = value_ahead(lot, rungs, work, top, j)
        k = work.choice[choice_row(lot, t, j) + top]
        value = in_front[k] - relabel_cost(lot, j, k, lot.cells)
        work.ahead[j, PAD + top] = value - rungs[j].reward * lot.stock


@kernel
def solve_in_line(
    line: Line, policies: Policies, i: int, values: Floats, work: Scratch, until: int
) -> None:
    """Fill lot i's policy, and `values[t, m]` at its positions for its untouched path.

    With `until` at 0 or more, stop after that period, and leave its W in `work.worth`.
    """
    lot, rungs, base = line.lots[i], line.rungs[i], line.base[i + 1]
    own, waiting = np.empty((lot.periods + 1, lot.rungs, lot.cells)), np.empty(lot.rungs)
    start_at_expiry(lot, rungs, work)
    for k in range(lot.rungs):
        for cell in range(lot.cells):
            work.ahead[k, PAD + cell] += values[lot.periods, base]
        waiting[k] = value_ahead(lot, rungs, work, lot.cells - 1, k)
    for t in range(lot.periods, -1, -1):
        if t < lot.periods:
            _fill_worth(line, policies, i, t, values[t + 1], work)
            _choose_with_exposure(lot, rungs, work, t, policies.exposure[i, t], waiting)
        if t == until:
            return
        for k in range(lot.rungs):
            for cell in range(lot.cells):
                own[t, k, cell] = value_ahead(lot, rungs, work, cell, k)
    for index in range(choice_row(lot, lot.periods, 0)):
        policies.choices[i, index] = work.choice[index]
    k = lot.shelf
    for t in range(lot.periods + 1):
        policies.untouched[i, t] = k
        for cell in range(lot.cells):
            values[t, base + 1 + cell] = own[t, k, cell]
        if t < lot.periods:
            k = work.choice[choice_row(lot, t, k) + lot.cells - 1]


@kernel
def _update_exposure(line: Line, policies: Policies, history: Floats, exposure: Floats) -> None:
    for i in range(1, len(line.lots)):
        cells = line.lots[i].cells
        for t in range(line.lots[i - 1].periods):
            queued, in_front, spilt = history[0, i, t], history[1, i, t], history[2, i, t]
            # About what the lot would sell in a whole period in front.
            whole = cells * math.tanh(rate_of(line, i, t, policies.untouched[i, t + 1]) / cells)
            clear = in_front + (min(queued, spilt / whole) if whole else 0.0)
            exposure[i, t] = clear / (queued + in_front) if queued + in_front > 1e-9 else 1.0


@kernel
def solve_line(line: Line, work: Scratch, outcomes: Records, stock: Floats) -> Policies:
    """Fill each lot's outcome and expected stock, and return the policies."""
    lots = line.lots
    exposure = np.ones((len(lots), lots[-1].periods))
    for i in range(1, len(lots)):
        exposure[i, : lots[i - 1].periods] = 0
    best, best_values = blank_policies(line), np.zeros((0, 0))
    best_total, last = -np.inf, best
    for turn in range(_ROUNDS):
        policies, values = blank_policies(line), np.zeros((lots[-1].periods + 1, line.base[0] + 1))
        for i in range(len(lots) - 1, -1, -1):
            for t in range(lots[i].periods):
                policies.exposure[i, t] = exposure[i, t]
            solve_in_line(line, policies, i, values, work, -1)
        if turn and (policies.untouched == last.untouched).all():
            break
        if values[0, -1] > best_total:
            best, best_values, best_total = policies, values, values[0, -1]
        last = policies
        if line.rungs.shape[1] == 1 or len(lots) == 1:
            break
        _update_exposure(line, policies, follow_line(line, policies, outcomes, stock), exposure)

    history = follow_line(line, best, outcomes, stock)
    for i in range(len(lots)):
        # One more unit in the lot matters from the time when the lot reaches the front.
        top, waiting, marginal = line.base[i], 1.0, 0.0
        for t in range(lots[i].periods + 1):
            marginal += (waiting - history[0, i, t]) * (
                best_values[t, top] - best_values[t, top - 1]
            )
            waiting = history[0, i, t]
        outcomes[i].marginal_value = marginal / step_of(lots[i])
    return best
