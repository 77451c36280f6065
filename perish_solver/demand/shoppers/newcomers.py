"""Evidence of g, the shoppers that a sticker brings who would not otherwise have bought.

Take the newcomers out of each day's sales, and what is left must not depend on whether there were
stickers. But stickers follow slow sales, so the days cannot be sorted by the stickers themselves.
They are sorted by how much stock opened on its last day, which is settled before any shopper
comes. And each is compared with the week after it, since the week before is what made that stock.
"""

from dataclasses import replace

import numpy as np

from perish_solver.books.journal import Journal
from perish_solver.demand.shoppers.evidence import Evidence
from perish_solver.demand.shoppers.habits import Habits
from perish_solver.demand.shoppers.prices import PricesPaid
from perish_solver.numerics.arrays import Flags, Floats, Integers, Records

_WEEK = 7
_NUDGE = 0.1
_NOISE = 0.04  # a day's variance is mean + this · mean²: demand strays by a fifth, beyond chance
_IN_STOCK = 0.95  # a day that could not serve this share of its demand had no room for newcomers


def _newcomers(journal: Journal, cut: Floats, habits: Habits) -> Floats:
    at = shelf, _ = np.nonzero(journal.stickered)
    buyers = habits[shelf].sticker_buyers(cut[at], journal.of_shelves("shelf_life")[shelf] - 1)
    newcomers = np.zeros(journal.shape)
    newcomers[at] = journal.stickered[at] * buyers.new
    return newcomers


def _usual_demand(journal: Journal, regulars: Floats, used: Flags, category: Integers) -> Floats:
    """[shelf, day]: the shelf's mean, times its category's weekday factor."""
    mean = (regulars * used).sum(axis=1, keepdims=True) / np.maximum(1, used.sum(axis=1))[:, None]
    group = category[:, None] * _WEEK + journal.weekday
    found, expected = (
        np.bincount(group.ravel(), (part * used).ravel()) for part in (regulars, mean)
    )
    return mean * ((found + 1) / (expected + 1))[group]


def _week_after(values: Floats) -> Floats:
    so_far = values.cumsum(axis=1)
    return np.pad(so_far, ((0, 0), (0, _WEEK)), "edge")[:, _WEEK:] - so_far


def _centred(values: Floats, used: Flags) -> Floats:
    """Less each shelf's mean over the days that are used, and 0 on the others."""
    values = np.where(used, values, 0.0)
    return values - used * (values.sum(axis=1) / np.maximum(1, used.sum(axis=1)))[:, None]


def evidence_of_totals(
    journal: Journal, pages: Records, paid: PricesPaid, habits: Habits, category: Integers
) -> Evidence:
    """About `sticker_elasticity`. `habits` and `category` are by shelf."""
    new = _newcomers(journal, paid.cut, habits)
    nudged = replace(habits, sticker_elasticity=habits.sticker_elasticity + _NUDGE)
    regulars = journal.full_price + journal.stickered - new
    used = paid.is_ordinary & journal.is_sure
    demand = _usual_demand(journal, regulars, used, category)
    served = np.minimum(demand, pages["stock"]) * used
    served_after = _week_after(served)
    is_compared = used & (served > _IN_STOCK * demand) & (served_after > _WEEK // 2 * demand)
    is_compared &= journal.stickered.any(axis=0)  # days before any sticker would only add noise

    def against_next_week(values: Floats) -> Floats:
        usual = served * _week_after(values * used) / np.maximum(served_after, 1e-9)
        return np.where(is_compared, values - usual, 0.0)

    # Packs beyond a day's demand cannot all sell, so they bring no more newcomers.
    likely = _centred(np.minimum(pages["opening"][..., 0], demand), is_compared)
    weight = likely / (demand + _NOISE * demand**2 + 1e-9)
    surprise = weight * against_next_week(regulars)
    # How the surprises move with the elasticity is measured over all shelves, since it is noisy.
    reach = (weight * likely).sum(axis=1)
    more = _newcomers(journal, paid.cut, nudged) - new
    sensitivity = (weight * against_next_week(more)).sum() / _NUDGE
    per_reach = max(0.0, sensitivity) / (reach.sum() + 1e-9)
    dispersion = max(1.0, (surprise**2).sum() / (reach.sum() + 1e-9))
    score, information = per_reach * surprise.sum(axis=1), per_reach**2 * reach
    return Evidence.of_one(score / dispersion, information / dispersion)
