"""Evidence of s, the share of those who want the freshest pack whom a cut wins over.

It comes from the days on which a lot was on its last day with a sticker. If some was thrown out,
the sticker was on offer until closing, and its share of the day's sales is the share of shoppers
who chose it. If it sold out, at least that many did. The count is binomial. How the share falls
with more dates on the shelf shows how many take any date.

A sticker is taken to be on from opening. One that goes on later looks weaker than it is, so the
days before a clear rise in the stickers' pull are forgotten.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from perish_solver.demand.shoppers.evidence import Evidence
from perish_solver.demand.shoppers.habits import Habits
from perish_solver.engines.restocked.response import USUAL_AGE, newcomers
from perish_solver.ledger.ageing import AgedStock
from perish_solver.ledger.books import Books
from perish_solver.numerics.arrays import Floats, Integers, sum_by
from perish_solver.numerics.jit import kernel

_HALF_LIFE_DAYS = 28  # so that the cuts now in use are the ones that are well known
_LONGEST_PAUSE = 28  # between a shelf's stickers, for them to count as in use all the while
_MOST_DAYS = 30_000
_MOST_SHOPPERS = 60  # a busier day is scaled down to this: its share is known well enough
_CLEAR_RISE, _SHORTEST_RISE = 5, 7  # in standard errors, and in days
_NUDGE = 0.05


class Counts(NamedTuple):
    """Of each day's `sales`, from `fewest` to `most` shoppers chose the sticker."""

    sales: Integers
    fewest: Integers
    most: Integers


@dataclass(frozen=True)
class StickerDays:
    product: Integers
    cut: Floats
    age: Integers
    dates: Floats  # on the shelf
    days_ago: Integers
    counts: Counts


def _cuts_in_use(books: Books) -> Floats:
    """[shelf, day]: the day's cut, or else the mean of the shelf's last and next; 0 if not in use.

    A sticker that sells nothing leaves no row, and is the clearest sign of a cut that is too small.
    """
    days, is_seen = np.arange(books.cut.shape[1]), (books.stickered >= 0.5) & (books.cut > 0.02)
    last = np.maximum.accumulate(np.where(is_seen, days, -len(days) - _LONGEST_PAUSE), axis=1)
    backwards = np.where(is_seen, days, 2 * len(days) + _LONGEST_PAUSE)[:, ::-1]
    following = np.minimum.accumulate(backwards, axis=1)[:, ::-1]
    before, after = (
        np.take_along_axis(books.cut, day.clip(0, days[-1]), axis=1) for day in (last, following)
    )
    return np.where(following - last <= _LONGEST_PAUSE, (before + after) / 2, 0.0)


def sticker_days(books: Books, stock: AgedStock) -> StickerDays:
    """A day on which the fresher stock ran out is left out: its last shoppers had no choice."""
    expiring = stock.expiring
    cut, all_sales = _cuts_in_use(books), books.stickered + books.full_price
    was_left = books.wasted >= 0.5
    was_there = (was_left | (books.stickered >= 0.5)) & ~(expiring < 0.5) & books.has_waste
    shelf, day = np.nonzero(was_there & (cut > 0) & (all_sales >= 0.5) & ~(books.closing < 0.5))
    every = 1 + len(day) // _MOST_DAYS
    at = shelf, day = shelf[::every], day[::every]
    # Sticker sales far beyond that stock came from other lots, once it had sold out.
    plausible = np.nan_to_num(expiring[at] + np.sqrt(expiring[at]), nan=np.inf)
    stickered = np.where(
        was_left[at], books.stickered[at], np.minimum(books.stickered[at], plausible)
    )
    scale = np.minimum(1, _MOST_SHOPPERS / all_sales[at])
    sales, fewest = (
        np.rint(units * scale).astype(np.int64) for units in (all_sales[at], stickered)
    )
    return StickerDays(
        product=books.product[shelf],
        cut=cut[at],
        age=books.shelf_life[shelf] - 1,
        dates=np.nan_to_num(stock.dates[at]),
        days_ago=cut.shape[1] - day,
        counts=Counts(sales, fewest, most=np.where(was_left[at], fewest, sales)),
    )


@kernel
def _log_chances(counts: Counts, each_days_odds: Floats) -> Floats:
    logs = np.empty(len(each_days_odds))
    for i, odds in enumerate(each_days_odds):
        trials = counts.sales[i]
        chance, total = math.pow(1 + odds, -trials), 0.0
        for count in range(counts.most[i] + 1):
            total += chance if count >= counts.fewest[i] else 0.0
            chance *= odds * (trials - count) / (count + 1)
        logs[i] = math.log(total)
    return logs


def as_effects(habits: Habits) -> Floats:
    """[product, 3]. ln (1 ÷ h) is linear in the first two, with the regressors 1 and −ln age."""
    return np.column_stack(
        [-np.log(habits.switch_cut), habits.switch_ageing, habits.any_date_share]
    )


def from_effects(effects: Floats) -> dict[str, Floats]:
    return {
        "switch_cut": np.exp(-effects[:, 0]),
        "switch_ageing": effects[:, 1],
        "any_date_share": effects[:, 2],
    }


def _sticker_share(days: StickerDays, own: Habits) -> Floats:
    """Of each day's shoppers, while the sticker lasts."""
    new = newcomers(days.cut, own.sticker_elasticity)
    passing = own.passing_oldest(days.dates)
    return (1 - passing * (1 - own.won_over(days.cut, days.age)) + new) / (1 + new)


def _log_odds_slopes(days: StickerDays, own: Habits, log_odds: Floats) -> Floats:
    """[day, effect]: how each of `as_effects` moves the log odds of taking the sticker."""
    keener = replace(own, switch_cut=own.switch_cut * math.exp(-_NUDGE))
    less_tidy = replace(own, any_date_share=own.any_date_share + _NUDGE)
    pull, any_date = (
        (_log_odds(_sticker_share(days, nudged)) - log_odds) / _NUDGE
        for nudged in (keener, less_tidy)
    )
    return np.column_stack([pull, -pull * np.log(np.maximum(1, days.age) / USUAL_AGE), any_date])


def _log_odds(share: Floats) -> Floats:
    share = share.clip(0.005, 0.995)
    return np.log(share / (1 - share))


def _score_and_information(counts: Counts, log_odds: Floats) -> tuple[Floats, Floats]:
    """About each day's log odds."""
    below, here, above = (
        _log_chances(counts, np.exp(log_odds + nudge)) for nudge in (-_NUDGE, 0, _NUDGE)
    )
    slope, curvature = (above - below) / (2 * _NUDGE), (2 * here - above - below) / _NUDGE**2
    # Either measure of information alone can vanish where nearly everyone is won over.
    return slope, (slope**2 + np.maximum(0, curvature)) / 2


def days_since_rise(days: StickerDays, habits: Habits) -> int | None:
    """For how long stickers have sold clearly better than before, if they have."""
    log_odds = _log_odds(_sticker_share(days, habits[days.product]))
    since, known_since = (
        np.bincount(days.days_ago, part, _SHORTEST_RISE + 1).cumsum()[_SHORTEST_RISE:]
        for part in _score_and_information(days.counts, log_odds)
    )
    before, known_before = since[-1] - since, known_since[-1] - known_since
    rise = since / (known_since + 1) - before / (known_before + 1)
    clearness = rise / np.sqrt(1 / (known_since + 1) + 1 / (known_before + 1))
    return _SHORTEST_RISE + int(clearness.argmax()) if clearness.max() > _CLEAR_RISE else None


def evidence_of_stickers(days: StickerDays, habits: Habits, last_days: int | None) -> Evidence:
    """About `as_effects`, from so many of the last days, or from all."""
    own = habits[days.product]
    log_odds = _log_odds(_sticker_share(days, own))
    slope, information = _score_and_information(days.counts, log_odds)
    effects = _log_odds_slopes(days, own, log_odds)
    weight = (days.days_ago <= (last_days or math.inf)) * 0.5 ** (days.days_ago / _HALF_LIFE_DAYS)
    score = (weight * slope)[:, None] * effects
    outer = (weight * information)[:, None, None] * effects[:, :, None] * effects[:, None, :]
    count = len(habits.switch_cut)
    return Evidence(sum_by(score, days.product, count), sum_by(outer, days.product, count))
