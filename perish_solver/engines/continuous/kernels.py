"""The continuous engine's kernels. At most one customer comes in a period:

    V_t(n) = V_{t+1}(n) + max_p d(t, p) · (p − ΔV_{t+1}(n)),   0 ≤ d ≤ 1

`offers` finds the best price.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from perish_solver.engines.continuous.offers import Period, best_offers, price_of_certain_sale
from perish_solver.numerics.arrays import Floats, Integers, Record, Records
from perish_solver.numerics.jit import kernel, kernel_no_alloc
from perish_solver.numerics.vector import LANES, exp, larger, load, smaller, store, total


class Tables(NamedTuple):
    """One lot's solution, as [period, stock]."""

    values: Floats  # with one more row, for expiry
    prices: Floats
    chances: Floats  # of a sale at that price

    @classmethod
    def ending_in(cls, terminal: Floats, when_empty: Floats) -> Self:
        """Unsolved tables, from h(0 … stock) and what an empty shelf is worth at each time."""
        periods, size = len(when_empty) - 1, len(terminal)
        values = np.empty((periods + 1, size))
        values[:, 0], values[-1] = when_empty, when_empty[-1] + terminal
        return cls(values, np.empty((periods, size)), np.empty((periods, size)))


class Followed(NamedTuple):
    """What following a policy brings."""

    revenue: float
    sold: Floats  # the units in each period
    sells_out: Floats  # the chance that the last unit goes in each period
    final: Floats  # the distribution of the stock at expiry, where the lot came on sale


@kernel_no_alloc
def _fill_values(continuation: Floats, prices: Floats, chances: Floats, values: Floats) -> None:
    for n in range(np.uint64(1), np.uint64(len(continuation))):
        marginal = continuation[n] - continuation[n - np.uint64(1)]
        values[n] = continuation[n] + chances[n] * (prices[n] - marginal)


@kernel
def solve_curve(
    segments: Records,
    rates: Floats,
    floors: Floats,
    ticks: float,
    tables: Tables,
) -> None:
    """Fill the tables, for each period's rate and lowest price.

    Prices lie on `ticks` steps to the unit of money, or anywhere if that is 0.
    """
    size = tables.values.shape[1]
    period = Period(np.zeros(size + LANES), np.zeros(size + LANES), np.zeros(size + LANES))
    for t in range(len(rates) - 1, -1, -1):
        continuation, prices, chances = tables.values[t + 1], tables.prices[t], tables.chances[t]
        for n in range(np.uint64(size - 1)):
            period.marginal[n] = continuation[n + np.uint64(1)] - continuation[n]
        best_offers(segments, rates[t], floors[t], ticks, period, size - 1)
        prices[0], chances[0] = math.nan, 0.0
        for n in range(np.uint64(size - 1)):
            prices[n + np.uint64(1)], chances[n + np.uint64(1)] = (
                period.prices[n],
                period.chances[n],
            )
        _fill_values(continuation, prices, chances, tables.values[t])


@kernel_no_alloc
def solve_exponential(segment: Record, rates: Floats, tables: Tables) -> None:
    """`solve_curve` in vectors, for the paper's case: one exponential segment, no ticks.

    It needs at least LANES units, and rates above 0.
    """
    values, prices, chances = tables
    last, b = values.shape[1] - LANES, -segment.elasticity / segment.price
    for t in range(len(rates) - 1, -1, -1):
        low = min(max(segment.low, price_of_certain_sale(segment, rates[t])), segment.high)
        log_rate = math.log(rates[t] * segment.scale) - segment.elasticity
        prices[t, 0], chances[t, 0] = math.nan, 0.0
        for first in range(1, values.shape[1], LANES):
            n = min(first, last)  # the last vector overlaps the one before
            continuation = load(values, (t + 1, n))
            marginal = continuation - load(values, (t + 1, n - 1))
            price = smaller(larger(marginal + 1 / b, low), segment.high)
            chance = exp(smaller(larger(log_rate - b * price, -700.0), 0.0))
            store(prices, (t, n), price)
            store(chances, (t, n), chance)
            store(values, (t, n), continuation + chance * (price - marginal))


@kernel_no_alloc
def solve_period_on_grid(grid: Floats, demand: Floats, tables: Tables, t: int) -> None:
    """One period for demand tabulated on a rising price grid. Ties go to the higher price."""
    continuation, prices, chances = tables.values[t + 1], tables.prices[t], tables.chances[t]
    prices[0], chances[0] = math.nan, 0.0
    for n in range(1, len(continuation)):
        marginal, best = continuation[n] - continuation[n - 1], -math.inf
        for i in range(len(grid)):
            gain = demand[i] * (grid[i] - marginal)
            if gain >= best:
                best, prices[n], chances[n] = gain, grid[i], demand[i]
    _fill_values(continuation, prices, chances, tables.values[t])


@kernel
def follow(tables: Tables, entries: Floats) -> Followed:
    """Carry the stock's distribution forward. The full lot comes on sale with chance entries[t]."""
    periods, size = tables.prices.shape
    mass, flow = np.zeros(size), np.zeros(size + LANES)
    takings, sold, sold_out = np.zeros(size), np.zeros(periods), np.zeros(periods)
    for t in range(periods):
        mass[-1] += entries[t]
        price, chance = tables.prices[t], tables.chances[t]
        for n in range(np.uint64(1), np.uint64(size)):
            # Flushing vanishing mass keeps the arithmetic out of slow subnormal numbers.
            flow[n] = (mass[n] if mass[n] > 1e-100 else 0.0) * chance[n]
            takings[n] += flow[n] * price[n]
        for n in range(size):
            mass[n] += flow[n + 1] - flow[n]
        for n in range(1, size, LANES):
            sold[t] += total(load(flow, (n,)))
        sold_out[t] = flow[1]
    return Followed(takings.sum(), sold, sold_out, mass)


@kernel
def price_runs(prices: Floats) -> tuple[Integers, Floats, Floats, Floats]:
    """Each run of stocks with one price: its period, first and last stock, and the price."""
    period, figures, runs = np.empty(prices.size, np.int64), np.empty((3, prices.size)), 0
    for t, row in enumerate(prices):
        first = 1
        for n in range(1, len(row)):
            period[runs], figures[0, runs], figures[1, runs], figures[2, runs] = t, first, n, row[n]
            is_last = n == len(row) - 1 or row[n + 1] != row[n]
            runs, first = runs + is_last, n + 1 if is_last else first
    return period[:runs], figures[0, :runs], figures[1, :runs], figures[2, :runs]
