"""A series' level of demand, as it follows the sales row by row.

The level is a ratio of discounted sums, units over exposure. A slow ratio is its long-run value,
and a fast one pulls it towards the last few days:

    level = (fast units + inertia) ÷ (fast exposure + inertia ÷ slow ratio)
"""

import math
from typing import NamedTuple

import numpy as np

from perish_solver.numerics.arrays import Floats
from perish_solver.numerics.jit import inline, kernel

# A break is looked for in rows of this half-life, and believed from this deviance: five sigma.
_RECENT_ROWS, _BREAK = 7, 25


class Memory(NamedTuple):
    """How the level follows sales."""

    slow: float  # half-lives, in days
    fast: float
    inertia: float  # the units of evidence that it takes to pull the level halfway to the fast one
    drift_is_free: bool = False  # slow changes of price, such as inflation, cost no sales
    horizon: int = 0  # predict this many days at a time, as the solver will; 0 for row by row
    prior: float = 1.0  # the units of evidence behind the starting level


class Fading(NamedTuple):
    """The weight that is left to a row."""

    slow: Floats  # [days since]
    fast: Floats
    recent: Floats  # [rows since]


class Sums(NamedTuple):
    """Discounted sums over the rows so far."""

    units: float
    exposure: float  # what they would have sold at a level of 1
    price: float  # exposure × the log price
    promo: float  # exposure × promo


class Estimate(NamedTuple):
    """The level, and the price and promotion that it was, on average, seen at."""

    level: float
    price: float
    promo: float


@kernel
def fading_for(memory: Memory, days: int) -> Fading:
    fading = Fading(np.empty(days + 1), np.empty(days + 1), np.empty(days + 1))
    for age in range(days + 1):
        fading.slow[age], fading.fast[age] = 0.5 ** (age / memory.slow), 0.5 ** (age / memory.fast)
        fading.recent[age] = 0.5 ** (age / _RECENT_ROWS)
    return fading


@inline
def faded(sums: Sums, left: float) -> Sums:
    return Sums(sums.units * left, sums.exposure * left, sums.price * left, sums.promo * left)


@inline
def added(a: Sums, b: Sums) -> Sums:
    return Sums(a.units + b.units, a.exposure + b.exposure, a.price + b.price, a.promo + b.promo)


@inline
def starting_sums(evidence: float, level: float) -> Sums:
    return Sums(evidence, evidence / level, 0.0, 0.0)


@inline
def estimate(slow: Sums, fast: Sums, inertia: float) -> Estimate:
    pull = inertia / slow.units
    scale = 1 / (fast.exposure + pull * slow.exposure)
    return Estimate(
        level=(fast.units + inertia) * scale,
        price=(fast.price + pull * slow.price) * scale,
        promo=(fast.promo + pull * slow.promo) * scale,
    )


@inline
def after_break(level: float, recent: Sums) -> float:
    """Follow the last few rows where they plainly contradict the level.

    The memory is chosen for a whole chain, so it can be far too long for one product that changed.
    """
    units, expected = recent.units, level * recent.exposure + 1e-9
    # Discounting halves the variance of a sum, and so doubles the usual deviance.
    deviance = 4 * (units * math.log((units + 1e-9) / expected) - units + expected)
    if deviance <= _BREAK:
        return level
    return level + (units / recent.exposure - level) * (1 - _BREAK / deviance)
