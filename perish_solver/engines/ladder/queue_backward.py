"""Policies for a queue of lots, one table for each.

Once a lot has sold a unit it is in front, and everything behind it is whole, so its own stock
tells the whole state and backward induction is exact. The one thing that a lot's table cannot see
is the stock ahead of it while it is untouched. It therefore follows one path of prices until its
first sale, chosen for its `exposure`: the share of each period in which it can expect the front.
Policies and exposures are improved in turn, and the best exact value is kept.

`values[t, m]` is the whole queue's value at position m, with every lot on its untouched path.
"""

import math

import numpy as np

from perish_solver.engines.ladder.backward import choose, start_at_expiry, state_value
from perish_solver.engines.ladder.layout import PAD, Scratch, choice_row, units_per_level
from perish_solver.engines.ladder.lot_queue import (
    LotQueue,
    Policies,
    arrivals,
    blank_policies,
    expect_back,
    move_cost,
    rate_of,
    rung_shown,
    untouched_cost,
)
from perish_solver.engines.ladder.queue_forward import Standing, follow_queue
from perish_solver.numerics.arrays import Floats, Record, Records
from perish_solver.numerics.jit import kernel

WHOLE_LIFE = -1
_ROUNDS = 4


@kernel
def blank_values(queue: LotQueue) -> Floats:
    return np.zeros((queue.lots[-1].periods + 1, queue.full_at[0] + 1))


@kernel
def _fill_action_values(
    queue: LotQueue, policies: Policies, i: int, t: int, behind: Floats, work: Scratch
) -> None:
    """W_t for lot i in front. `behind` holds next period's values of the positions behind it."""
    lot, empty_at = queue.lots[i], queue.empty_at[i]
    buys, reward, next_values, spare, expected = np.zeros((5, queue.full_at[i] + 1))
    cost_behind = 0.0
    for later in range(i + 1, len(queue.lots)):
        cost_behind += untouched_cost(queue, policies, later, t)
    for k in range(lot.rungs):
        for later in range(i, len(queue.lots)):
            rung = queue.rungs[later, rung_shown(policies, i, k, later, t)]
            for m in range(queue.empty_at[later] + 1, queue.full_at[later] + 1):
                reward[m] = rung.reward * units_per_level(queue.lots[later])
        for m in range(empty_at + 1):
            next_values[m] = behind[m]
        for level in range(lot.stock_levels):
            next_values[empty_at + 1 + level] = state_value(lot, queue.rungs[i], work, level, k)
        customers = arrivals(queue, policies, i, t, k, buys)
        expect_back(customers, buys, reward, next_values, spare, expected)
        for level in range(lot.stock_levels):
            work.action_values[k, level] = expected[empty_at + 1 + level] - cost_behind


@kernel
def _choose_with_exposure(
    lot: Record, rungs: Records, work: Scratch, t: int, exposure: float, waiting: Floats
) -> None:
    """`choose`, but the untouched lot weighs being in front against `waiting` a period more."""
    full, in_front = lot.stock_levels - 1, np.empty(lot.rungs)
    for k in range(lot.rungs):
        in_front[k] = work.action_values[k, full]
        work.action_values[k, full] = exposure * in_front[k] + (1 - exposure) * waiting[k]
    choose(lot, rungs, work, t)
    for j in range(lot.rungs):
        waiting[j] = state_value(lot, rungs, work, full, j)
        k = work.choice[choice_row(lot, t, j) + full]
        value = in_front[k] - move_cost(lot, j, k, lot.stock_levels)
        work.continuation[j, PAD + full] = value - rungs[j].reward * lot.stock


@kernel
def _keep_policy(
    queue: LotQueue, policies: Policies, i: int, work: Scratch, own: Floats, values: Floats
) -> None:
    """Store lot i's choices, its untouched path, and `own[t, rung, level]` along that path."""
    lot = queue.lots[i]
    for index in range(choice_row(lot, lot.periods, 0)):
        policies.choices[i, index] = work.choice[index]
    rung = lot.shelf
    for t in range(lot.periods + 1):
        policies.untouched[i, t] = rung
        for level in range(lot.stock_levels):
            values[t, queue.empty_at[i] + 1 + level] = own[t, rung, level]
        if t < lot.periods:
            rung = work.choice[choice_row(lot, t, rung) + lot.stock_levels - 1]


@kernel
def solve_in_queue(
    queue: LotQueue, policies: Policies, i: int, values: Floats, work: Scratch, until: int
) -> None:
    """Fill lot i's policy and its positions in `values`, given those of the lots behind it.

    Unless `until` is WHOLE_LIFE, stop after that period, and leave its W in the scratch.
    """
    lot, rungs = queue.lots[i], queue.rungs[i]
    own, waiting = np.empty((lot.periods + 1, lot.rungs, lot.stock_levels)), np.empty(lot.rungs)
    start_at_expiry(lot, rungs, work)
    for k in range(lot.rungs):
        for level in range(lot.stock_levels):
            work.continuation[k, PAD + level] += values[lot.periods, queue.empty_at[i]]
        waiting[k] = state_value(lot, rungs, work, lot.stock_levels - 1, k)
    for t in range(lot.periods, -1, -1):
        if t < lot.periods:
            _fill_action_values(queue, policies, i, t, values[t + 1], work)
            _choose_with_exposure(lot, rungs, work, t, policies.exposure[i, t], waiting)
        if t == until:
            return
        for k in range(lot.rungs):
            for level in range(lot.stock_levels):
                own[t, k, level] = state_value(lot, rungs, work, level, k)
    _keep_policy(queue, policies, i, work, own, values)


@kernel
def _solve_for_exposure(
    queue: LotQueue, exposure: Floats, work: Scratch
) -> tuple[Policies, Floats]:
    policies, values = blank_policies(queue), blank_values(queue)
    for i in range(len(queue.lots) - 1, -1, -1):
        for t in range(queue.lots[i].periods):
            policies.exposure[i, t] = exposure[i, t]
        solve_in_queue(queue, policies, i, values, work, WHOLE_LIFE)
    return policies, values


@kernel
def _update_exposure(
    queue: LotQueue, policies: Policies, standing: Standing, exposure: Floats
) -> None:
    for i in range(1, len(queue.lots)):
        levels = queue.lots[i].stock_levels
        for t in range(queue.lots[i - 1].periods):
            queued, in_front = standing.queued[i, t], standing.in_front_untouched[i, t]
            # About what the lot would sell in a whole period in front.
            whole = levels * math.tanh(rate_of(queue, i, t, policies.untouched[i, t + 1]) / levels)
            clear = in_front + (min(queued, standing.spilt[i, t] / whole) if whole else 0.0)
            exposure[i, t] = clear / (queued + in_front) if queued + in_front > 1e-9 else 1.0


@kernel
def _marginal_value(queue: LotQueue, i: int, standing: Standing, values: Floats) -> float:
    """One more unit in lot i matters from the time when the lot reaches the front."""
    full, still_queued, marginal = queue.full_at[i], 1.0, 0.0
    for t in range(queue.lots[i].periods + 1):
        reaches_front = still_queued - standing.queued[i, t]
        marginal += reaches_front * (values[t, full] - values[t, full - 1])
        still_queued = standing.queued[i, t]
    return marginal / units_per_level(queue.lots[i])


@kernel
def solve_queue(queue: LotQueue, work: Scratch, outcomes: Records, stock: Floats) -> Policies:
    """Fill each lot's outcome and expected stock, and return the policies."""
    lots = queue.lots
    # The first guess is that no lot reaches the front until the one ahead of it expires.
    exposure = np.ones((len(lots), lots[-1].periods))
    for i in range(1, len(lots)):
        exposure[i, : lots[i - 1].periods] = 0
    best, best_values = blank_policies(queue), np.zeros((0, 0))
    best_total, last = -np.inf, best
    for turn in range(_ROUNDS):
        policies, values = _solve_for_exposure(queue, exposure, work)
        if turn and (policies.untouched == last.untouched).all():
            break
        if values[0, -1] > best_total:
            best, best_values, best_total = policies, values, values[0, -1]
        last = policies
        if queue.rungs.shape[1] == 1 or len(lots) == 1:
            break
        _update_exposure(queue, policies, follow_queue(queue, policies, outcomes, stock), exposure)

    standing = follow_queue(queue, best, outcomes, stock)
    for i in range(len(lots)):
        outcomes[i].marginal_value = _marginal_value(queue, i, standing, best_values)
    return best
