"""The terminal value, which every engine takes from here.

A lot began with M units in a region with consumer factor α. With n left at expiry it is worth

    h(n) = salvage · n − A · max(0, n − ⌊αM⌋)
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from perish_solver.engines.arguments import require, require_count
from perish_solver.numerics.arrays import Floats, Integers
from perish_solver.numerics.jit import inline
from perish_solver.numerics.vector import positive_part


def allowance(alpha: ArrayLike, received: ArrayLike) -> Integers:
    """⌊αM⌋ in decimal arithmetic: 0.29 of 100 is 29, where binary floating point gives 28."""
    billionths = np.rint(np.multiply(alpha, 1e9)).astype(np.int64)
    return billionths * np.asarray(received, dtype=np.int64) // 10**9


@inline
def penalised_units(left: Any, allowance: float) -> Any:
    """max(0, n − ⌊αM⌋), for a number, an array or a vector of n."""
    return positive_part(left - allowance)


@inline
def terminal_value(left: Any, allowance: float, penalty: float, salvage: float) -> Any:
    """h(n), for a number, an array or a vector of n."""
    return left * salvage - penalised_units(left, allowance) * penalty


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
        return self.penalty * penalised_units(np.arange(stock + 1), self.allowance(stock))

    def values(self, stock: int) -> Floats:
        """h(0), h(1), …, h(stock)."""
        left = np.arange(stock + 1)
        return terminal_value(left, self.allowance(stock), self.penalty, self.salvage)
