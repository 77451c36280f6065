"""Play a shop through its history, and then through the same weeks under each policy."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import polars as pl

from perish_solver.numerics.arrays import Floats, Records
from perish_solver.simulator.calendars import Calendar, calendar_grid, calendar_instructions
from perish_solver.simulator.day import Instructions, Till, play_day, take_deliveries
from perish_solver.simulator.flaws import NO_FLAWS, Flaws, with_floor_flaws
from perish_solver.simulator.our_prices import OurPrices
from perish_solver.simulator.records import Recorder
from perish_solver.simulator.shop import PROMOTION_WEEKS, Shop, State

_WARM_UP_DAYS = 21  # unrecorded, so that the records begin with a shop that is already trading

NO_MARKDOWN, YOUR_CALENDAR, BEST_CALENDAR, OURS = (
    "no markdown",
    "your calendar",
    "best calendar",
    "ours",
)

Pricer = Callable[[State, int], Instructions]


@dataclass(frozen=True)
class Morning:
    """A shop as day 0 begins, with that day's deliveries in."""

    state: State
    records: Recorder


@dataclass(frozen=True)
class Played:
    """One policy's weeks."""

    shop: Shop
    tallies: Records  # TALLY [day, shelf]
    claimed_gain: float | None = None  # the sum of our `day_gain`

    @property
    def profit(self) -> Floats:
        """[day, shelf]: the takings, less the cost of every pack that went, and stickers."""
        shelves, tallies = self.shop.shelves, self.tallies
        takings = tallies["revenue"] + shelves["salvage"] * tallies["wasted"]
        relabelling = shelves["sticker_cost"] * tallies["stickers"]
        relabelling += shelves["change_cost"] * tallies["price_changes"]
        gone = tallies["sold"] + tallies["wasted"] + tallies["stolen"]
        return takings - shelves["unit_cost"] * gone - relabelling


@dataclass(frozen=True)
class Trial:
    shop: Shop
    policies: dict[str, Played]
    best_calendar: Calendar
    expectations: pl.DataFrame  # from `play_ours`


def to_next_morning(
    shop: Shop, state: State, till: Till, day: int, records: Recorder | None
) -> None:
    """From that day's closing."""
    if records:
        records.note_closing(state, till, day)
    take_deliveries(shop.shelves, state, shop.seed, day + 1)
    if records:
        records.note_deliveries(state, day + 1)


def play_days(
    shop: Shop, state: State, days: range, pricer: Pricer, records: Recorder | None = None
) -> Played:
    """From one morning to another."""
    tallies = []
    for day in days:
        till = play_day(shop, state, day, pricer(state, day))
        tallies.append(till.tally)
        to_next_morning(shop, state, till, day, records)
    return Played(shop, np.array(tallies))


def by_calendar(shop: Shop, calendar: Calendar) -> Pricer:
    @cache
    def in_week(week: int) -> Instructions:
        return calendar_instructions(shop, calendar, 7 * week)

    weeks = PROMOTION_WEEKS if shop.shelves["promotion_price"].any() else 1
    return lambda state, day: in_week(day // 7 % weeks)


def play_history(
    shop: Shop,
    calendar: Calendar,
    days: int,
    left_out: tuple[str, ...] = (),
    count_error: float = 0.0,
    flaws: Flaws = NO_FLAWS,
) -> Morning:
    """The days before `shop.first_day`, which is day 0."""
    shop = with_floor_flaws(shop, flaws)
    state, pricer = State.empty(shop.shelves), by_calendar(shop, calendar)
    records = Recorder(shop, left_out, count_error, flaws)
    play_days(shop, state, range(-days - _WARM_UP_DAYS, -days), pricer)
    records.note_deliveries(state, -days)
    play_days(shop, state, range(-days, 0), pricer, records)
    return Morning(state, records)


def play_calendar(start: Morning, calendar: Calendar, days: int) -> Played:
    shop = start.records.shop
    return play_days(shop, start.state.copy(), range(days), by_calendar(shop, calendar))


def best_calendar(start: Morning, days: int) -> tuple[Calendar, Played]:
    """The grid's most profitable, in hindsight, which flatters it a little."""
    grid = calendar_grid(start.records.shop.settings)
    tried = ((calendar, play_calendar(start, calendar, days)) for calendar in grid)
    return max(tried, key=lambda pair: pair[1].profit.sum())


def play_ours(start: Morning, days: int, refit_days: int) -> tuple[Played, pl.DataFrame]:
    """Also each night's expectations for each lot that expired in time, beside its `waste`."""
    ours = OurPrices(start.records.copy(), refit_days)
    played = play_days(
        ours.records.shop, start.state.copy(), range(days), ours.instructions, ours.records
    )
    lots = pl.concat(ours.expectations).with_columns(expires=pl.col("day") + pl.col("days_left"))
    played = replace(played, claimed_gain=float(lots["day_gain"].sum()))
    lots = lots.filter(pl.col("expires") < days)
    return played, lots.with_columns(waste=played.tallies["wasted"][lots["expires"], lots["shelf"]])


def play_trial(start: Morning, calendar: Calendar, days: int, refit_days: int) -> Trial:
    best, under_best = best_calendar(start, days)
    under_ours, expectations = play_ours(start, days, refit_days)
    policies = {
        NO_MARKDOWN: play_calendar(start, [], days),
        YOUR_CALENDAR: play_calendar(start, calendar, days),
        BEST_CALENDAR: under_best,
        OURS: under_ours,
    }
    return Trial(start.records.shop, policies, best, expectations)
