"""One period's sales in a queue of lots, backwards for values and forwards for chances.

Customers buy at the rate of whichever lot is in front. That is uniformised: they arrive at the
fastest rate of any lot in the queue, and each one buys with chance rate ÷ fastest. If T is what one
customer does, the period is Σ P(c customers) · T^c, which is summed a customer at a time.

Only a window of the positions is worked on: the front lot, and as much of the stock behind it as a
period could reach. Slot `Window.front` is the front lot's last unit, with the others' below it.
"""

import math
from typing import NamedTuple

import numpy as np

from perish_solver.engines.ladder.layout import PAD, units_per_level
from perish_solver.engines.ladder.lot_queue import LotQueue, Policies, rate_of
from perish_solver.numerics.arrays import Floats, Records
from perish_solver.numerics.counts import fill_counts
from perish_solver.numerics.jit import inline, kernel, kernel_no_alloc
from perish_solver.numerics.vector import (
    LANES,
    VANISHING,
    Vector,
    count_from,
    fma,
    if_at_least,
    load,
    one_above,
    one_below,
    repeat,
    store,
)

_AT_ONCE = 4  # customers in one pass over the slots, between which the sums stay in registers
_KEPT = np.dtype([("lot", "i8"), ("fastest", "f8"), ("counts", "i8")])


class Room(NamedTuple):
    """Working arrays. The first four are by slot."""

    rates: Floats  # of the lots behind the front one
    buys: Floats  # the chance that a customer buys there
    given: Floats  # the values or chances that the period is applied to
    found: Floats
    pmf: Floats  # of the period's customers
    kept: Records  # one _KEPT: what `pmf` is for, since the slowest rungs share it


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
        kept=np.zeros(1, _KEPT),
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
def _fill_pmf(queue: LotQueue, i: int, fastest: float, pmf: Floats) -> int:
    """Return how many counts matter, in whole passes."""
    lot, size = queue.lots[i], _most_customers(fastest, _dispersion_in_levels(queue, i))
    per_level = units_per_level(lot)
    fewest, stop = fill_counts(fastest * per_level, lot.dispersion, per_level, pmf, size)
    pmf[:fewest] = 0
    store(pmf, (stop,), 0.0)
    return (stop + _AT_ONCE - 1) // _AT_ONCE * _AT_ONCE


@inline
def _customers(queue: LotQueue, window: Window, rate: float, room: Room) -> int:
    """Fill `room.buys` and `room.pmf`, for this rate in front. Return how many counts matter."""
    fastest = max(rate, window.fastest_behind)
    per_customer = 1 / fastest if fastest else 0.0
    for slot in range(0, window.front, LANES):
        store(room.buys, (slot,), load(room.rates, (slot,)) * per_customer)
    for slot in range(window.front, window.stop, LANES):
        buys = if_at_least(count_from(slot), window.stop, 0.0, rate * per_customer)
        store(room.buys, (slot,), buys)
    for slot in range(0, window.stop, LANES):
        store(room.found, (slot,), 0.0)
    kept = room.kept[0]
    if not kept.counts or kept.lot != window.lot or kept.fastest != fastest:
        kept.lot, kept.fastest = window.lot, fastest
        kept.counts = _fill_pmf(queue, window.lot, fastest, room.pmf)
    return kept.counts


@inline
def _weights(room: Room, first: int) -> tuple[float, float, float, float]:
    """The chances of the counts of one pass."""
    pmf, at = room.pmf, np.uint64(first)
    return pmf[at], pmf[at + np.uint64(1)], pmf[at + np.uint64(2)], pmf[at + np.uint64(3)]


@inline
def _reach(window: Window, rate: float, first: int) -> tuple[int, int]:
    """The slots that the counts of one pass can lead to, from the front lot's.

    If no lot behind sells faster, every customer buys, and so the lot's upper slots are passed.
    """
    lowest = max(0, window.front - first - _AT_ONCE) // LANES * LANES
    surely_sold = first if rate >= window.fastest_behind and rate > 0 else 0
    return lowest, max(window.front, window.stop - surely_sold)


@inline
def _step_back(here: Vector, before: Vector, buys: Vector, given: Vector, weight: float) -> Vector:
    """One customer, for the slots `here`. `before` has the eight below them."""
    return fma(buys, one_below(before, here), fma(1 - buys, here, given * weight))


@inline
def expect_back(queue: LotQueue, window: Window, t: int, k: int, room: Room) -> None:
    """found[slot] = E[`given` where the period ends], from each slot in front, by Horner's rule."""
    rate, zero = rate_of(queue, window.lot, t, k), repeat(0.0)
    for first in range(_customers(queue, window, rate, room) - _AT_ONCE, -1, -_AT_ONCE):
        weights, before = _weights(room, first), (zero, zero, zero, zero)
        lowest, stop = _reach(window, rate, first)
        for slot in range(lowest, stop, LANES):
            buys, given = load(room.buys, (slot,)), load(room.given, (slot,))
            start = load(room.found, (slot,))
            one = _step_back(start, before[0], buys, given, weights[3])
            two = _step_back(one, before[1], buys, given, weights[2])
            three = _step_back(two, before[2], buys, given, weights[1])
            store(room.found, (slot,), _step_back(three, before[3], buys, given, weights[0]))
            before = start, one, two, three


@inline
def _step_on(here: Vector, left_above: Vector, buys: Vector) -> tuple[Vector, Vector]:
    """One customer: the chances after, and what left each slot."""
    leaves = here * buys
    return here - leaves + one_above(leaves, left_above), leaves


@inline
def carry_forward(queue: LotQueue, window: Window, t: int, k: int, room: Room) -> None:
    """found = where the front lot's chances in `given` are after the period. Uses `given` up."""
    rate, zero = rate_of(queue, window.lot, t, k), repeat(0.0)
    for slot in range(0, window.front, LANES):
        store(room.given, (slot,), 0.0)
    for first in range(0, _customers(queue, window, rate, room), _AT_ONCE):
        weights, left = _weights(room, first), (zero, zero, zero, zero)
        lowest, stop = _reach(window, rate, first)
        for slot in range((stop - 1) // LANES * LANES, lowest - 1, -LANES):
            buys, start = load(room.buys, (slot,)), load(room.given, (slot,))
            one, left_one = _step_on(start, left[0], buys)
            two, left_two = _step_on(one, left[1], buys)
            three, left_three = _step_on(two, left[2], buys)
            four, left_four = _step_on(three, left[3], buys)
            store(room.given, (slot,), if_at_least(four, VANISHING, four, 0.0))
            found = fma(one, weights[1], fma(start, weights[0], load(room.found, (slot,))))
            store(room.found, (slot,), fma(three, weights[3], fma(two, weights[2], found)))
            left = left_one, left_two, left_three, left_four
