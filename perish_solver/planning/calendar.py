"""When a lot sells: its periods, in store wall-clock time, and the traffic in each."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from perish_solver.inputs.settings import Day, Settings
from perish_solver.inputs.shop.opening import open_days
from perish_solver.names import WEEKDAYS
from perish_solver.numerics.arrays import Flags, Floats, Integers, group_and_place, starts_of
from perish_solver.planning.rules import by_rules


class DayPeriods(NamedTuple):
    """How a trading day is cut up."""

    bounds: Integers  # the minutes at which its periods start, and then that of closing
    shares: Floats  # each period's share of the day's traffic


def review_periods(day: Day) -> DayPeriods:
    """One period from each review to the next."""
    return DayPeriods(np.array(day.bounds()), np.array(day.shares()))


def days_on_sale(date: dt.date) -> pl.Expr:
    """From this date to each lot's expiry date, both included."""
    return (pl.col("expiry_date") - date).dt.total_days() + 1


class Days(NamedTuple):
    """Every lot's selling days, one lot after another."""

    lot: Integers
    day: Integers  # counted from the run's date
    weekday: Integers
    days_left: Integers  # 0 on the expiry date
    weekday_factor: Floats  # with the season, any holiday, and `display`
    appeal: Floats
    full_price: Floats  # the regular one, or a promotion's
    display: Floats  # the factor that a promotion brings, beyond that of its price


@dataclass(frozen=True)
class Periods:
    """Every lot's periods, one lot after another."""

    shares: Floats  # of a day's traffic, for each of its periods
    days: Days
    is_planned: Flags  # [day of `days`, period of the day]; not if it is over when the plan starts
    share_on_sale: Floats  # likewise: how much of the period comes before the lot's `expires_at`
    # One for each period:
    lot: Integers
    starts_at: np.ndarray
    ends_at: np.ndarray
    traffic: Floats  # weekday factor × share of the day × appeal
    is_published: Flags
    # One for each lot:
    count: Integers
    published: Integers
    today: Integers
    first_markdown: Integers
    pinned: Integers  # how many, from its first, an override holds for

    @property
    def per_day(self) -> int:
        return len(self.shares)

    @cached_property
    def first(self) -> Integers:
        return starts_of(self.count)

    @cached_property
    def is_first_day(self) -> Flags:
        """Which periods are on the first day that their lot has any."""
        day_ends = self.starts_at[self.first].astype("datetime64[D]") + 1
        return self.starts_at < np.repeat(day_ends.astype(self.starts_at.dtype), self.count)

    @cached_property
    def full_prices(self) -> Floats:
        return self.by_period(self.days.full_price)

    def by_period(self, by_day: np.ndarray) -> np.ndarray:
        """Each day's value, for each of its periods."""
        return np.repeat(by_day, self.is_planned.sum(axis=1))

    def of_lot(self, i: int) -> slice:
        return slice(self.first[i], self.first[i] + self.count[i])

    def only(self, lots: Flags) -> "Periods":
        """The periods of some of the lots, which are numbered afresh."""
        kept, number = lots[self.lot], lots.cumsum() - 1
        days = Days._make(values[lots[self.days.lot]] for values in self.days)
        return Periods(
            shares=self.shares,
            days=days._replace(lot=number[days.lot]),
            is_planned=self.is_planned[lots[self.days.lot]],
            share_on_sale=self.share_on_sale[lots[self.days.lot]],
            lot=number[self.lot[kept]],
            starts_at=self.starts_at[kept],
            ends_at=self.ends_at[kept],
            traffic=self.traffic[kept],
            is_published=self.is_published[kept],
            count=self.count[lots],
            published=self.published[lots],
            today=self.today[lots],
            first_markdown=self.first_markdown[lots],
            pinned=self.pinned[lots],
        )


def _selling_days(lots: pl.DataFrame, date: dt.date) -> tuple[Integers, Integers]:
    """The lot and the day, counted from `date`, of each day on which a lot is on sale."""
    lot, day = group_and_place(lots.select(days_on_sale(date)).to_series().to_numpy())
    if lots["closed_days"].is_null().all():
        return lot, day
    patterns, pattern = np.unique(lots["closed_days"].fill_null(""), return_inverse=True)
    is_open = np.array([open_days(closed, date) for closed in patterns])[pattern[lot], day]
    return lot[is_open], day[is_open]


def _on_each_day(lists: pl.Series, lot: Integers, day: Integers, otherwise: float) -> Floats:
    """From a list for each lot, which may be short or have gaps."""
    if not lists.count():
        return np.broadcast_to(otherwise, len(lot))
    lengths = lists.list.len().fill_null(0).to_numpy().astype(np.int64)
    every = lists.drop_nulls().explode(empty_as_null=False).fill_null(otherwise).to_numpy()
    place = np.where(day < lengths[lot], starts_of(lengths)[lot] + day, -1)
    return np.append(every, otherwise)[place]


def _appeal(lots: pl.DataFrame, settings: Settings, lot: Integers, days_left: Integers) -> Floats:
    """The `last_days_appeal` of each lot's day."""
    appeal = np.ones(len(lot))
    for rules, governed in by_rules(lots, settings):
        if rules.last_days_appeal:
            factors = np.array([*reversed(rules.last_days_appeal), 1])
            own = factors[np.minimum(days_left, len(factors) - 1)]
            appeal = np.where(governed[lot], own, appeal)
    return appeal


def _until_expiry(
    lots: pl.DataFrame, lot: Integers, times: np.ndarray
) -> tuple[np.ndarray, Floats]:
    """When each period ends for its lot, and what share of the whole period that leaves."""
    starts, ends = times[:, :-1], times[:, 1:]
    if not lots["expires_at"].count():
        return ends, np.broadcast_to(1.0, ends.shape)
    own_ends = np.fmin(ends, lots["expires_at"].to_numpy()[lot, None])
    return own_ends, ((own_ends - starts) / (ends - starts)).clip(0)


def _pinned_days(lots: pl.DataFrame, date: dt.date) -> Integers:
    until = pl.when(pl.col("override_price").is_not_null()).then(
        pl.coalesce("override_until", "expiry_date")
    )
    return lots.select(((until - date).dt.total_days() + 1).fill_null(0)).to_series().to_numpy()


def periods_of(
    lots: pl.DataFrame, settings: Settings, date: dt.date, day_periods: DayPeriods
) -> Periods:
    """From `priced_from` to each lot's last moment on sale, but for closed days."""
    lot, day = _selling_days(lots, date)
    days_left = (lots["expiry_date"] - date).dt.total_days().to_numpy()[lot] - day
    weekday = (date.weekday() + day) % 7
    regular = lots["regular_price"].to_numpy()[lot]
    full_price = np.minimum(regular, _on_each_day(lots["promotion_prices"], lot, day, np.inf))
    display = np.where(full_price < regular, lots["promo_lift"].fill_null(1).to_numpy()[lot], 1)
    weekday_factor = lots.select(WEEKDAYS).to_numpy()[lot, weekday] * display
    weekday_factor *= _on_each_day(lots["day_factors"], lot, day, 1.0)
    appeal = _appeal(lots, settings, lot, days_left)

    midnight = np.datetime64(date, "us") + day.astype("timedelta64[D]")
    times = midnight[:, None] + day_periods.bounds.astype("timedelta64[m]")
    first_markdown_day = (lots["markdown_from"].fill_null(date) - date).dt.total_days().to_numpy()
    is_published = day < settings.publish_days

    starts, (ends, share_on_sale) = times[:, :-1], _until_expiry(lots, lot, times)
    is_planned = (starts >= lots["priced_from"].to_numpy()[lot, None]) & (share_on_sale > 0)
    in_day = is_planned.sum(axis=1)

    def periods_in(days: np.ndarray | slice) -> Integers:
        return np.bincount(lot[days], in_day[days], lots.height).astype(np.int64)

    return Periods(
        shares=day_periods.shares,
        days=Days(lot, day, weekday, days_left, weekday_factor, appeal, full_price, display),
        is_planned=is_planned,
        share_on_sale=share_on_sale,
        lot=np.repeat(lot, in_day),
        starts_at=starts[is_planned],
        ends_at=ends[is_planned],
        traffic=(np.outer(weekday_factor * appeal, day_periods.shares) * share_on_sale)[is_planned],
        is_published=np.repeat(is_published, in_day),
        count=periods_in(slice(None)),
        published=periods_in(is_published),
        today=periods_in(day == 0),
        first_markdown=periods_in(day < first_markdown_day[lot]),
        pinned=periods_in(day < _pinned_days(lots, date)[lot]),
    )
