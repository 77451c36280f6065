"""One trading day of every shelf, shopper by shopper."""

import math
from typing import NamedTuple, Self

import numpy as np

from perish_solver.numerics.arrays import Floats, Integers, Record, Records
from perish_solver.numerics.jit import inline, kernel, kernel_no_alloc
from perish_solver.simulator.chance import Name, factor, named, normal, uniform
from perish_solver.simulator.ordering import order, remember_sales
from perish_solver.simulator.shop import Shop, State
from perish_solver.simulator.shoppers import (
    NOTHING,
    is_regular_buyer,
    is_thief,
    pack_taken,
    visitors_for,
)

_DRIFT_KEPT = 0.93  # from one day to the next: a half-life of ten days
_DRIFT, _BUSY, _ORDER, _FIRST_REVIEW = range(4)  # what is asked of each shelf and day
_SKIPPED, _DAYS_SHORT = -2, -3  # and these

# With such a stock and shelf price, show this price.
INSTRUCTION = np.dtype(
    [(name, "f8") for name in ("stock_from", "stock_to", "current_from", "current_to", "price")]
)
TALLY = np.dtype(
    [
        ("revenue", "f8"),
        ("sold", "i8"),
        ("wasted", "i8"),
        ("stolen", "i8"),
        ("stickers", "i8"),  # one for each pack, each time that its price changes
        ("price_changes", "i8"),
        ("regular_buyers", "i8"),
        ("found_nothing", "i8"),  # of those
    ]
)


class Instructions(NamedTuple):
    """What staff are told for one day. A lot with no instruction keeps its price."""

    rows: Records  # INSTRUCTION
    # Both [shelf, days left, review]:
    start: Integers
    stop: Integers

    @classmethod
    def none(cls, shop: Shop) -> Self:
        nowhere = np.zeros(
            (len(shop.shelves), shop.shelves["shelf_life"].max(), len(shop.traffic)), np.int64
        )
        return cls(np.zeros(0, INSTRUCTION), nowhere, nowhere)


class Till(NamedTuple):
    """What one day leaves behind."""

    tally: Records  # TALLY [shelf]
    # Both [shelf, days left, review]:
    sold: Integers
    prices: Floats

    @classmethod
    def blank(cls, shop: Shop, state: State) -> Self:
        shape = *state.packs.shape, len(shop.traffic)
        return cls(np.zeros(len(shop.shelves), TALLY), np.zeros(shape, np.int64), np.zeros(shape))


@kernel_no_alloc
def take_deliveries(shelves: Records, state: State, seed: int, day: int) -> None:
    """The morning's packs go on the shelf."""
    for i, shelf in enumerate(shelves):
        luck = uniform(named(named(np.uint64(seed), i), day), _DAYS_SHORT)
        days_left = shelf.shelf_life - 1 - int(luck * (shelf.days_short + 1))
        state.came[i], state.came_days_left[i] = state.on_order[i, 0], days_left
        state.packs[i, days_left] += state.came[i]
        state.received[i, days_left] += state.came[i]
        state.on_order[i, 0] = 0
        if state.packs[i, days_left] == state.came[i]:  # no sticker of an earlier lot is left
            state.prices[i, days_left] = shelf.regular_price


@inline
def _review(state: State, told: Instructions, till: Till, i: int, review: int) -> None:
    """Count each lot, and give it the price that its instructions say."""
    for days_left, packs in enumerate(state.packs[i]):
        price = state.prices[i, days_left]
        for at in range(told.start[i, days_left, review], told.stop[i, days_left, review]):
            row = told.rows[at]
            applies = row.stock_from <= packs <= row.stock_to
            if applies and row.current_from <= price <= row.current_to and row.price != price:
                state.prices[i, days_left] = row.price
                till.tally[i].stickers += packs
                till.tally[i].price_changes += 1


@inline
def _serve(
    shelf: Record,
    taste: Record,
    visitor: Name,
    day: int,
    packs: Integers,
    prices: Floats,
    sold: Integers,
    tally: Record,
) -> None:
    taken = pack_taken(taste, visitor, packs, prices, day)
    if is_regular_buyer(visitor):
        tally.regular_buyers += 1
        tally.found_nothing += taken == NOTHING and not packs.any()
    if taken != NOTHING:
        packs[taken] -= 1
        pays = not is_thief(visitor, shelf.theft)
        sold[taken] += pays
        tally.sold += pays
        tally.stolen += not pays


@inline
def _close(shelf: Record, state: State, i: int, tally: Record) -> None:
    """Throw out what has expired. Every other lot has a day less, and every order a day less."""
    tally.wasted = state.packs[i, 0]
    fresh = shelf.shelf_life - 1
    for days_left in range(fresh):
        state.packs[i, days_left] = state.packs[i, days_left + 1]
        state.received[i, days_left] = state.received[i, days_left + 1]
        state.prices[i, days_left] = state.prices[i, days_left + 1]
    state.packs[i, fresh] = state.received[i, fresh] = 0
    state.prices[i, fresh] = shelf.regular_price
    for days in range(state.on_order.shape[1] - 1):
        state.on_order[i, days] = state.on_order[i, days + 1]
    state.on_order[i, -1] = 0


@inline
def _todays_buyers(shelf: Record, state: State, i: int, weekday: int, today: Name) -> float:
    news = shelf.drift_spread * math.sqrt(1 - _DRIFT_KEPT**2) * normal(today, _DRIFT)
    state.drift[i] = _DRIFT_KEPT * state.drift[i] + news
    drift = math.exp(state.drift[i] - shelf.drift_spread**2 / 2)
    return shelf.buyers * shelf.weekday[weekday] * drift * factor(today, _BUSY, shelf.day_spread)


@kernel
def trade(
    shelves: Records,
    tastes: Records,
    traffic: Floats,
    seed: int,
    day: int,
    weekday: int,
    state: State,
    told: Instructions,
    till: Till,
) -> None:
    """From opening to closing, and the night's order. Fills the till."""
    for i, shelf in enumerate(shelves):
        today, tally = named(named(np.uint64(seed), i), day), till.tally[i]
        visitors = visitors_for(_todays_buyers(shelf, state, i, weekday, today))
        packs = state.packs[i, : shelf.shelf_life]
        for review, share in enumerate(traffic):
            if uniform(today, _SKIPPED) >= shelf.skipped:
                _review(state, told, till, i, review)
            prices, sold = state.prices[i] / shelf.regular_price, till.sold[i, :, review]
            # Visitors are a Poisson process: the gaps between them are exponential.
            period, count = named(today, _FIRST_REVIEW + review), 0
            clock = -math.log(uniform(period, 0))
            while clock < visitors * share:
                visitor = named(period, 2 * count + 1)
                _serve(shelf, tastes[i], visitor, day, packs, prices, sold, tally)
                count += 1
                clock -= math.log(uniform(period, 2 * count))
            for days_left in range(len(packs)):
                till.prices[i, days_left, review] = state.prices[i, days_left]
                tally.revenue += sold[days_left] * state.prices[i, days_left]
        _close(shelf, state, i, tally)
        remember_sales(shelf, state, i, weekday, tally.sold)
        ordered = order(shelf, state, i, (weekday + 1) % 7, named(today, _ORDER))
        state.on_order[i, shelf.lead_days - 1] = ordered


def play_day(shop: Shop, state: State, day: int, told: Instructions) -> Till:
    """The morning's deliveries must already be on the shelves."""
    till, weekday = Till.blank(shop, state), shop.date(day).weekday()
    trade(shop.shelves, shop.tastes, shop.traffic, shop.seed, day, weekday, state, told, till)
    return till
