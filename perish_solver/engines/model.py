"""What both engines share: the terminal value, the demand curves, and the shape of an answer.

A lot began with M units in a region with consumer factor α. With n left at expiry it is worth

    h(n) = salvage · n − A · max(0, n − ⌊αM⌋)
"""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Records = NDArray[Any]

CurveName = Literal["constant", "exponential", "linear"]
CURVES: tuple[str, ...] = get_args(CurveName)
CONSTANT, EXPONENTIAL, LINEAR = range(3)


def require(holds: Any, message: str) -> None:
    """Raise ValueError unless the condition holds everywhere. Write it so that NaN fails."""
    if not np.all(holds):
        raise ValueError(message)


def require_count(value: int, name: str) -> None:
    require(isinstance(value, Integral) and value >= 1, f"{name} must be a whole number from 1")


def allowance(alpha: ArrayLike, received: ArrayLike) -> Integers:
    """⌊αM⌋ in decimal arithmetic: 0.29 of 100 is 29, where binary floating point gives 28."""
    billionths = np.rint(np.multiply(alpha, 1e9)).astype(np.int64)
    return billionths * np.asarray(received, dtype=np.int64) // 10**9


def lift(curve: ArrayLike, relative_price: Floats, elasticity: ArrayLike) -> Floats:
    """Demand as a multiple of that at relative price 1. `curve` indexes CURVES."""
    x, e = relative_price, np.asarray(elasticity)
    with np.errstate(divide="ignore", invalid="ignore"):
        exponent = e * np.where(np.equal(curve, CONSTANT), np.log(x), x - 1)
    return np.where(np.equal(curve, LINEAR), np.maximum(0, 1 + exponent), np.exp(exponent))


@dataclass(frozen=True)
class Terminal:
    """What unsold stock is worth at expiry. The default is classical revenue management."""

    alpha: float = 1.0
    """The consumer factor α: the share of the lot that may go unsold with no penalty."""
    penalty: float = 0.0
    """A: the penalty for each unsold unit beyond the allowance."""
    received: int | None = None
    """M: the units that the lot began with. Default: the stock being priced."""
    salvage: float = 0.0
    """The money that an unsold unit brings, or costs if negative."""

    def __post_init__(self) -> None:
        require(0 <= self.alpha <= 1, "alpha must be from 0 to 1")
        require(0 <= self.penalty < np.inf, "penalty must be finite and not negative")
        require(np.isfinite(self.salvage), "salvage must be finite")
        if self.received is not None:
            require_count(self.received, "received")

    def allowance(self, stock: int) -> int:
        """The units that may go unsold with no penalty."""
        return int(allowance(self.alpha, self.received or stock))

    def penalties(self, stock: int) -> Floats:
        """The penalty for ending with 0, 1, …, `stock` units."""
        return self.penalty * np.maximum(0.0, np.arange(stock + 1) - self.allowance(stock))

    def values(self, stock: int) -> Floats:
        """h(0), h(1), …, h(stock)."""
        return self.salvage * np.arange(stock + 1) - self.penalties(stock)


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


@dataclass(frozen=True)
class Solution:
    """An optimal policy, and its exact expectations from the opening stock.

    The tables are indexed [period, stock], and by the ladder engine [period, stock, shelf rung].
    """

    value: float
    marginal_value: float
    opening_price: float
    expected_revenue: float
    expected_sold: float
    expected_waste: float
    expected_penalty: float
    expected_relabel_cost: float
    expected_stock: Floats
    """At the start of each period."""
    values: Floats
    """V. Its last row is the terminal value."""
    policy: Floats
    """The price to show; NaN with no stock."""

    @property
    def marginal_values(self) -> Floats:
        """ΔV(n) = V(n) − V(n − 1); NaN with no stock."""
        return np.diff(self.values, axis=1, prepend=np.nan)
