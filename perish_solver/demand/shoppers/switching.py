"""Evidence of s, the share of those who want the freshest pack whom a cut wins over.

It comes from the days on which a lot sold some stickered packs, and had others thrown out. The
sticker was then on offer until closing, so its share of the day's sales is the share of shoppers
who chose it. The count is binomial, given that it was at least 1 and left some over. How the share
falls with more dates on the shelf shows how many take any date.

No other day is used. So waste that is not booked and stickers that are skipped leave less evidence,
and none that is wrong.

A sticker is taken to be on from opening. One that goes on later looks weaker than it is, so the
days before a clear rise in the stickers' pull are forgotten.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from perish_solver.books.journal import Journal
from perish_solver.demand.shoppers.evidence import Evidence
from perish_solver.demand.shoppers.habits import Habits
from perish_solver.demand.shoppers.prices import PRICE_NOISE
from perish_solver.engines.restocked.response import USUAL_AGE, newcomers
from perish_solver.numerics.arrays import Floats, Integers, Records
from perish_solver.numerics.jit import kernel

_MOST_SHOPPERS = 60  # a busier day is scaled down to this: its share is known well enough
_CLEAR_RISE = 5  # standard errors. It is high because each of half a year's days is tried.
_SHORTEST_RISE = 7  # days, so that no weekday is taken for a rise
_NUDGE = 0.05


class Counts(NamedTuple):
    """Of each day's `shoppers`, so many `chose` the sticker. Any above `most` would sell it out."""

    shoppers: Integers
    chose: Integers
    most: Integers


@dataclass(frozen=True)
class StickerDays:
    shelf: Integers
    cut: Floats
    age: Integers
    dates: Floats  # on the shelf
    days_ago: Integers
    counts: Counts


def _on_expiry_days(wasted: Floats, signs_of_expiry: Floats) -> Floats:
    """Some shops book waste at closing, and others the next morning. Take whichever fits better."""
    signs = signs_of_expiry - signs_of_expiry.mean(axis=1, keepdims=True)
    next_morning = np.pad(wasted[:, 1:], ((0, 0), (0, 1)))
    return next_morning if (next_morning * signs).sum() > (wasted * signs).sum() else wasted


def sticker_days(journal: Journal, pages: Records, cut: Floats) -> StickerDays:
    """A day with too little fresher stock for everyone is left out: some may have had no choice."""
    expiring, all_sales = pages["opening"][..., 0], journal.stickered + journal.full_price
    wasted = _on_expiry_days(journal.wasted, expiring + journal.stickered)
    had_choice = ~journal.is_sure | (pages["stock"] - expiring >= all_sales)
    is_used = (journal.stickered >= 0.5) & (wasted >= 0.5) & (cut > PRICE_NOISE) & had_choice
    at = shelf, day = np.nonzero(is_used)
    scale, stickered = np.minimum(1, _MOST_SHOPPERS / all_sales[at]), journal.stickered[at]
    shoppers, chose, most = (
        np.rint(units * scale).astype(np.int64).clip(1)
        for units in (all_sales[at], stickered, stickered + wasted[at] - 1)
    )
    return StickerDays(
        shelf=shelf,
        cut=cut[at],
        age=journal.of_shelves("shelf_life")[shelf] - 1,
        dates=pages["dates"][at],
        days_ago=cut.shape[1] - 1 - day,
        counts=Counts(shoppers, chose, most.clip(chose, shoppers)),
    )


@kernel
def _log_chances(counts: Counts, each_days_odds: Floats) -> Floats:
    logs = np.empty(len(each_days_odds))
    for i, odds in enumerate(each_days_odds):
        chance, seen, possible = 1.0, 0.0, 0.0
        for count in range(1, counts.most[i] + 1):
            chance *= odds * (counts.shoppers[i] - count + 1) / count
            possible += chance
            if count == counts.chose[i]:
                seen = chance
        logs[i] = math.log(seen / possible)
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
    log_odds = _log_odds(_sticker_share(days, habits[days.shelf]))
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
    own = habits[days.shelf]
    log_odds = _log_odds(_sticker_share(days, own))
    slope, information = _score_and_information(days.counts, log_odds)
    effects = _log_odds_slopes(days, own, log_odds)
    weight = days.days_ago <= (last_days or math.inf)
    score = (weight * slope)[:, None] * effects
    outer = (weight * information)[:, None, None] * effects[:, :, None] * effects[:, None, :]
    return Evidence(score, outer).summed(days.shelf, len(habits.switch_cut))
