"""Student's t distribution, which is all that would be needed of scipy."""

import math
from functools import cache

import numpy as np

_POINTS, _HALVINGS = 64, 50


@cache
def t_quantile(chance: float, freedom: int) -> float:
    """For a chance above a half.

    With t = √ν·tan θ, the density is that of cos(θ) to the power ν − 1. That is smooth, and all
    but gone past θ = 12 / √ν, so Gauss's rule adds it up to the last digits.
    """
    nodes, weights = np.polynomial.legendre.leggauss(_POINTS)

    def area(angle: float) -> float:
        return angle * (weights @ np.cos(angle * (nodes + 1) / 2) ** (freedom - 1))

    low, high = 0.0, min(math.pi / 2, 12 / math.sqrt(freedom))
    wanted = (2 * chance - 1) * area(high)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if area(middle) < wanted else (low, middle)
    return math.sqrt(freedom) * math.tan(low)
