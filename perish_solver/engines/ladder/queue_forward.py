"""Exact expectations for a queue of lots, under a policy table for each."""

from typing import NamedTuple

import numpy as np

from perish_solver.engines.ladder.layout import choice_row, units_per_level
from perish_solver.engines.ladder.lot_queue import (
    LotQueue,
    Policies,
    arrivals,
    carry_forward,
    move_cost,
    rung_shown,
    untouched_cost,
)
from perish_solver.engines.terminal import penalised_units
from perish_solver.numerics.arrays import Floats, Records
from perish_solver.numerics.jit import kernel

_NEGLIGIBLE = 1e-16


class Standing(NamedTuple):
    """Where each lot stands in its queue, as [lot, period]."""

    queued: Floats  # the chance that it starts the period behind another
    in_front_untouched: Floats  # the chance that it starts in front, and whole
    spilt: Floats  # the levels that it sells after starting behind another


class _Walk(NamedTuple):
    """The state that is carried from period to period, and room to work in."""

    mass: Floats  # [the front lot's rung, position]: the chance of each state
    moved: Floats  # the same, after this period's price change
    buys: Floats  # [position]
    before: Floats
    spare: Floats
    outcomes: Records
    standing: Standing


@kernel
def _start_full(queue: LotQueue, outcomes: Records) -> _Walk:
    rungs, size = queue.rungs.shape[1], queue.full_at[0] + 1
    shape = len(queue.lots), queue.lots[-1].periods + 1
    for outcome in outcomes:
        outcome.revenue = outcome.sold = 0
        outcome.waste = outcome.penalty = outcome.relabel = 0
    walk = _Walk(
        mass=np.zeros((rungs, size)),
        moved=np.zeros((rungs, size)),
        buys=np.zeros(size + 1),
        before=np.zeros(size + 1),
        spare=np.zeros(size + 1),
        outcomes=outcomes,
        standing=Standing(np.zeros(shape), np.zeros(shape), np.zeros(shape)),
    )
    walk.mass[queue.lots[0].shelf, -1] = 1
    return walk


@kernel
def _levels_left(queue: LotQueue, i: int, mass: Floats) -> float:
    """The expected levels of lot i, over a distribution of positions."""
    left = 0.0
    for m in range(queue.empty_at[i] + 1, len(mass)):
        left += mass[m] * (min(m, queue.full_at[i]) - queue.empty_at[i])
    return left


@kernel
def _reprice(
    queue: LotQueue, policies: Policies, walk: _Walk, i: int, t: int, queued: float
) -> tuple[float, float]:
    """Move lot i's states to their new rungs. Return its expected levels, and chance in front."""
    lot = queue.lots[i]
    walk.standing.queued[i, t] = queued
    walk.standing.in_front_untouched[i, t] = walk.mass[policies.untouched[i, t], queue.full_at[i]]
    cost = queued * untouched_cost(queue, policies, i, t)
    left, in_front = queued * lot.stock_levels, 0.0
    for j in range(lot.rungs):
        for level in range(lot.stock_levels):
            m = queue.empty_at[i] + 1 + level
            chance = walk.mass[j, m]
            if chance:
                k = policies.choices[i, choice_row(lot, t, j) + level]
                walk.moved[k, m] += chance
                walk.mass[j, m] = 0
                cost += chance * move_cost(lot, j, k, level + 1)
                left += chance * (level + 1)
                in_front += chance
    walk.outcomes[i].relabel += cost
    return left, in_front


@kernel
def _take_states(queue: LotQueue, walk: _Walk, front: int, k: int) -> float:
    """Move the states with this lot in front at rung k to `before`. Return their chance."""
    low, high, chance = queue.empty_at[front] + 1, queue.full_at[front] + 1, 0.0
    for m in range(high + 1):
        walk.before[m] = walk.moved[k, m] if low <= m < high else 0.0
        chance += walk.before[m]
    walk.moved[k, low:high] = 0
    return chance


@kernel
def _sell(queue: LotQueue, policies: Policies, walk: _Walk, front: int, t: int, k: int) -> None:
    """Play period t from the states that have this lot in front at rung k."""
    chance = _take_states(queue, walk, front, k)
    if chance < _NEGLIGIBLE:
        return
    after = np.empty(queue.full_at[front] + 1)
    in_front = _levels_left(queue, front, walk.before[: len(after)])
    customers = arrivals(queue, policies, front, t, k, walk.buys)
    carry_forward(customers, walk.buys, walk.before, walk.spare, after)
    for i in range(front, len(queue.lots)):
        lot, outcome, shown = queue.lots[i], walk.outcomes[i], rung_shown(policies, front, k, i, t)
        levels_sold = in_front if i == front else chance * lot.stock_levels
        levels_sold -= _levels_left(queue, i, after)
        units, rung = levels_sold * units_per_level(lot), queue.rungs[i, shown]
        outcome.sold += units
        outcome.revenue += units * rung.price
        walk.standing.spilt[i, t] += levels_sold if i > front else 0.0
        for m in range(queue.empty_at[i] + 1, queue.full_at[i] + 1):
            walk.mass[shown, m] += after[m]


@kernel
def _expire(queue: LotQueue, policies: Policies, walk: _Walk, i: int) -> None:
    """Write off what is left of lot i, and bring the next lot to the front."""
    lot, outcome, unsold = queue.lots[i], walk.outcomes[i], 0.0
    for j in range(lot.rungs):
        for level in range(lot.stock_levels):
            m, units = queue.empty_at[i] + 1 + level, (level + 1) * units_per_level(lot)
            chance = walk.mass[j, m]
            outcome.waste += chance * units
            outcome.penalty += chance * lot.penalty * penalised_units(units, lot.allowance)
            unsold += chance
            walk.mass[j, m] = 0
    if i + 1 < len(queue.lots):
        walk.mass[policies.untouched[i + 1, lot.periods], queue.empty_at[i]] += unsold
    earned = outcome.revenue - outcome.relabel
    outcome.value = earned + lot.salvage * outcome.waste - outcome.penalty


@kernel
def follow_queue(queue: LotQueue, policies: Policies, outcomes: Records, stock: Floats) -> Standing:
    """Fill each lot's outcome, and its expected stock in each period."""
    lots, walk, first_alive = queue.lots, _start_full(queue, outcomes), 0
    for t in range(lots[-1].periods):
        queued = 0.0
        for i in range(first_alive, len(lots)):
            levels, in_front = _reprice(queue, policies, walk, i, t, queued)
            stock[lots[i].first_period + t] = levels * units_per_level(lots[i])
            queued += in_front
        for front in range(first_alive, len(lots)):
            for k in range(lots[front].rungs):
                _sell(queue, policies, walk, front, t, k)
        while first_alive < len(lots) and lots[first_alive].periods == t + 1:
            _expire(queue, policies, walk, first_alive)
            first_alive += 1
    return walk.standing
