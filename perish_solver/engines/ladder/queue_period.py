"""One period's sales in a queue of lots, backwards for values and forwards for chances.

Customers buy at the rate of whichever lot is in front. That is uniformised: they arrive at the
fastest rate of any lot in the queue, and each one buys with chance rate ÷ fastest. If T is what one
customer does, the period is Σ P(c customers) · T^c, which is summed by Horner's rule.

Only a window of the positions is worked on: the front lot, and as much of the stock behind it as a
period could reach. Slot `Window.front` is the front lot's last unit, with the others' below it.
"""

import math
from typing import NamedTuple

import numpy as np

from perish_solver.engines.ladder.layout import PAD, units_per_level
from perish_solver.engines.ladder.lot_queue import LotQueue, Policies, rate_of
from perish_solver.numerics.arrays import Floats
from perish_solver.numerics.counts import fill_counts
from perish_solver.numerics.jit import inline, kernel, kernel_no_alloc
from perish_solver.numerics.vector import (
    LANES,
    count_from,
    fma,
    if_at_least,
    load,
    one_above,
    one_below,
    repeat,
    store,
)

_VANISHING = 1e-100  # less is dropped, since subnormal numbers are slow


class Room(NamedTuple):
    """Working arrays. All but the last are by slot."""

    rates: Floats  # of the lots behind the front one
    buys: Floats  # the chance that a customer buys there
    given: Floats  # the values or chances that the period is applied to
    found: Floats
    pmf: Floats  # of the period's customers


class Window(NamedTuple):
    """For one lot in front, in one period."""

    lot: int
    behind: int  # the levels behind it that can be reached
    front: int  # a multiple of LANES
    stop: int
    fastest_behind: float


@inline
def _most_customers(mean: float, dispersion: float) -> int:
    """More come less than once in 10^14 periods."""
    return int(mean + 9 * math.sqrt(mean * dispersion) + 8 + 50 * (dispersion - 1))


@inline
def _dispersion_in_levels(queue: LotQueue, i: int) -> float:
    """Sharing a count between two levels adds some spread of its own."""
    per_level = units_per_level(queue.lots[i])
    return max(1.0, queue.lots[i].dispersion / per_level) + (per_level > 1)


@kernel
def room_for(queue: LotQueue) -> Room:
    fastest = dispersion = 0.0
    for i, lot in enumerate(queue.lots):
        dispersion = max(dispersion, _dispersion_in_levels(queue, i))
        for t in range(lot.periods):
            for k in range(lot.rungs):
                fastest = max(fastest, rate_of(queue, i, t, k))
    width = (queue.full_at[0] // LANES + 4) * LANES
    slots = np.zeros(4 * width + LANES)
    slots = slots[-(slots.ctypes.data // 8) % LANES :]  # from the start of a cache line
    return Room(
        rates=slots[:width],
        buys=slots[width : 2 * width],
        given=slots[2 * width : 3 * width],
        found=slots[3 * width :],
        pmf=np.zeros(_most_customers(fastest, dispersion) + PAD),
    )


@inline
def slot_of(queue: LotQueue, window: Window, position: int) -> int:
    return window.front + position - queue.empty_at[window.lot] - 1


@inline
def lowest_position(queue: LotQueue, window: Window) -> int:
    """Nobody buys there: it is the empty queue, or as good as out of reach."""
    return queue.empty_at[window.lot] - window.behind


@kernel_no_alloc
def open_window(queue: LotQueue, policies: Policies, i: int, t: int, room: Room) -> Window:
    """Fill `room.rates`, and clear the slots of `room.given` that are behind the front lot."""
    fastest = 0.0
    for later in range(i + 1, len(queue.lots)):
        fastest = max(fastest, rate_of(queue, later, t, policies.untouched[later, t + 1]))
    behind = min(queue.empty_at[i], _most_customers(fastest, _dispersion_in_levels(queue, i)))
    front = (behind // LANES + 1) * LANES
    window = Window(i, behind, front, front + queue.lots[i].stock_levels, fastest)
    for slot in range(0, front, LANES):
        store(room.rates, (slot,), 0.0)
        store(room.given, (slot,), 0.0)
    for later in range(i + 1, len(queue.lots)):
        rate = rate_of(queue, later, t, policies.untouched[later, t + 1])
        emptiest = max(queue.empty_at[later], lowest_position(queue, window))
        for position in range(emptiest + 1, queue.full_at[later] + 1):
            room.rates[np.uint64(slot_of(queue, window, position))] = rate
    return window


@inline
def _customers(queue: LotQueue, window: Window, t: int, k: int, room: Room) -> tuple[int, int]:
    """Fill `room.buys` and `room.pmf`, for rung k in front. Return the counts that matter."""
    lot, rate = queue.lots[window.lot], rate_of(queue, window.lot, t, k)
    fastest, per_level = max(rate, window.fastest_behind), units_per_level(lot)
    per_customer = 1 / fastest if fastest else 0.0
    for slot in range(0, window.front, LANES):
        store(room.buys, (slot,), load(room.rates, (slot,)) * per_customer)
    for slot in range(window.front, window.stop, LANES):
        buys = if_at_least(count_from(slot), window.stop, 0.0, rate * per_customer)
        store(room.buys, (slot,), buys)
    for slot in range(0, window.stop, LANES):
        store(room.found, (slot,), 0.0)
    size = _most_customers(fastest, _dispersion_in_levels(queue, window.lot))
    return fill_counts(fastest * per_level, lot.dispersion, per_level, room.pmf, size)


@kernel_no_alloc
def expect_back(queue: LotQueue, window: Window, t: int, k: int, room: Room) -> None:
    """found[slot] = E[`given` where the period ends], from each slot in front."""
    fewest, stop = _customers(queue, window, t, k, room)
    buys, given, found = room.buys, room.given, room.found
    for count in range(stop - 1, -1, -1):
        weight, before = room.pmf[np.uint64(count)] if count >= fewest else 0.0, repeat(0.0)
        # The customers still to be summed cannot take the front lot's slots any lower than this.
        for slot in range(max(0, window.front - count - 1) // LANES * LANES, window.stop, LANES):
            here = load(found, (slot,))
            stays = fma(load(given, (slot,)), weight, here)
            store(found, (slot,), fma(load(buys, (slot,)), one_below(before, here) - here, stays))
            before = here


@kernel_no_alloc
def carry_forward(queue: LotQueue, window: Window, t: int, k: int, room: Room) -> None:
    """found = where the chances in `given` are once the period is over."""
    fewest, stop = _customers(queue, window, t, k, room)
    buys, given, found = room.buys, room.given, room.found
    for count in range(stop - 1, -1, -1):
        weight, after = room.pmf[np.uint64(count)] if count >= fewest else 0.0, repeat(0.0)
        lowest = max(0, window.front - (stop - count))  # that those summed so far can reach
        for slot in range((window.stop - 1) // LANES * LANES, lowest - LANES, -LANES):
            here = load(found, (slot,))
            leaves = here * load(buys, (slot,))
            chance = fma(load(given, (slot,)), weight, here - leaves) + one_above(leaves, after)
            store(found, (slot,), if_at_least(chance, _VANISHING, chance, 0.0))
            after = leaves
