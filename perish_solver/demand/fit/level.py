"""A series' level of demand, as it follows the sales row by row.

The level is a ratio of discounted sums, units over exposure. A slow ratio is its long-run value,
and a fast one pulls it towards the last few days:

    level = (fast units + inertia) ÷ (fast exposure + inertia ÷ slow ratio)
"""

from typing import NamedTuple

import numpy as np

from perish_solver.numerics.arrays import Floats
from perish_solver.numerics.jit import inline, kernel


class Memory(NamedTuple):
    """How the level follows sales."""

    slow: float  # half-lives, in days
    fast: float
    inertia: float  # the units of evidence that it takes to pull the level halfway to the fast one
    prior: float = 1.0  # the units of evidence behind the starting level


class Fading(NamedTuple):
    """The weight that is left to a row."""

    slow: Floats  # [days since]
    fast: Floats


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
    fading = Fading(np.empty(days + 1), np.empty(days + 1))
    for age in range(days + 1):
        fading.slow[age], fading.fast[age] = 0.5 ** (age / memory.slow), 0.5 ** (age / memory.fast)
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
