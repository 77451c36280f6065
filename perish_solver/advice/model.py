"""A shelf's trade in the long run, at each of many levels of ordering.

    morning   on a delivery day, whole cases come: enough for the sales until the next one and so
              much spare, less what is there. Or else a standing order of so much a day.
    day       shoppers take the oldest or the freshest pack. One on its last day may have a sticker.
    closing   what is on its last day is thrown out

All levels and all shelves meet the same luck, so a difference is known far better than a figure.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from perish_solver.numerics.arrays import Floats, Integers, Record, Records
from perish_solver.numerics.jit import inline, kernel

# Quantities are in sale units.
KIND = np.dtype(
    [
        ("daily", "f8"),  # shoppers at the regular price
        ("life", "f8"),  # the mean selling days of a delivery
        ("case", "f8"),
        ("deliveries", "i8"),  # a week
        ("is_standing", "?"),
        ("freshest_share", "f8"),
        ("won_over", "f8"),  # the share of those who take a sticker instead
        ("newcomers", "f8"),  # whom it brings, for each shopper at the regular price
    ],
    align=True,
)
# From a shelf that is mostly bare to one that wastes most of what it gets.
TOP_UP_LEVELS = np.geomspace(0.2, 12, 32)
STANDING_LEVELS = np.geomspace(0.45, 3.5, 32)
# Of the logarithm of a day's demand over what was ordered for: what a clerk cannot foresee, and a
# drift that halves in ten days. They are a little above those of the simulated shops.
_SURPRISE, _DRIFT, _DRIFT_KEPT = 0.22, 0.14, 0.93
_SHOPPERS_MET, _FEWEST_DAYS, _MOST_DAYS = 2500, 364, 1456  # leave a difference about 3% of chance


class Trade(NamedTuple):
    """Each is [kind, level], for a mean day."""

    sold: Floats  # to shoppers who would have paid the regular price
    newcomers: Floats
    stickered: Floats  # sold on their last day, to either
    wasted: Floats
    sold_out: Floats  # the share of days


class _Shoppers(NamedTuple):
    """One day's."""

    oldest: float
    wavering: float  # take a sticker if there is one, and else the freshest
    freshest: float
    new: float
    luck: float  # from 0 to 1, for whatever must be rounded


@cache
def _luck() -> Records:
    """For each day. `uniform` and `normal` have a number for each group of shoppers."""
    rng = np.random.default_rng(0)
    memory = _DRIFT_KEPT ** np.arange(100)
    drift = np.convolve(rng.standard_normal(_MOST_DAYS + len(memory) - 1), memory, "valid")
    surprise = np.exp(_DRIFT * drift / drift.std() + rng.normal(0, _SURPRISE, _MOST_DAYS))
    luck = {
        "surprise": surprise / surprise.mean(),
        "uniform": rng.random((_MOST_DAYS, 4)),
        "normal": rng.standard_normal((_MOST_DAYS, 4)),
        "life": rng.random(_MOST_DAYS),
        "rounding": rng.random(_MOST_DAYS),
    }
    fields = [(name, "f8", values.shape[1:]) for name, values in luck.items()]
    return np.array([*zip(*luck.values(), strict=True)], fields)


def levels_of(kinds: Records) -> Floats:
    """[kind, level]: the spare packs, which may be below 0, or a standing order's packs a day."""
    covered = kinds["daily"] * 7 / kinds["deliveries"]
    usual = covered + np.sqrt(covered) + 0.5
    standing = np.outer(kinds["daily"], STANDING_LEVELS)
    spare = np.outer(usual, TOP_UP_LEVELS) - covered[:, None]
    return np.where(kinds["is_standing"][:, None], standing, spare)


@inline
def _days_to_cover(day: int, deliveries: int) -> int:
    """The deliveries are spread evenly over the week. On any other day this is 0."""
    if day * deliveries % 7 >= deliveries:
        return 0
    days = 1
    while (day + days) * deliveries % 7 >= deliveries:
        days += 1
    return days


@inline
def _deliver(
    kind: Record, levels: Floats, stock: Floats, owed: Floats, days: int, luck: Record
) -> None:
    """`stock` is [days left, level]: the packs with so many days left, or fewer."""
    life = int(kind.life + luck.life)
    for i in range(len(levels)):
        if kind.is_standing:
            owed[i] += levels[i] * days
            came = np.floor(owed[i] / kind.case + 0.5) * kind.case
            owed[i] -= came
        else:
            wanted = kind.daily * days + levels[i] - stock[-1, i]
            came = max(0.0, np.ceil(wanted / kind.case)) * kind.case
        for days_left in range(life - 1, len(stock)):
            stock[days_left, i] += came


@inline
def _count(mean: float, luck: Record, group: int) -> float:
    """A Poisson count, from its distribution function or, if it is large, a normal curve."""
    if mean > 30:
        return np.floor(mean + math.sqrt(mean) * luck.normal[group] + 0.5)
    count, chance, left = 0.0, math.exp(-mean), luck.uniform[group]
    while left > chance > 0:
        count, left, chance = count + 1, left - chance, chance * mean / (count + 1)
    return count


@inline
def _shoppers(kind: Record, luck: Record) -> _Shoppers:
    mean = kind.daily * luck.surprise
    choosy = mean * kind.freshest_share
    return _Shoppers(
        _count(mean - choosy, luck, 0),
        _count(choosy * kind.won_over, luck, 1),
        _count(choosy * (1 - kind.won_over), luck, 2),
        _count(mean * kind.newcomers, luck, 3),
        luck.rounding,
    )


@inline
def _sell(come: _Shoppers, stock: Floats, taken: Floats, totals: Floats) -> None:
    """Sell, and close. `taken` is room for what leaves the old end, what is left, and the waste."""
    regulars = come.oldest + come.wavering + come.freshest
    new_share = come.new / max(1.0, come.oldest + come.wavering + come.new)
    for i in range(stock.shape[1]):
        last_day, whole = stock[0, i], stock[-1, i]
        new = min(come.new, np.floor(last_day * new_share + come.luck))
        from_oldest = come.oldest + new + (come.wavering if last_day > 0 else 0.0)
        left = max(0.0, whole - new - regulars)
        wasted = min(left, max(0.0, last_day - from_oldest))
        taken[0, i], taken[1, i], taken[2, i] = from_oldest, left, wasted
        totals[0, i] += whole - left - new
        totals[1, i] += new
        totals[2, i] += last_day - wasted
        totals[3, i] += wasted
        totals[4, i] += left == 0
    for days_left in range(len(stock)):
        today, tomorrow = stock[min(days_left + 1, len(stock) - 1)], stock[days_left]
        for i in range(len(today)):
            tomorrow[i] = min(taken[1, i], max(0.0, today[i] - taken[0, i])) - taken[2, i]


@kernel
def _play(kinds: Records, levels: Floats, days: Integers, luck: Records, totals: Floats) -> None:
    """Fills `totals`, which is [kind, figure of Trade, level]."""
    for k, kind in enumerate(kinds):
        stock = np.zeros((math.ceil(kind.life), levels.shape[1]))
        scratch = np.zeros((4, levels.shape[1]))
        for day in range(days[k]):
            covered = _days_to_cover(day, kind.deliveries)
            if covered > 0:
                _deliver(kind, levels[k], stock, scratch[3], covered, luck[day])
            _sell(_shoppers(kind, luck[day]), stock, scratch, totals[k])


def trade_of(kinds: Records) -> Trade:
    totals = np.zeros((len(kinds), len(Trade._fields), len(TOP_UP_LEVELS)))
    days = (_SHOPPERS_MET / kinds["daily"]).clip(_FEWEST_DAYS, _MOST_DAYS).astype(np.int64)
    _play(kinds, levels_of(kinds), days, _luck(), totals)
    return Trade(*totals.transpose(1, 0, 2) / days[:, None])
