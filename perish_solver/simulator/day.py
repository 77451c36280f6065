"""One trading day of every shelf, shopper by shopper."""

import math
from typing import NamedTuple, Self

import numpy as np

from perish_solver.numerics.arrays import Floats, Integers, Record, Records
from perish_solver.numerics.jit import inline, kernel, kernel_no_alloc
from perish_solver.simulator.chance import Name, factor, named, normal, uniform
from perish_solver.simulator.ordering import Day, later, order, remember_sales
from perish_solver.simulator.promotions import full_price, is_promoted
from perish_solver.simulator.shop import Shop, State
from perish_solver.simulator.shoppers import (
    NOTHING,
    is_regular_buyer,
    is_thief,
    pack_taken,
    visitors_for,
)
from perish_solver.simulator.siblings import cheapest_pack, second_choice, stays_away, swaps

_DRIFT_KEPT = 0.93  # from one day to the next: a half-life of ten days
_DRIFT, _BUSY, _ORDER, _FIRST_REVIEW = range(4)  # what is asked of each shelf and day
_SKIPPED, _DAYS_SHORT = -2, -3  # and these
_TURNS = 4  # in a period. The shelves take turns, so that siblings' shoppers come in between.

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


class _Place(NamedTuple):
    shelf: int
    day: int
    review: int


class _Floor(NamedTuple):
    """The shop in one period."""

    shelves: Records
    tastes: Records
    packs: Integers
    prices: Floats  # [shelf, days left]: what is charged, as a share of the regular price
    day: int
    review: int


@inline
def _review(shelf: Record, state: State, told: Instructions, till: Till, at: _Place) -> None:
    """Count each lot, and give it the price that its instructions say."""
    i, full = at.shelf, full_price(shelf, at.day)
    for days_left, packs in enumerate(state.packs[i]):
        price, lot = min(full, state.prices[i, days_left]), (i, days_left, at.review)
        for row in told.rows[told.start[lot] : told.stop[lot]]:
            applies, wanted = row.stock_from <= packs <= row.stock_to, min(full, row.price)
            if applies and row.current_from <= price <= row.current_to and wanted != price:
                state.prices[i, days_left] = wanted if wanted < full else shelf.regular_price
                till.tally[i].stickers += packs
                till.tally[i].price_changes += 1


@inline
def _choice(floor: _Floor, i: int, visitor: Name) -> tuple[int, int]:
    """The shelf and the days left of the pack that one of shelf i's visitors takes."""
    shelf = floor.shelves[i]
    packs = floor.packs[i, : shelf.shelf_life]
    taken = pack_taken(floor.tastes[i], visitor, packs, floor.prices[i], floor.day)
    if not shelf.from_siblings:
        return i, taken
    if not is_regular_buyer(visitor):
        return i, NOTHING if stays_away(shelf, visitor) else taken
    other = second_choice(shelf, visitor)
    offer = cheapest_pack(floor.packs[other], floor.prices[other])
    own_price = np.inf if taken == NOTHING else floor.prices[i, taken]
    if offer != NOTHING and swaps(
        shelf, floor.tastes[other], visitor, floor.prices[other, offer], own_price
    ):
        return other, offer
    return i, taken


@inline
def _serve(floor: _Floor, i: int, visitor: Name, till: Till) -> None:
    if is_regular_buyer(visitor):
        till.tally[i].regular_buyers += 1
        till.tally[i].found_nothing += not floor.packs[i].any()
    i, taken = _choice(floor, i, visitor)
    if taken != NOTHING:
        floor.packs[i, taken] -= 1
        pays, tally = not is_thief(visitor, floor.shelves[i].theft), till.tally[i]
        till.sold[i, taken, floor.review] += pays
        tally.revenue += pays * till.prices[i, taken, floor.review]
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
def _trade_period(floor: _Floor, names: np.ndarray, visitors: Floats, till: Till) -> None:
    """Each shelf's visitors are a Poisson process: the gaps between them are exponential."""
    counts, clocks = np.zeros(len(names), np.int64), np.zeros(len(names))
    for turn in range(_TURNS):
        for i, today in enumerate(names):
            period = named(today, _FIRST_REVIEW + floor.review)
            if turn == 0:
                clocks[i] = -math.log(uniform(period, 0))
            while clocks[i] < visitors[i] * (turn + 1) / _TURNS:
                _serve(floor, i, named(period, 2 * counts[i] + 1), till)
                counts[i] += 1
                clocks[i] -= math.log(uniform(period, 2 * counts[i]))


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
    names, visitors = np.zeros(len(shelves), np.uint64), np.zeros(len(shelves))
    for i, shelf in enumerate(shelves):
        names[i] = named(named(np.uint64(seed), i), day)
        visitors[i] = visitors_for(_todays_buyers(shelf, state, i, weekday, names[i]))
        visitors[i] *= shelf.display_lift if is_promoted(shelf, day) else 1.0
    for review, share in enumerate(traffic):
        floor = _Floor(shelves, tastes, state.packs, np.zeros(state.prices.shape), day, review)
        for i, shelf in enumerate(shelves):
            if uniform(names[i], _SKIPPED) >= shelf.skipped:
                _review(shelf, state, told, till, _Place(i, day, review))
            for days_left, sticker in enumerate(state.prices[i]):
                price = till.prices[i, days_left, review] = min(sticker, full_price(shelf, day))
                floor.prices[i, days_left] = price / shelf.regular_price
        _trade_period(floor, names, visitors * share, till)
    for i, shelf in enumerate(shelves):
        _close(shelf, state, i, till.tally[i])
        remember_sales(shelf, state, i, Day(day, weekday), till.tally[i].sold)
        ordered = order(shelf, state, i, later(Day(day, weekday), 1), named(names[i], _ORDER))
        state.on_order[i, shelf.lead_days - 1] = ordered


def play_day(shop: Shop, state: State, day: int, told: Instructions) -> Till:
    """The morning's deliveries must already be on the shelves."""
    till, weekday = Till.blank(shop, state), shop.date(day).weekday()
    trade(shop.shelves, shop.tastes, shop.traffic, shop.seed, day, weekday, state, told, till)
    return till
