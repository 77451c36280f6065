"""Holidays and the days around them, and what each does to sales.

Nothing is assumed of a holiday. Its effect is learnt from its past ones, and from all the others,
against the ordinary days around it. So a wrong country costs little.
"""

import datetime as dt
from typing import NamedTuple

import numpy as np

from perish_solver.demand.forecast.blocks import DailySales
from perish_solver.demand.forecast.public_holidays import public_holidays
from perish_solver.demand.forecast.seasons import around
from perish_solver.inputs.settings import Settings
from perish_solver.numerics.arrays import Floats, Integers

_OFFSETS = (-2, 1, -1, 0)  # days from the holiday. Where two meet, the later here stands.
_NEAR_DAYS = 14
_LUCK = 0.1  # by which one year's occasion differs from the next's, besides an ordinary day's noise
_LEAST, _MOST = 0.2, 5.0


class Occasions(NamedTuple):
    days: Integers
    kind: Integers  # of each: the eve of a holiday, say
    occasion: Integers  # the eve of Christmas. It recurs each year.


def occasions_of(settings: Settings, first: dt.date, days: int) -> Occasions:
    """Those among so many days from the first."""
    years = range(first.year - 1, (first + dt.timedelta(days)).year + 2)
    own = {date: name for name, dates in settings.fit.holidays.items() for date in dates}
    named, days_off = public_holidays(settings, years)
    # A day off in lieu gives way to any other: Christmas Eve stays so, also when it is a day off.
    kinds = [(days_off, 0), *((named | own, offset) for offset in _OFFSETS)]
    by_day = {
        day: (kind, name)
        for kind, (dates, offset) in enumerate(kinds)
        for date, name in sorted(dates.items())
        if 0 <= (day := (date - first).days + offset) < days
    }
    numbers = {occasion: i for i, occasion in enumerate(sorted(set(by_day.values())))}
    rows = [(day, occasion[0], numbers[occasion]) for day, occasion in sorted(by_day.items())]
    return Occasions(*np.array(rows, np.int64).reshape(-1, 3).T)


def _against_ordinary_days(sales: DailySales, days: Integers) -> tuple[DailySales, Floats]:
    """On these days, the sales and those of an ordinary one. Then each row's relative variance."""
    is_ordinary = np.ones(sales.units.shape[1], bool)
    is_ordinary[days] = False
    ordinary = DailySales(*(around(values * is_ordinary, _NEAR_DAYS) for values in sales))
    usual = ordinary.levels * sales.exposure
    variance = ((sales.units - usual) ** 2 @ is_ordinary + 1) / (usual**2 @ is_ordinary + 1e-9)
    return DailySales(sales.units[:, days] * (usual[:, days] > 0), usual[:, days]), variance[
        :, None
    ]


def factors_of(sales: DailySales, occasions: Occasions, inherited: Floats, spread: float) -> Floats:
    """[row, occasion's day]. `spread` is how far they are thought to be from those inherited."""
    is_past = occasions.days < sales.units.shape[1]
    if not is_past.any():
        return inherited
    seen, variance = _against_ordinary_days(sales, occasions.days[is_past])
    factors = inherited
    for group in (occasions.kind, occasions.occasion):
        members = (group[is_past, None] == np.arange(group.max() + 1)).astype(float)
        expected = seen.exposure * factors[:, is_past]
        ratio = DailySales(seen.units @ members, expected @ members).levels
        information = ((expected > 0) @ members) / (variance + _LUCK**2)
        trust = information / (information + spread**-2)
        factors = factors * (1 + trust * (ratio - 1))[:, group]
    return factors.clip(_LEAST, _MOST)


def by_day(factors: Floats, occasions: Occasions, days: int) -> Floats:
    """[row, day], with 1 on ordinary days."""
    every = np.ones((len(factors), days))
    every[:, occasions.days] = factors
    return every
