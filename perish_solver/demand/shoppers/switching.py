"""Evidence of s, the share of those who want the freshest pack whom a cut wins over.

It comes from the days on which a lot was on its last day with a sticker. If some was thrown out,
the sticker was on offer until closing, and its share of the day's sales is the share of shoppers
who chose it. If it sold out, at least that many did. The count is binomial.

A sticker is taken to be on from opening. One that goes on later looks weaker than it is, so the
days before a clear rise in the stickers' pull are forgotten.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perish_solver.demand.shoppers.evidence import Evidence
from perish_solver.demand.shoppers.habits import Habits
from perish_solver.engines.restocked.response import USUAL_AGE, newcomers
from perish_solver.ledger.books import Books
from perish_solver.numerics.arrays import Floats, Integers, sum_by
from perish_solver.numerics.jit import kernel

_HALF_LIFE_DAYS = 28  # so that the cuts now in use are the ones that are well known
_LONGEST_PAUSE = 28  # between a shelf's stickers, for them to count as in use all the while
_MOST_DAYS = 30_000
_MOST_SHOPPERS = 60  # a busier day is scaled down to this: its share is known well enough
_CLEAR_RISE = 5  # in standard errors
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


def sticker_days(books: Books, expiring: Floats) -> StickerDays:
    """`expiring` is the stock that is reckoned to have opened on its last day, or NaN.

    A day on which the fresher stock ran out is left out, since its last shoppers had no choice.
    """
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
        days_ago=cut.shape[1] - day,
        counts=Counts(sales, fewest, most=np.where(was_left[at], fewest, sales)),
    )


@kernel
def _log_chances(counts: Counts, shares: Floats) -> Floats:
    logs = np.empty(len(shares))
    for i, share in enumerate(shares):
        trials, odds = counts.sales[i], share / (1 - share)
        chance, total = math.pow(1 - share, trials), 0.0
        for count in range(counts.most[i] + 1):
            total += chance if count >= counts.fewest[i] else 0.0
            chance *= odds * (trials - count) / (count + 1)
        logs[i] = math.log(total)
    return logs


def as_effects(habits: Habits) -> Floats:
    """[product, 2]: ln (1 ÷ h) is linear in these, with the regressors 1 and −ln age."""
    return np.column_stack([-np.log(habits.switch_cut), habits.switch_ageing])


def from_effects(effects: Floats) -> dict[str, Floats]:
    return {"switch_cut": np.exp(-effects[:, 0]), "switch_ageing": effects[:, 1]}


def _oldest_to_trust(days_ago: Integers, score: Floats, information: Floats) -> int:
    """The day, counted back, since which the pull has been most clearly higher than before it."""
    since, known_since = (np.bincount(days_ago, part, 1).cumsum() for part in (score, information))
    before, known_before = since[-1] - since, known_since[-1] - known_since
    rise = since / (known_since + 1) - before / (known_before + 1)
    clearness = rise / np.sqrt(1 / (known_since + 1) + 1 / (known_before + 1))
    return int(clearness.argmax()) if clearness.max() > _CLEAR_RISE else len(since)


def evidence_of_stickers(days: StickerDays, habits: Habits) -> Evidence:
    """About `as_effects`."""
    own = habits[days.product]
    new = newcomers(days.cut, own.sticker_elasticity)

    def log_chances(nudge: float) -> Floats:
        regulars = 1 - own.freshest_share * (1 - own.won_over(days.cut * math.exp(nudge), days.age))
        return _log_chances(days.counts, ((regulars + new) / (1 + new)).clip(0.005, 0.995))

    below, here, above = log_chances(-_NUDGE), log_chances(0), log_chances(_NUDGE)
    slope, curvature = (above - below) / (2 * _NUDGE), (2 * here - above - below) / _NUDGE**2
    # Either measure of information alone can vanish where nearly everyone is won over.
    information = (slope**2 + np.maximum(0, curvature)) / 2
    is_trusted = days.days_ago <= _oldest_to_trust(days.days_ago, slope, information)
    weight = is_trusted * 0.5 ** (days.days_ago / _HALF_LIFE_DAYS)
    age = np.maximum(1, days.age) / USUAL_AGE
    regressors = np.column_stack([np.ones(len(age)), -np.log(age)])
    score = (weight * slope)[:, None] * regressors
    outer = (weight * information)[:, None, None] * regressors[:, :, None] * regressors[:, None, :]
    count = len(habits.switch_cut)
    return Evidence(sum_by(score, days.product, count), sum_by(outer, days.product, count))
