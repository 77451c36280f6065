"""The continuous engine's kernels. At most one customer comes in a period:

    V_t(n) = V_{t+1}(n) + max_p d(t, p) · (p − ΔV_{t+1}(n)),   0 ≤ d ≤ 1

`offers` finds the best price.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from perish_solver.engines.continuous.offers import (
    SPAN,
    best_offer,
    fill_spans,
    price_of_certain_sale,
)
from perish_solver.numerics.arrays import Floats, Record, Records
from perish_solver.numerics.jit import inline, kernel_no_alloc
from perish_solver.numerics.vector import (
    LANES,
    VANISHING,
    Vector,
    count_from,
    exp,
    fma,
    if_at_least,
    larger,
    load,
    one_above,
    repeat,
    smaller,
    store,
    total,
)


def _table(periods: int, size: int) -> Floats:
    return np.empty(periods * size + LANES)[:-LANES].reshape(periods, size)


class Tables(NamedTuple):
    """One lot's solution, as [period, stock]. Each has a vector's room past its end."""

    values: Floats  # with one more row, for expiry
    prices: Floats
    chances: Floats  # of a sale at that price

    @classmethod
    def ending_in(cls, terminal: Floats, when_empty: Floats) -> Self:
        """Unsolved tables, from h(0 … stock) and what an empty shelf is worth at each time."""
        periods, size = len(when_empty) - 1, len(terminal)
        values = _table(periods + 1, size)
        values[:, 0], values[-1] = when_empty, when_empty[-1] + terminal
        return cls(values, _table(periods, size), _table(periods, size))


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


@inline
def _put(table: Floats, t: int, n: int, vector: Vector) -> None:
    """From stock n on. The lanes past the last stock fall in later periods, and are left alone."""
    blended = if_at_least(count_from(n), table.shape[1], load(table, (t, n)), vector)
    store(table, (t, n), blended)


@kernel_no_alloc
def _solve_curve(
    segments: Records, rates: Floats, floors: Floats, ticks: float, tables: Tables, spans: Records
) -> None:
    values, prices, chances = tables
    for t in range(len(rates) - 1, -1, -1):
        fill_spans(segments, rates[t], floors[t], ticks, spans)
        prices[t, 0], chances[t, 0] = math.nan, 0.0
        for n in range(1, values.shape[1], LANES):
            continuation = load(values, (t + 1, n))
            marginal = continuation - load(values, (t + 1, n - 1))
            marginal = if_at_least(count_from(n), values.shape[1], 0.0, marginal)
            price, chance = best_offer(segments, spans, rates[t], ticks, marginal)
            _put(prices, t, n, price)
            _put(chances, t, n, chance)
            _put(values, t, n, continuation + chance * (price - marginal))


def solve_curve(
    segments: Records, rates: Floats, floors: Floats, ticks: float, tables: Tables
) -> None:
    """Fill the tables, for each period's rate and lowest price.

    Prices lie on `ticks` steps to the unit of money, or anywhere if that is 0.
    """
    _solve_curve(segments, rates, floors, ticks, tables, np.full(len(segments), np.nan, SPAN))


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


@kernel_no_alloc
def _carry(tables: Tables, entries: Floats, mass: Floats, sold: Floats, sells_out: Floats) -> float:
    """Return the revenue. Stocks are taken from the top down, so each knows what flows into it."""
    periods, size = tables.prices.shape
    takings, top = repeat(0.0), (size - 1) // LANES * LANES
    for t in range(periods):
        mass[size - 1] += entries[t]
        sells_out[t] = mass[1] * tables.chances[t, 1]
        above = units = repeat(0.0)
        for n in range(top, -1, -LANES):
            here = load(mass, (n,))
            # Masking also keeps out the lanes past the last stock, and the NaN price of none.
            flow = here * if_at_least(here, VANISHING, load(tables.chances, (t, n)), 0.0)
            price = if_at_least(flow, VANISHING, load(tables.prices, (t, n)), 0.0)
            takings, units = fma(flow, price, takings), units + flow
            store(mass, (n,), here + (one_above(flow, above) - flow))
            above = flow
        sold[t] = total(units)
    return total(takings)


def follow(tables: Tables, entries: Floats) -> Followed:
    """Carry the stock's distribution forward. The full lot comes on sale with chance entries[t]."""
    periods, size = tables.prices.shape
    mass, (sold, sells_out) = np.zeros(size + LANES), np.empty((2, periods))
    return Followed(_carry(tables, entries, mass, sold, sells_out), sold, sells_out, mass[:size])
