"""The part of a normal variable that is above zero: what is left of a stock, or what is short."""

import math
from typing import NamedTuple

from perish_solver.numerics.jit import inline

_CERTAIN = 6.0  # standard deviations from zero


class Positive(NamedTuple):
    """About max(X, 0)."""

    mean: float
    variance: float
    chance: float  # that X is above 0


@inline
def positive(mean: float, variance: float) -> Positive:
    """For a normal X with this mean and variance, which may be 0."""
    if mean * mean >= _CERTAIN**2 * variance:
        return Positive(mean, variance, 1.0) if mean > 0 else Positive(0.0, 0.0, 0.0)
    deviation = math.sqrt(variance)
    z = mean / deviation
    chance = 0.5 * math.erfc(-z / math.sqrt(2))
    tail = deviation * math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
    first = mean * chance + tail
    second = (mean * mean + variance) * chance + mean * tail
    return Positive(first, max(0.0, second - first * first), chance)
