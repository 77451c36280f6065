"""One price for a large stock, at once and with no table, in continuous time.

For a demand rate a·e^(−bp), substituting W = e^(bV) makes the Bellman equation linear. With τ left,

    V(n) = (1/b) · ln Σ_{i=0..n} (aτ/e)^i / i! · e^(b·h(n−i)),    p* = 1/b + ΔV(n)

Other curves, and price bounds, have no such form. They go to the ladder engine, with many prices
and reviews on a coarse grid of stock.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perish_solver.engines.arguments import require, require_count
from perish_solver.engines.continuous.offers import best_price, single_segment
from perish_solver.engines.curves import Curve
from perish_solver.engines.ladder.batch import Batch, solve_batch
from perish_solver.engines.ladder.layout import MAX_RUNGS
from perish_solver.engines.ladder.single import one_lot
from perish_solver.engines.ladder.terms import TERM
from perish_solver.engines.terminal import Terminal, penalised_units, terminal_value
from perish_solver.numerics.arrays import Floats
from perish_solver.numerics.jit import inline, kernel_no_alloc

MAX_STOCK = 10**9
_STOCK_LEVELS = 1024
_NEGLIGIBLE = -45.0  # the logarithm of a share of a sum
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


class _Series(NamedTuple):
    """The sum in the closed form, with money in units of 1/b. Term i is for i units sold."""

    stock: int
    log_rate: float  # ln(aτ/e)
    allowance: int
    penalty: float
    salvage: float


@inline
def _last_unit_value(series: _Series, sold: int) -> float:
    """h(left) − h(left − 1), without the rounding that so large an h would bring."""
    left, allowance = series.stock - sold, series.allowance
    is_penalised = penalised_units(left, allowance) - penalised_units(left - 1, allowance)
    return series.salvage - series.penalty * is_penalised


@inline
def _log_ratio(series: _Series, i: int) -> float:
    """ln(term i + 1 ÷ term i)."""
    return series.log_rate - math.log(i + 1) - _last_unit_value(series, i)


@inline
def _largest_term(series: _Series) -> int:
    """The terms are log-concave, so bisect on the sign of their slope."""
    low, high = 0, series.stock
    while low < high:
        middle = (low + high) // 2
        if _log_ratio(series, middle) > 0:
            low = middle + 1
        else:
            high = middle
    return high


@kernel_no_alloc
def _closed_form(series: _Series) -> tuple[float, float]:
    """b·V and b·ΔV. The terms are added outwards from the largest, until they stop counting."""
    peak = _largest_term(series)
    # The sum, and the logarithm of the sum for one unit less, both relative to the largest term.
    whole, log_one_less = 0.0, -math.inf
    for direction in (1, -1):
        i = peak if direction == 1 else peak - 1
        log_term = 0.0 if direction == 1 else -_log_ratio(series, max(i, 0))
        while 0 <= i <= series.stock:
            whole += math.exp(log_term)
            if i < series.stock:
                log_less = log_term - _last_unit_value(series, i)
                log_one_less = np.logaddexp(log_one_less, log_less)
                if log_term < _NEGLIGIBLE and log_less < log_one_less + _NEGLIGIBLE:
                    break
            log_term += direction * _log_ratio(series, i if direction == 1 else max(i - 1, 0))
            i += direction
    log_largest = peak * series.log_rate - math.lgamma(peak + 1.0)
    log_largest += terminal_value(
        series.stock - peak, series.allowance, series.penalty, series.salvage
    )
    return log_largest + math.log(whole), math.log(whole) - log_one_less


def _on_ladder(
    stock: int, demand: Curve, terminal: Terminal, prices: Floats
) -> tuple[float, float]:
    """The value and marginal value, with free moves among these prices."""
    prices = np.unique(prices)[::-1]
    lots, rungs = one_lot(stock, len(_REVIEWS) - 1, prices, terminal, markdown_only=False)
    lots["stock_levels"], rungs["lift"] = min(stock, _STOCK_LEVELS), demand(prices)
    traffic = -np.diff(_REVIEWS)
    solved = solve_batch(Batch(lots, rungs[None], traffic, np.zeros(len(traffic), TERM), reviews=1))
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
        money = b * terminal.penalty, b * terminal.salvage
        value, marginal = _closed_form(_Series(stock, log_rate, terminal.allowance(stock), *money))
        return Quote((1 + marginal) / b, value / b, marginal / b, exact=True)

    low, high = min_price or 0.0, max_price or np.inf
    require(0 < low <= high < np.inf, "this demand needs 0 < min_price ≤ max_price")
    season = Curve(customers, demand.price, demand.elasticity, demand.kind)
    # A first, rough ladder finds where the price lies. The second puts most of its rungs there.
    rough = np.geomspace(low, high, MAX_RUNGS // 4)
    segment = single_segment(demand, low, high)[0]
    centre = best_price(segment, _on_ladder(stock, season, terminal, rough)[1])
    reach = max(1.3, rough[1] / rough[0])
    fine = np.geomspace(max(low, centre / reach), min(high, centre * reach), MAX_RUNGS // 2)
    value, marginal = _on_ladder(stock, season, terminal, np.append(rough, fine))
    return Quote(best_price(segment, marginal), value, marginal, exact=False)
