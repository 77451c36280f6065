"""How demand answers to the price."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from perish_solver.engines.arguments import require
from perish_solver.numerics.arrays import Floats

CurveName = Literal["constant", "exponential", "linear"]
CURVES: tuple[str, ...] = get_args(CurveName)
CONSTANT, EXPONENTIAL, LINEAR = range(3)


def lift(curve: ArrayLike, relative_price: Floats, elasticity: ArrayLike) -> Floats:
    """Demand as a multiple of that at relative price 1. `curve` indexes CURVES."""
    x, e = relative_price, np.asarray(elasticity)
    with np.errstate(divide="ignore", invalid="ignore"):
        exponent = e * np.where(np.equal(curve, CONSTANT), np.log(x), x - 1)
    return np.where(np.equal(curve, LINEAR), np.maximum(0, 1 + exponent), np.exp(exponent))


@dataclass(frozen=True)
class Curve:
    """Demand in a period: `rate` at `price`, with the given elasticity there.

    With x the relative price and e < 0: constant x^e, exponential exp(e(x − 1)), and linear
    max(0, 1 + e(x − 1)). The elasticity may be written with either sign.
    """

    rate: ArrayLike
    """One number, or one for each period."""
    price: float
    elasticity: float
    kind: CurveName = "constant"

    def __post_init__(self) -> None:
        rate = np.asarray(self.rate, dtype=float)
        require(self.kind in CURVES, f"kind must be one of {', '.join(CURVES)}")
        require(rate.ndim <= 1, "rate must be one number, or one for each period")
        require((rate >= 0) & (rate < np.inf), "rate must be finite and not negative")
        require(0 < self.price < np.inf, "price must be positive and finite")
        require(0 < abs(self.elasticity) < np.inf, "elasticity must be finite and not 0")

    def __call__(self, prices: ArrayLike) -> Floats:
        """Demand at each price, with a row a period if `rate` varies."""
        x = np.asarray(prices, dtype=float) / self.price
        shape = lift(CURVES.index(self.kind), x, -abs(self.elasticity))
        return np.multiply.outer(np.asarray(self.rate, dtype=float), shape)
