"""When a lot sells: its periods, in store wall-clock time, and the traffic in each."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import polars as pl

from perish_solver.engines.model import Floats, Integers
from perish_solver.inputs.schemas import WEEKDAYS
from perish_solver.inputs.settings import Settings, minutes
from perish_solver.limits import MAX_DAYS
from perish_solver.planning.rules import by_rules


def day_periods(settings: Settings) -> tuple[Integers, Floats]:
    """The minutes at which a day's periods start and end, and each one's share of the traffic."""
    day = settings.day
    reviews = np.array([minutes(time) for time in (*day.review_times, day.closes)])
    shares = np.array(day.traffic or np.diff(reviews), dtype=float)
    shares /= shares.sum()
    if settings.engine == "ladder":
        return reviews, shares
    slots = np.append(np.arange(reviews[0], reviews[-1], day.slot_minutes), reviews[-1])
    return slots, np.diff(np.interp(slots, reviews, np.append(0, shares.cumsum())))


def open_days(closed_days: str | None, date: dt.date) -> np.ndarray:
    """Whether the store opens on each day from `date` on, as far as any lot can last."""
    closed, days = (closed_days or "").split(), np.arange(MAX_DAYS + 1)
    weekly = np.isin(WEEKDAYS, closed)[(date.weekday() + days) % 7]
    dates = [(dt.date.fromisoformat(day) - date).days for day in closed if day not in WEEKDAYS]
    return ~weekly & ~np.isin(days, dates)


def counting(counts: Integers) -> tuple[Integers, Integers]:
    """For groups of these sizes laid end to end: each item's group, and its place in it."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (counts.cumsum() - counts)[group]


@dataclass(frozen=True)
class Periods:
    """Every lot's periods, one lot after another."""

    per_day: int
    # One for each period:
    lot: Integers
    starts_at: np.ndarray
    ends_at: np.ndarray
    traffic: Floats  # weekday factor × share of the day × appeal
    days_left: Integers  # 0 on the expiry date
    is_published: np.ndarray
    # One for each lot:
    first: Integers
    count: Integers
    published: Integers
    first_markdown: Integers


def periods_of(lots: pl.DataFrame, settings: Settings, date: dt.date) -> Periods:
    """From the first review on `date` to closing on each lot's expiry date, but for closed days."""
    last_day = (lots["expiry_date"] - date).dt.total_days().to_numpy()
    lot, day = counting(last_day + 1)
    if lots["closed_days"].is_not_null().any():
        patterns, pattern = np.unique(lots["closed_days"].fill_null(""), return_inverse=True)
        is_open = np.array([open_days(closed, date) for closed in patterns])[pattern[lot], day]
        lot, day = lot[is_open], day[is_open]

    days_left = last_day[lot] - day
    traffic = lots.select(WEEKDAYS).to_numpy()[lot, (date.weekday() + day) % 7]
    for rules, mask in by_rules(lots, settings):
        if rules.last_days_appeal:
            appeal = np.array([*reversed(rules.last_days_appeal), 1])
            traffic *= np.where(mask[lot], appeal[np.minimum(days_left, len(appeal) - 1)], 1)

    bounds, shares = day_periods(settings)
    per_day = len(shares)
    midnight = np.datetime64(date, "us") + day.astype("timedelta64[D]")
    times = midnight[:, None] + bounds.astype("timedelta64[m]")
    window = (lots["markdown_from"].fill_null(date) - date).dt.total_days().to_numpy()
    is_published = day < settings.publish_days

    def periods_in(days: np.ndarray | slice) -> Integers:
        return np.bincount(lot[days], minlength=lots.height) * per_day

    count = periods_in(slice(None))
    return Periods(
        per_day=per_day,
        lot=np.repeat(lot, per_day),
        starts_at=times[:, :-1].ravel(),
        ends_at=times[:, 1:].ravel(),
        traffic=np.outer(traffic, shares).ravel(),
        days_left=np.repeat(days_left, per_day),
        is_published=np.repeat(is_published, per_day),
        first=count.cumsum() - count,
        count=count,
        published=periods_in(is_published),
        first_markdown=periods_in(day < window[lot]),
    )
