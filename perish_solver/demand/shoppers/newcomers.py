"""Evidence of g, the shoppers that a sticker brings to a product, and of where they come from.

Take the newcomers out of each day's sales, and what is left must not depend on whether there were
stickers. Give its siblings back their share of them, and neither must theirs.

But stickers follow slow sales, so the days are best not sorted by the stickers themselves. They are
sorted by how much stock opened on its last day, which is settled before any shopper comes. And each
is compared with the week after it, since the week before is what made that stock.

A shelf with no deliveries has no such books. Its days are sorted by whether a sticker sold.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from perish_solver.books.journal import Journal
from perish_solver.demand.shoppers.evidence import Evidence
from perish_solver.demand.shoppers.habits import Habits
from perish_solver.demand.shoppers.prices import PricesPaid
from perish_solver.numerics.arrays import Flags, Floats, Integers, Records, sum_by

_WEEK = 7
_NUDGE = 0.1
_NOISE = 0.04  # a day's variance is mean + this · mean²: demand strays by a fifth, beyond chance
_IN_STOCK = 0.95  # a day that could not serve this share of its demand had no room for newcomers
_TINY = 1e-9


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


class _Sold(NamedTuple):
    """[shelf, day]: whom the stickered packs are put down to."""

    new: Floats
    # A day that is known only by a sticker having sold was luckier than most, by so many shoppers.
    lucky_regulars: Floats
    lucky_new: Floats


@dataclass(frozen=True)
class Totals:
    """Each day's sales beside those of the week after it. Arrays are [shelf, day]."""

    journal: Journal
    cut: Floats
    has_books: Flags  # [shelf, 1]
    used: Flags
    demand: Floats
    served: Floats  # the part of it that there was stock for
    expiring: Floats  # at opening, by the books

    @classmethod
    def of(cls, journal: Journal, pages: Records, paid: PricesPaid, category: Integers) -> Self:
        """`category` is by shelf."""
        has_books = journal.delivered.sum(axis=1, keepdims=True) > 0
        is_known = ~journal.lacks_sales & (np.arange(journal.shape[1]) < journal.shape[1] - 1)
        used = paid.is_ordinary & np.where(has_books, journal.is_sure, is_known)
        demand = _usual_demand(journal, journal.full_price + journal.stickered, used, category)
        served = np.minimum(demand, np.where(has_books, pages["stock"], np.inf)) * used
        return cls(journal, paid.cut, has_books, used, demand, served, pages["opening"][..., 0])

    @cached_property
    def _next_weeks_share(self) -> Floats:
        return self.served / np.maximum(_week_after(self.served), _TINY)

    @cached_property
    def _is_compared(self) -> Flags:
        is_served = self.served > _IN_STOCK * self.demand
        is_served &= _week_after(self.served) > _WEEK // 2 * self.demand
        # Days before any sticker would only add noise.
        return self.used & is_served & self.journal.stickered.any(axis=0)

    @cached_property
    def _variance(self) -> Floats:
        return self.demand + _NOISE * self.demand**2 + _TINY

    @cached_property
    def _likely(self) -> Floats:
        """In proportion to the stickers to expect. Packs beyond a day's demand cannot all sell."""
        by_books = _centred(np.minimum(self.expiring, self.demand), self._is_compared)
        by_sales = (self.journal.stickered > 0) * self._is_compared * np.sqrt(self.demand)
        return np.where(self.has_books, by_books, by_sales)

    def _against_next_week(self, values: Floats, luck: Floats | float = 0.0) -> Floats:
        usual = self._next_weeks_share * _week_after(values * self.used)
        return np.where(self._is_compared, values - luck - usual, 0.0)

    def _sold(self, habits: Habits) -> _Sold:
        journal, sold = self.journal, _Sold(*np.zeros((3, *self.journal.shape)))
        at = shelf, _ = np.nonzero(journal.stickered)
        age = journal.of_shelves("shelf_life")[shelf] - 1
        buyers = habits[shelf].sticker_buyers(self.cut[at], age)
        # E[D | D ≥ 1] − E[D], for a Poisson count.
        come = (self.demand[at] * buyers.each_regular).clip(_TINY, 50)
        luck = come / np.expm1(come) * ~self.has_books[shelf, 0]
        sold.new[at] = journal.stickered[at] * buyers.new
        sold.lucky_regulars[at], sold.lucky_new[at] = luck * (1 - buyers.new), luck * buyers.new
        return sold

    def _regulars(self, sold: _Sold) -> Floats:
        return self.journal.full_price + self.journal.stickered - sold.new

    def _surprise(self, sold: _Sold) -> Floats:
        return self._against_next_week(self._regulars(sold), sold.lucky_regulars)

    def _evidence(self, surprise: Floats, slope: Floats, variance: Floats) -> Evidence:
        """`slope` is how the surprise falls as the habit rises. It is noisy, so it is measured
        over all the shelves that have books, and over all the others.
        """
        weight = self._likely / variance
        reach, score, information = (weight * self._likely).sum(axis=1), 0.0, 0.0
        for own in (self.has_books[:, 0], ~self.has_books[:, 0]):
            all_reach, weighed = reach[own].sum() + _TINY, weight * surprise
            per_reach = max(0.0, (weight * slope)[own].sum()) / all_reach
            dispersion = max(1.0, (weighed[own] ** 2).sum() / all_reach)
            score = score + own * per_reach * weighed.sum(axis=1) / dispersion
            information = information + own * per_reach**2 * reach / dispersion
        return Evidence.of_one(np.asarray(score), np.asarray(information))

    def evidence_of_newcomers(self, habits: Habits) -> Evidence:
        """About `sticker_elasticity`. The habits are by shelf."""
        nudged = replace(habits, sticker_elasticity=habits.sticker_elasticity + _NUDGE)
        surprise = self._surprise(self._sold(habits))
        slope = (surprise - self._surprise(self._sold(nudged))) / _NUDGE
        return self._evidence(surprise, slope, self._variance)

    def _of_siblings(self, values: Floats) -> Floats:
        """Summed over each shelf's siblings."""
        fixture = self.journal.shelves.select(pl.col("fixture").rank("dense") - 1).to_series()
        own = fixture.cast(pl.Int64).to_numpy()
        return sum_by(values, own, own.max() + 1)[own] - values

    def evidence_of_siblings(self, habits: Habits) -> Evidence:
        """About `sibling_share`. Each sibling loses in proportion to what it sells.

        Only the loss on those siblings' days that are compared can be seen.
        """
        sold, own_sales = self._sold(habits), self.journal.of_shelves("sales_made")[:, None]
        siblings_sales = self.journal.of_shelves("fixture_sales")[:, None] - own_sales
        seen = self._of_siblings(own_sales * self._is_compared) / np.maximum(_TINY, siblings_sales)
        taken = seen * self._against_next_week(sold.new, sold.lucky_new)
        lost = -self._of_siblings(self._against_next_week(self._regulars(sold)))
        variance = self._of_siblings(self._variance * self._is_compared)
        surprise = lost - habits.sibling_share[:, None] * taken
        return self._evidence(surprise, taken, np.where(seen > _TINY, variance + _TINY, np.inf))
