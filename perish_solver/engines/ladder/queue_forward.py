"""Exact expectations for a queue of lots, under a policy table for each."""

from typing import NamedTuple

import numpy as np

from perish_solver.engines.ladder.layout import choice_row, units_per_level
from perish_solver.engines.ladder.lot_queue import (
    LotQueue,
    Policies,
    move_cost,
    rung_shown,
    untouched_cost,
)
from perish_solver.engines.ladder.queue_period import (
    Room,
    Window,
    carry_forward,
    lowest_position,
    open_window,
    slot_of,
)
from perish_solver.engines.terminal import penalised_units
from perish_solver.numerics.arrays import Floats, Records
from perish_solver.numerics.jit import inline, kernel, kernel_no_alloc
from perish_solver.numerics.vector import (
    LANES,
    count_from,
    fma,
    if_at_least,
    load,
    repeat,
    store,
    total,
)

_NEGLIGIBLE = 1e-16


class Standing(NamedTuple):
    """Where each lot stands in its queue, as [lot, period]."""

    queued: Floats  # the chance that it starts the period behind another
    in_front_untouched: Floats  # the chance that it starts in front, and whole
    spilt: Floats  # the levels that it sells after starting behind another


class _Walk(NamedTuple):
    """The state that is carried from period to period."""

    mass: Floats  # [the front lot's rung, position]: the chance of each state
    moved: Floats  # the same, after this period's price change
    chances: Floats  # [lot, rung]: the total of `moved` with that lot in front
    outcomes: Records
    standing: Standing


@kernel
def blank_standing(queue: LotQueue) -> Standing:
    shape = len(queue.lots), queue.lots[-1].periods + 1
    return Standing(np.zeros(shape), np.zeros(shape), np.zeros(shape))


@kernel_no_alloc
def _reprice(
    queue: LotQueue, policies: Policies, walk: _Walk, i: int, t: int, queued: float
) -> tuple[float, float]:
    """Move lot i's states to their new rungs. Return its expected levels, and chance in front."""
    lot, choices, first = queue.lots[i], policies.choices[i], queue.empty_at[i] + 1
    term = queue.terms[lot.first_period + t]
    walk.standing.queued[i, t] = queued
    walk.standing.in_front_untouched[i, t] = walk.mass[policies.untouched[i, t], queue.full_at[i]]
    cost = queued * untouched_cost(queue, policies, i, t)
    left, in_front = queued * lot.stock_levels, 0.0
    for j in range(lot.rungs):
        mass, row = walk.mass[j], choice_row(lot, t, j)
        for block in range(0, lot.stock_levels, LANES):
            if total(load(mass, (first + block,))) == 0:
                continue
            for level in range(block, min(block + LANES, lot.stock_levels)):
                m, k = np.uint64(first + level), choices[np.uint64(row + level)]
                chance, mass[m] = mass[m], 0.0
                walk.moved[np.uint64(k), m] += chance
                walk.chances[i, np.uint64(k)] += chance
                cost += chance * move_cost(lot, term, j, k, level + 1)
                left += chance * (level + 1)
                in_front += chance
    walk.outcomes[i].relabel += cost
    return left, in_front


@inline
def _take_states(queue: LotQueue, walk: _Walk, window: Window, k: int, room: Room) -> float:
    """Move the states with this lot in front at rung k to the room. Return its expected levels."""
    levels, first, left = (
        queue.lots[window.lot].stock_levels,
        queue.empty_at[window.lot] + 1,
        repeat(0),
    )
    for level in range(0, levels, LANES):
        count, moved = count_from(level + 1), load(walk.moved, (k, first + level))
        own = if_at_least(levels, count, moved, 0.0)
        store(room.given, (window.front + level,), own)
        store(walk.moved, (k, first + level), moved - own)
        left = fma(own, count, left)
    return total(left)


@inline
def _put_back(
    queue: LotQueue, window: Window, i: int, room: Room, mass: Floats
) -> tuple[float, float]:
    """Add the states with lot i in front to `mass`. Return their chance, and its levels in them."""
    first = max(queue.empty_at[i] + 1, lowest_position(queue, window))
    chance = left = repeat(0.0)
    for position in range(first, queue.full_at[i] + 1, LANES):
        count = count_from(position - queue.empty_at[i])
        found = load(room.found, (slot_of(queue, window, position),))
        own = if_at_least(queue.lots[i].stock_levels, count, found, 0.0)
        store(mass, (position,), load(mass, (position,)) + own)
        chance, left = chance + own, fma(own, count, left)
    return total(chance), total(left)


@kernel_no_alloc
def _sell(
    queue: LotQueue, policies: Policies, walk: _Walk, window: Window, t: int, k: int, room: Room
) -> None:
    """Play period t from the states that have the window's lot in front at rung k."""
    front, chance = window.lot, walk.chances[window.lot, k]
    in_front, still_queued = _take_states(queue, walk, window, k, room), 0.0
    if chance < _NEGLIGIBLE:
        return
    carry_forward(queue, window, t, k, room)
    for i in range(front, len(queue.lots)):
        lot, outcome, shown = queue.lots[i], walk.outcomes[i], rung_shown(policies, front, k, i, t)
        reached, left = _put_back(queue, window, i, room, walk.mass[shown])
        before = in_front if i == front else (chance - still_queued) * lot.stock_levels
        units = (before - left) * units_per_level(lot)
        outcome.sold += units
        outcome.revenue += units * queue.rungs[i, shown].price
        walk.standing.spilt[i, t] += before - left if i > front else 0.0
        still_queued += reached


@kernel_no_alloc
def _sell_with_in_front(
    queue: LotQueue, policies: Policies, walk: _Walk, front: int, t: int, room: Room
) -> None:
    window = open_window(queue, policies, front, t, room)
    for k in range(queue.lots[front].rungs):
        if walk.chances[front, k]:
            _sell(queue, policies, walk, window, t, k, room)
            walk.chances[front, k] = 0


@kernel_no_alloc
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


@kernel_no_alloc
def _follow(queue: LotQueue, policies: Policies, walk: _Walk, stock: Floats, room: Room) -> None:
    lots, first_alive = queue.lots, 0
    for outcome in walk.outcomes:
        outcome.revenue = outcome.sold = 0
        outcome.waste = outcome.penalty = outcome.relabel = 0
    walk.mass[lots[0].shelf, queue.full_at[0]] = 1
    for t in range(lots[-1].periods):
        queued = 0.0
        for i in range(first_alive, len(lots)):
            levels, in_front = _reprice(queue, policies, walk, i, t, queued)
            stock[lots[i].first_period + t] = levels * units_per_level(lots[i])
            queued += in_front
        for front in range(first_alive, len(lots)):
            _sell_with_in_front(queue, policies, walk, front, t, room)
        while first_alive < len(lots) and lots[first_alive].periods == t + 1:
            _expire(queue, policies, walk, first_alive)
            first_alive += 1


@kernel
def follow_queue(
    queue: LotQueue, policies: Policies, outcomes: Records, stock: Floats, room: Room
) -> Standing:
    """Fill each lot's outcome, and its expected stock in each period."""
    rungs = queue.rungs.shape[1]
    shape, chances = (rungs, queue.full_at[0] + 1 + LANES), np.zeros((len(queue.lots), rungs))
    walk = _Walk(np.zeros(shape), np.zeros(shape), chances, outcomes, blank_standing(queue))
    _follow(queue, policies, walk, stock, room)
    return walk.standing
