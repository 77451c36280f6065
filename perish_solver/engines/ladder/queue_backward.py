"""Policies for a queue of lots, one table for each.

Once a lot has sold a unit it is in front, and everything behind it is whole, so its own stock
tells the whole state and backward induction is exact. The one thing that a lot's table cannot see
is the stock ahead of it while it is untouched. It therefore follows one path of prices until its
first sale, chosen for its `exposure`: the share of each period in which it can expect the front.
Policies and exposures are improved in turn, and the best exact value is kept.

`values[t, m]` is the whole queue's value at position m, with every lot on its untouched path.
"""

import math
from typing import NamedTuple

import numpy as np

from perish_solver.engines.ladder.backward import (
    choose,
    fill_action_values,
    start_at_expiry,
    state_value,
)
from perish_solver.engines.ladder.customers import slot_for
from perish_solver.engines.ladder.layout import (
    PAD,
    Scratch,
    choice_row,
    take_terms,
    units_per_level,
)
from perish_solver.engines.ladder.lot_queue import (
    LotQueue,
    Policies,
    blank_policies,
    copy_choices,
    move_cost,
    rate_of,
    untouched_cost,
)
from perish_solver.engines.ladder.queue_forward import Standing, blank_standing, follow_queue
from perish_solver.engines.ladder.queue_period import (
    Room,
    Window,
    expect_back,
    lowest_position,
    open_window,
    room_for,
    slot_of,
)
from perish_solver.numerics.arrays import Floats, Record, Records
from perish_solver.numerics.jit import inline, kernel, kernel_no_alloc
from perish_solver.numerics.vector import LANES, count_from, fma, load, store

_ROUNDS = 4


class _Untouched(NamedTuple):
    """What a whole lot is worth at each rung."""

    in_front: Floats
    waiting: Floats


@kernel
def _blank_values(queue: LotQueue) -> Floats:
    return np.zeros((queue.lots[-1].periods + 1, queue.full_at[0] + 1))


@inline
def _continuation_behind(
    queue: LotQueue, policies: Policies, window: Window, t: int, values: Floats, room: Room
) -> None:
    """Next period's value of each position behind the front lot, with the sales that lead to it."""
    earned, lowest = 0.0, lowest_position(queue, window)
    room.given[window.front - 1] = values[queue.empty_at[window.lot]]
    for later in range(window.lot + 1, len(queue.lots)):
        rung = queue.rungs[later, policies.untouched[later, t + 1]]
        reward = rung.reward * units_per_level(queue.lots[later])
        for position in range(queue.full_at[later] - 1, max(queue.empty_at[later], lowest) - 1, -1):
            earned += reward
            room.given[np.uint64(slot_of(queue, window, position))] = values[position] + earned


@kernel_no_alloc
def _fill_shared_values(
    queue: LotQueue, policies: Policies, i: int, t: int, behind: Floats, work: Scratch, room: Room
) -> None:
    """W_t for lot i in front. `behind` holds next period's values of the positions behind it."""
    lot, window, cost_behind = queue.lots[i], open_window(queue, policies, i, t, room), 0.0
    _continuation_behind(queue, policies, window, t, behind, room)
    for later in range(i + 1, len(queue.lots)):
        cost_behind += untouched_cost(queue, policies, later, t)
    for k in range(lot.rungs):
        for level in range(0, lot.stock_levels, LANES):
            store(room.given, (window.front + level,), load(work.continuation, (k, PAD + level)))
        expect_back(queue, window, t, k, room)
        reward = queue.rungs[i, k].reward * units_per_level(lot)
        for level in range(0, lot.stock_levels, LANES):
            expected = load(room.found, (window.front + level,)) - cost_behind
            store(work.action_values, (k, level), fma(count_from(level + 1), reward, expected))


@kernel_no_alloc
def _fill_own_values(queue: LotQueue, t: int, work: Scratch) -> None:
    """W_t for the last lot. With none behind it, that is a single lot's."""
    lot, rungs = queue.lots[-1], queue.rungs[-1]
    for k in range(lot.rungs):
        work.means[t, k] = queue.traffic[lot.first_period + t] * rungs[k].lift
    fill_action_values(lot, rungs, work, slot_for(work, t), t)


@kernel_no_alloc
def _choose_with_exposure(
    lot: Record, rungs: Records, work: Scratch, t: int, exposure: float, untouched: _Untouched
) -> None:
    """`choose`, but the untouched lot weighs being in front against waiting a period more."""
    full, (in_front, waiting) = lot.stock_levels - 1, untouched
    for k in range(lot.rungs):
        in_front[k] = work.action_values[k, full]
        work.action_values[k, full] = exposure * in_front[k] + (1 - exposure) * waiting[k]
    choose(lot, rungs, work, t)
    for j in range(lot.rungs):
        waiting[j] = state_value(lot, rungs, work, full, j)
        k = work.choice[choice_row(lot, t, j) + full]
        value = in_front[k] - move_cost(lot, work.terms[t], j, k, lot.stock_levels)
        work.continuation[j, PAD + full] = value - rungs[j].reward * lot.stock


@kernel_no_alloc
def _keep_values(lot: Record, rungs: Records, work: Scratch, own: Floats, t: int) -> None:
    for k in range(lot.rungs):
        reward = rungs[k].reward * units_per_level(lot)
        for level in range(0, lot.stock_levels, LANES):
            continuation = load(work.continuation, (k, PAD + level))
            store(own, (t, k, level), fma(count_from(level + 1), reward, continuation))


@kernel_no_alloc
def _keep_policy(
    queue: LotQueue, policies: Policies, i: int, work: Scratch, own: Floats, values: Floats
) -> None:
    """Store lot i's choices, its untouched path, and `own[t, rung, level]` along that path."""
    lot = queue.lots[i]
    copy_choices(lot, work.choice, policies.choices[i])
    rung = lot.shelf
    for t in range(lot.periods + 1):
        policies.untouched[i, t] = rung
        for level in range(lot.stock_levels):
            values[t, queue.empty_at[i] + 1 + level] = own[t, rung, level]
        if t < lot.periods:
            rung = work.choice[choice_row(lot, t, rung) + lot.stock_levels - 1]


@kernel_no_alloc
def _start_at_expiry(
    queue: LotQueue, i: int, behind: float, work: Scratch, waiting: Floats
) -> None:
    lot, rungs = queue.lots[i], queue.rungs[i]
    start_at_expiry(lot, rungs, work)
    for k in range(lot.rungs):
        for level in range(PAD, PAD + lot.stock_levels, LANES):
            store(work.continuation, (k, level), load(work.continuation, (k, level)) + behind)
        waiting[k] = state_value(lot, rungs, work, lot.stock_levels - 1, k)


@kernel
def _solve_in_queue(
    queue: LotQueue,
    policies: Policies,
    i: int,
    values: Floats,
    work: Scratch,
    room: Room,
) -> None:
    """Fill lot i's policy and its positions in `values`, given those of the lots behind it."""
    lot, rungs = queue.lots[i], queue.rungs[i]
    own = np.empty((lot.periods + 1, lot.rungs, choice_row(lot, 0, 1)))
    untouched = _Untouched(np.empty(lot.rungs), np.empty(lot.rungs))
    take_terms(lot, queue.terms, work)
    _start_at_expiry(queue, i, values[lot.periods, queue.empty_at[i]], work, untouched.waiting)
    _keep_values(lot, rungs, work, own, lot.periods)
    for t in range(lot.periods - 1, -1, -1):
        if i == len(queue.lots) - 1:
            _fill_own_values(queue, t, work)
        else:
            _fill_shared_values(queue, policies, i, t, values[t + 1], work, room)
        _choose_with_exposure(lot, rungs, work, t, policies.exposure[i, t], untouched)
        _keep_values(lot, rungs, work, own, t)
    _keep_policy(queue, policies, i, work, own, values)


@kernel_no_alloc
def _same_paths_behind(first: Policies, second: Policies) -> bool:
    """If so, the front lot would be given the same policy too."""
    for i in range(1, len(first.untouched)):
        for t in range(first.untouched.shape[1]):
            if first.untouched[i, t] != second.untouched[i, t]:
                return False
    return True


@kernel_no_alloc
def _first_exposure(queue: LotQueue, exposure: Floats) -> None:
    """The first guess is that no lot reaches the front until the one ahead of it expires."""
    for i in range(1, len(queue.lots)):
        for t in range(queue.lots[i - 1].periods):
            exposure[i, t] = 0


@kernel_no_alloc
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


@kernel_no_alloc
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
    count, room, trial = len(queue.lots), room_for(queue), blank_policies(queue)
    _first_exposure(queue, trial.exposure)
    best, last, best_values = trial, trial, _blank_values(queue)
    standing, is_best_followed = blank_standing(queue), False
    watched = work.watched.copy()
    for turn in range(_ROUNDS):
        values = _blank_values(queue)
        for i in range(count - 1, 0, -1):
            _solve_in_queue(queue, trial, i, values, work, room)
        if turn and _same_paths_behind(trial, last):
            break
        _solve_in_queue(queue, trial, 0, values, work, room)
        is_best = turn == 0 or values[0, -1] > best_values[0, -1]
        if is_best:
            best, best_values, watched = trial, values, work.watched.copy()
        standing, is_best_followed = follow_queue(queue, trial, outcomes, stock, room), is_best
        if queue.rungs.shape[1] == 1 or count == 1:
            break
        last, trial = trial, blank_policies(queue)
        _update_exposure(queue, last, standing, trial.exposure)

    if not is_best_followed:
        standing = follow_queue(queue, best, outcomes, stock, room)
    for k in range(len(watched)):
        work.watched[k] = watched[k]
    for i in range(count):
        outcomes[i].marginal_value = _marginal_value(queue, i, standing, best_values)
    return best
