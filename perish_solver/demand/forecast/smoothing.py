"""Forecast a level as a blend of simple forecasts, weighted by how they have done.

A simple forecast is a ratio of discounted sums, with one of a few half-lives. It follows either the
level itself, or its ratio to a guide, times the guide's own forecast. A series' guide is its
product in all stores. A product's are its category and last year. So movement that is shared is
seen in the sales of all who share it, and a season is seen before it comes.

Each forecast is made again from the end of every recent week, and set against what came
after. Its weight falls with its loss on this row, on the row's siblings, and over the whole chain.
Week 0 is the end of the history, and week w is w weeks before it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perish_solver.demand.forecast.blocks import DailySales
from perish_solver.numerics.arrays import Floats, Integers, sum_by
from perish_solver.numerics.jit import kernel

DAYS_AHEAD = 28

_HALF_LIVES = (1.5, 4.0, 12.0, 35.0, 100.0, 400.0)
_PRIOR_SPREAD = 1.5  # of the log of the half-life
_FEW_LUMPS = 30  # with fewer pieces of evidence than this, recent ones are hardly told from luck
_MOST_WEEKS = 26
_MOST_GUIDED = 4.0  # times the unguided forecast, up or down
# What a loss counts for: the row's own, the mean of its siblings', and the mean of the chain's.
_OWN, _SIBLINGS, _CHAIN = 1.0, 2.0, 1.0


class Pace(NamedTuple):
    """How finely the sales are recorded decides how far the forecast looks, ahead and back."""

    weeks_ahead: int  # the level is the mean of so many
    half_life: float  # the likeliest, before any evidence

    @classmethod
    def of_rows(cls, days: float) -> "Pace":
        """A few weekly rows are easily mistaken for a change, so those must prove one."""
        return cls(weeks_ahead=1, half_life=5) if days < 4 else cls(weeks_ahead=2, half_life=400)

    def regrets(self) -> Floats:
        return np.log(np.array(_HALF_LIVES) / self.half_life) ** 2 / (2 * _PRIOR_SPREAD**2)


class Guide(NamedTuple):
    past: Floats  # [guide, day]; below 0 where it is not known
    forecasts: Floats  # [guide, week], for the weeks ahead from then
    shape: Floats  # [guide, day ahead], over its forecast from week 0
    of_row: Integers


class Candidates(NamedTuple):
    forecasts: Floats  # [row, week, guide × half-life]. The first guide is none.
    shapes: Floats  # [row, guide, day ahead]
    regrets: Floats  # [row, guide × half-life]: how much worse than the others it has done
    evidence: Floats  # [row]: its units, in lumps

    @property
    def weight(self) -> Floats:
        """The say that each row has in the others' blends."""
        return np.sqrt(self.evidence) + 1e-9


class Blend(NamedTuple):
    forecasts: Floats  # [row, week]; NaN before the row's first day
    shape: Floats  # [row, day ahead]

    def as_guide(self, sales: DailySales, of_row: Integers) -> Guide:
        return Guide(sales.levels, self.forecasts, self.shape, of_row)


def weeks_in(days: int) -> int:
    """The number of weeks that forecasts are made from, with week 0."""
    return 1 + min(_MOST_WEEKS, (days - 1) // 7)


def by_week(values: Floats) -> Floats:
    """[row, week]: the sum of the seven days from then on. That of week 0 is 0."""
    weeks, days = weeks_in(values.shape[1]), values.shape[1]
    sums = values[:, days - 7 * (weeks - 1) :].reshape(len(values), -1, 7).sum(axis=2)
    return np.pad(sums[:, ::-1], ((0, 0), (1, 0)))


@kernel
def _lump_sizes(sales: DailySales) -> Floats:
    """How many units make one piece of evidence: 1 for steady sales, and a bulk order for those."""
    sizes = np.empty(len(sales.units))
    for row in range(len(sizes)):
        units, exposure = sales.units[row], sales.exposure[row]
        level, squares = units.sum() / (exposure.sum() + 1e-12), 0.0
        for day in range(len(units)):
            squares += (units[day] - level * exposure[day]) ** 2
        sizes[row] = max(1.0, squares / (units.sum() + 1e-12))
    return sizes


@kernel
def _smoothed(
    sales: DailySales, lumps: Floats, guides: Floats, guide_of_row: Integers, weeks: int
) -> Floats:
    """[row, week, half-life]: the level over its guide. Each leans a little on the next slower."""
    (rows, days), count = sales.units.shape, len(_HALF_LIVES)
    found, (kept, units, exposure) = np.empty((rows, weeks, count)), np.empty((3, count + 1))
    for k in range(count + 1):
        kept[k] = 0.5 ** (1 / _HALF_LIVES[k]) if k < count else 1.0
    for row in range(rows):
        guide, lean = guides[guide_of_row[row]], lumps[row]
        lean *= 1 + _FEW_LUMPS * lumps[row] / (sales.units[row].sum() + lumps[row])
        units[:] = exposure[:] = 0
        for day in range(days):
            sold = sales.units[row, day] if guide[day] >= 0 else 0.0
            exposed = sales.exposure[row, day] * max(0.0, guide[day])
            for k in range(count + 1):
                units[k], exposure[k] = units[k] * kept[k] + sold, exposure[k] * kept[k] + exposed
            week, rest = divmod(days - 1 - day, 7)
            if rest == 0 and week < weeks:
                level = (units[count] + 0.1) / exposure[count] if exposure[count] else np.nan
                for k in range(count - 1, -1, -1):
                    level = found[row, week, k] = (units[k] + lean) / (exposure[k] + lean / level)
    return found


@kernel
def _regrets(forecasts: Floats, units: Floats, exposure: Floats, ahead: int) -> Floats:
    """Half the weeks times the log of each forecast's Poisson deviance over the row's mean one."""
    regrets = np.zeros((len(forecasts), forecasts.shape[2]))
    for row, losses in enumerate(regrets):
        tried = 0.0
        for week in range(1, forecasts.shape[1]):
            later = slice(max(0, week - ahead + 1), week + 1)
            sold, exposed = units[row, later].sum(), exposure[row, later].sum()
            if exposed > 0 and forecasts[row, week, 0] > 0:
                weight = 0.5 ** (week / _MOST_WEEKS) / math.sqrt(ahead)  # the spans overlap
                tried += weight
                for k in range(len(losses)):
                    mean = forecasts[row, week, k] * exposed
                    losses[k] += weight * (mean - sold + sold * math.log((sold + 1e-9) / mean))
        usual = losses.mean()
        for k in range(len(losses)):
            losses[k] = tried / 2 * math.log((abs(losses[k]) + 1e-6) / (abs(usual) + 1e-6))
    return regrets


def candidates_for(sales: DailySales, guides: Sequence[Guide], pace: Pace) -> Candidates:
    (rows, days), weeks = sales.units.shape, weeks_in(sales.units.shape[1])
    lumps = _lump_sizes(sales)
    plain = _smoothed(sales, lumps, np.ones((1, days)), np.zeros(rows, np.int64), weeks)
    forecasts, shapes = [plain], [np.ones((rows, DAYS_AHEAD))]
    for guide in guides:
        guided = _smoothed(sales, lumps, guide.past, guide.of_row, weeks)
        guided *= guide.forecasts[guide.of_row, :, None]
        guided = np.where(np.isnan(guided), plain, guided)
        forecasts.append(guided.clip(plain / _MOST_GUIDED, plain * _MOST_GUIDED))
        shapes.append(guide.shape[guide.of_row])
    every = np.concatenate(forecasts, axis=2)
    regrets = _regrets(every, by_week(sales.units), by_week(sales.exposure), pace.weeks_ahead)
    return Candidates(every, np.stack(shapes, axis=1), regrets, sales.units.sum(axis=1) / lumps)


def usual_regrets(found: Sequence[Candidates]) -> Floats:
    weights = np.concatenate([each.weight for each in found])
    return weights @ np.concatenate([each.regrets for each in found]) / weights.sum()


def blended(
    found: Candidates, parent: Integers, pace: Pace, of_chain: Floats | None = None
) -> Blend:
    """`of_chain` is from `usual_regrets`. By default these rows are all that there are."""
    of_siblings = sum_by(found.regrets * found.weight[:, None], parent, parent.max() + 1)[parent]
    of_siblings /= np.bincount(parent, found.weight)[parent, None]
    of_chain = usual_regrets([found]) if of_chain is None else of_chain
    regrets = _OWN * found.regrets + _SIBLINGS * of_siblings + _CHAIN * of_chain
    regrets += np.resize(pace.regrets(), regrets.shape[1])
    weights = np.exp(regrets.min(axis=1, keepdims=True) - regrets)
    weights /= weights.sum(axis=1, keepdims=True)
    forecasts = np.einsum("rwk,rk->rw", found.forecasts, weights)
    parts = (found.forecasts[:, 0] * weights).reshape(*found.shapes.shape[:2], -1).sum(axis=2)
    shape = np.einsum("rgd,rg->rd", found.shapes, parts / forecasts[:, :1])
    return Blend(forecasts, np.nan_to_num(shape, nan=1))
