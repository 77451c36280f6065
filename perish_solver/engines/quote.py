"""One price for a large stock, at once and with no table, in continuous time.

For a demand rate a·e^(−bp), substituting W = e^(bV) makes the Bellman equation linear. With τ left,

    V(n) = (1/b) · ln Σ_{i=0..n} (aτ/e)^i / i! · e^(b·h(n−i)),    p* = 1/b + ΔV(n)

Other curves, and price bounds, have no such form. They go to the ladder engine, with many prices
and reviews on a coarse grid of stock.
"""

import math
from dataclasses import dataclass

import numpy as np

from perish_solver.engines.batch import Batch, solve_batch
from perish_solver.engines.continuous_kernel import best_price, single_piece
from perish_solver.engines.jit import inline, lean
from perish_solver.engines.ladder import one_lot
from perish_solver.engines.layout import MAX_RUNGS
from perish_solver.engines.model import Curve, Floats, Terminal, require, require_count

MAX_STOCK = 10**9
_CELLS = 1024
# The share of the selling time that is left at each review: they crowd towards the end, where
# the price has most need to react.
_REVIEWS = np.linspace(1, 0, 65) ** 2


@dataclass(frozen=True)
class Quote:
    price: float
    value: float
    marginal_value: float
    exact: bool
    """Whether the closed form applied."""


@inline
def _unit_worth(left: int, allowance: int, salvage: float, penalty: float) -> float:
    """h(left) − h(left − 1)."""
    return salvage - penalty * (left > allowance)


@lean
def _closed_form(
    stock: int, log_rate: float, allowance: int, salvage: float, penalty: float
) -> tuple[float, float]:
    """b·V and b·ΔV, with money in units of 1/b. Only the terms about the largest one count."""
    low, peak = 0, stock
    while low < peak:  # the terms are log-concave, so bisect on the sign of their slope
        i = (low + peak) // 2
        if log_rate - math.log(i + 1) > _unit_worth(stock - i, allowance, salvage, penalty):
            low = i + 1
        else:
            peak = i
    whole, one_less = 0.0, -math.inf  # the second is a logarithm: it may be vanishingly small
    for direction in (1, -1):
        i, log_term = peak, 0.0
        while 0 <= i <= stock:
            worth = _unit_worth(stock - i, allowance, salvage, penalty)
            if direction == 1 or i != peak:
                whole += math.exp(log_term)
                if i < stock:
                    one_less = np.logaddexp(one_less, log_term - worth)
                    if log_term < -45 and log_term - worth < one_less - 45:
                        break
            if direction == 1:
                log_term += log_rate - math.log(i + 1) - worth
            else:
                above = _unit_worth(stock - i + 1, allowance, salvage, penalty)
                log_term -= log_rate - math.log(max(i, 1)) - above
            i += direction
    left = stock - peak
    largest = peak * log_rate - math.lgamma(peak + 1.0)
    largest += salvage * left - penalty * max(0, left - allowance)
    return largest + math.log(whole), math.log(whole) - one_less


def _on_ladder(
    stock: int, demand: Curve, terminal: Terminal, prices: Floats
) -> tuple[float, float]:
    """The value and marginal value, with free moves among these prices."""
    prices = np.unique(prices)[::-1]
    lots, rungs = one_lot(stock, len(_REVIEWS) - 1, prices, terminal, markdown_only=False)
    lots["cells"], rungs["lift"] = min(stock, _CELLS), demand(prices)
    solved = solve_batch(Batch(lots, rungs[None], -np.diff(_REVIEWS), reviews=1))
    outcome = solved.outcomes[0]
    return float(outcome["value"]), float(outcome["marginal_value"])


def quote_price(
    stock: int,
    periods: float,
    demand: Curve,
    *,
    terminal: Terminal | None = None,
    min_price: float | None = None,
    max_price: float | None = None,
) -> Quote:
    """The best price now, when customers arrive in continuous time and the price may always change.

    The exponential curve with no bounds is exact. Its price may then be negative, where the penalty
    is large. Anything else is approximate, and needs both bounds.

    Args:
        stock: Units on hand.
        periods: The time left. A rate that varies needs one entry for each period.
        demand: Customers a period, which may be more than one.
        terminal: What unsold units are worth. Default: nothing.
        min_price: The lowest price to offer.
        max_price: The highest.
    """
    terminal, rate = terminal or Terminal(), np.asarray(demand.rate, dtype=float)
    require_count(stock, "stock")
    require(stock <= MAX_STOCK, f"stock must be at most {MAX_STOCK:,}")
    require(rate.ndim == 0 or rate.size == periods, f"rate must be one number, or {periods}")
    customers = float(rate.sum() if rate.ndim else rate * periods)
    require(0 < customers < np.inf, "periods and rate must be positive and finite")

    if demand.kind == "exponential" and min_price is None and max_price is None:
        b = abs(demand.elasticity) / demand.price
        log_rate = math.log(customers) + abs(demand.elasticity) - 1
        money = b * terminal.salvage, b * terminal.penalty
        value, marginal = _closed_form(stock, log_rate, terminal.allowance(stock), *money)
        return Quote((1 + marginal) / b, value / b, marginal / b, exact=True)

    low, high = min_price or 0.0, max_price or np.inf
    require(0 < low <= high < np.inf, "this demand needs 0 < min_price ≤ max_price")
    season = Curve(customers, demand.price, demand.elasticity, demand.kind)
    # A first, rough ladder finds where the price lies. The second puts most of its rungs there.
    rough = np.geomspace(low, high, MAX_RUNGS // 4)
    piece = single_piece(demand, low, high)[0]
    centre = best_price(piece, _on_ladder(stock, season, terminal, rough)[1])
    reach = max(1.3, rough[1] / rough[0])
    fine = np.geomspace(max(low, centre / reach), min(high, centre * reach), MAX_RUNGS // 2)
    value, marginal = _on_ladder(stock, season, terminal, np.append(rough, fine))
    return Quote(best_price(piece, marginal), value, marginal, exact=False)
