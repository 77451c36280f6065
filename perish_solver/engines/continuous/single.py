"""The continuous engine for one lot: Ge and Zhang's model, with a new price after any sale."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from perish_solver.engines.arguments import require, require_count
from perish_solver.engines.continuous.kernels import (
    Tables,
    follow,
    solve_curve,
    solve_exponential,
    solve_period_on_grid,
)
from perish_solver.engines.continuous.offers import single_segment
from perish_solver.engines.curves import Curve
from perish_solver.engines.results import Solution
from perish_solver.engines.terminal import Terminal
from perish_solver.numerics.arrays import Floats
from perish_solver.numerics.vector import LANES

MAX_STATES = 25_000_000
GRID_POINTS = 2001
MAX_GRID_POINTS = 1_000_000

DemandFunction = Callable[[int, Floats], ArrayLike]


def solve_continuous(
    stock: int,
    periods: int,
    demand: Curve | DemandFunction,
    *,
    terminal: Terminal | None = None,
    min_price: float = 0.0,
    max_price: float = np.inf,
    tick: float | None = None,
) -> Solution:
    """Price one lot exactly, with at most one customer a period.

    Args:
        stock: Units on hand.
        periods: Periods until expiry.
        demand: The chance of a sale: a Curve, or any function d(t, prices) of a period (from 0)
            and an array of prices. A function is maximised over every tick or, with no tick,
            over 2,001 evenly spaced prices. Prices at which d would pass 1 are not offered.
        terminal: What unsold units are worth. Default: nothing.
        min_price: The lowest price to offer.
        max_price: The highest. Only the exponential curve can do without one.
        tick: If given, prices are multiples of it, or `max_price` itself.
    """
    terminal = terminal or Terminal()
    require_count(stock, "stock")
    require_count(periods, "periods")
    require(stock * periods <= MAX_STATES, f"stock × periods must be at most {MAX_STATES:,}")
    require(0 <= min_price <= max_price > 0, "prices need 0 ≤ min_price ≤ max_price")
    require(tick is None or 0 < tick < np.inf, "tick must be positive")
    unbounded = isinstance(demand, Curve) and demand.kind == "exponential"
    require(unbounded or max_price < np.inf, "this demand needs a max_price")

    tables = Tables.ending_in(terminal.values(stock), np.zeros(periods + 1))
    if isinstance(demand, Curve):
        _solve_curve(demand, min_price, max_price, tick, tables)
    else:
        _solve_function(demand, _grid(min_price, max_price, tick), tables)

    entries = np.zeros(periods)
    entries[0] = 1
    revenue, sold, _, final = follow(tables, entries)
    values, prices = tables.values, tables.prices
    return Solution(
        value=float(values[0, -1]),
        marginal_value=float(values[0, -1] - values[0, -2]),
        opening_price=float(prices[0, -1]),
        expected_revenue=revenue,
        expected_sold=float(sold.sum()),
        expected_waste=float(final @ np.arange(stock + 1)),
        expected_penalty=float(final @ terminal.penalties(stock)),
        expected_relabel_cost=0.0,
        expected_stock=np.maximum(0, stock - sold.cumsum() + sold),
        values=values,
        policy=prices,
    )


def _solve_curve(curve: Curve, low: float, high: float, tick: float | None, tables: Tables) -> None:
    periods, size = tables.prices.shape
    require(np.size(curve.rate) in (1, periods), f"rate must be one number, or {periods}")
    require(curve(high) <= 1, "demand passes 1 even at max_price: use shorter periods")
    segments, rates = single_segment(curve, low, high), np.full(periods, curve.rate, dtype=float)
    if curve.kind == "exponential" and not tick and size > LANES and rates.all():
        solve_exponential(segments[0], rates, tables)
    else:
        floors, ticks = np.zeros(periods), 1 / tick if tick else 0.0
        solve_curve(segments, rates, floors, ticks, tables)


def _grid(low: float, high: float, tick: float | None) -> Floats:
    if tick is None:
        return np.linspace(low, high, GRID_POINTS)
    require(
        (high - low) / tick <= MAX_GRID_POINTS, f"at most {MAX_GRID_POINTS:,} ticks can be tried"
    )
    multiples = np.arange(np.ceil(low / tick - 1e-9), high / tick - 1e-9) / (1 / tick)
    return np.append(multiples, high)


def _solve_function(demand: DemandFunction, grid: Floats, tables: Tables) -> None:
    for t in reversed(range(len(tables.prices))):
        chance = np.broadcast_to(np.asarray(demand(t, grid), dtype=float), grid.shape)
        require(chance >= 0, f"demand in period {t} is negative or not a number")
        offered = chance <= 1 + 1e-12
        require(offered.any(), f"demand in period {t} passes 1 at every price")
        chance = np.minimum(1, chance[offered])
        solve_period_on_grid(grid[offered], chance, tables, t)
