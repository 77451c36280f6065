"""The continuous engine's kernels. At most one customer comes in a period:

    V_t(n) = V_{t+1}(n) + max_p d(t, p) · (p − ΔV_{t+1}(n)),   0 ≤ d ≤ 1

Demand is a period's rate times a curve made of one or more SEGMENTs. On each, the objective has at
most one interior maximum, which has a closed form.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from perish_solver.engines.curves import CONSTANT, CURVES, EXPONENTIAL, Curve
from perish_solver.numerics.arrays import Floats, Record, Records
from perish_solver.numerics.jit import inline, kernel, kernel_no_alloc
from perish_solver.numerics.vector import LANES, exp, larger, load, smaller, store, total

# Between the prices `low` and `high`, demand is scale · curve(p / price), with e = elasticity ≤ 0.
SEGMENT = np.dtype(
    [(name, "f8") for name in ("low", "high", "scale", "price", "elasticity")] + [("curve", "i8")]
)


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


def single_segment(curve: Curve, low: float, high: float) -> Records:
    return np.array(
        [(low, high, 1, curve.price, -abs(curve.elasticity), CURVES.index(curve.kind))], SEGMENT
    )


@inline
def _shape(segment: Record, price: float) -> float:
    """Demand at this price, for a rate of 1."""
    x, e = price / segment.price, segment.elasticity
    if segment.curve == CONSTANT:
        return segment.scale * x**e
    if segment.curve == EXPONENTIAL:
        return segment.scale * math.exp(e * (x - 1))
    return segment.scale * max(0.0, 1 + e * (x - 1))


@inline
def _price_of_certain_sale(segment: Record, rate: float) -> float:
    """The price below which d would pass 1."""
    level, e = rate * segment.scale, segment.elasticity
    if level == 0 or e == 0:
        return 0.0 if level <= 1 else math.inf
    if segment.curve == CONSTANT:
        return segment.price * level ** (-1 / e)
    if segment.curve == EXPONENTIAL:
        return segment.price * (1 - math.log(level) / e)
    return segment.price * (1 + (1 / level - 1) / e)


@inline
def _peak(segment: Record, marginal: float) -> float:
    """The price that maximises d(p) · (p − marginal) without bounds; inf if there is none."""
    e = segment.elasticity
    if e == 0 or (segment.curve == CONSTANT and e >= -1):
        return math.inf
    if segment.curve == CONSTANT:
        return marginal * e / (1 + e)
    if segment.curve == EXPONENTIAL:
        return marginal - segment.price / e
    choke = segment.price * (1 - 1 / e)
    return (choke + marginal) / 2 if marginal < choke else math.inf


@kernel_no_alloc
def best_price(segment: Record, marginal: float) -> float:
    """The price on the segment that maximises d(p) · (p − marginal)."""
    peak, low = min(max(_peak(segment, marginal), segment.low), segment.high), segment.low
    at_low = _shape(segment, low) * (low - marginal) > _shape(segment, peak) * (peak - marginal)
    return low if at_low else peak


@inline
def _on_tick(price: float, ticks: float, up: bool) -> float:
    if ticks == 0 or price == math.inf:
        return price
    count = np.ceil(price * ticks - 1e-9) if up else np.floor(price * ticks + 1e-9)
    return count / ticks


@inline
def _offer(
    segment: Record,
    rate: float,
    price: float,
    continuation: Floats,
    prices: Floats,
    chances: Floats,
    n: int,
) -> None:
    """Take this price for stock n if it beats the one held. Ties go to the higher price."""
    chance, marginal = (
        min(1.0, rate * _shape(segment, price)),
        continuation[n] - continuation[n - 1],
    )
    gain, held = chance * (price - marginal), chances[n] * (prices[n] - marginal)
    if math.isnan(prices[n]) or gain > held or (gain == held and price > prices[n]):
        prices[n], chances[n] = price, chance


@kernel_no_alloc
def _best_prices(
    segments: Records,
    rate: float,
    floor: float,
    ticks: float,
    continuation: Floats,
    prices: Floats,
    chances: Floats,
) -> None:
    """One period's price and chance of a sale, for every stock."""
    for n in range(len(continuation)):
        prices[n], chances[n] = math.nan, 0.0
    for i in range(len(segments)):
        segment = segments[i]
        last = i == len(segments) - 1
        low = _on_tick(max(segment.low, floor, _price_of_certain_sale(segment, rate)), ticks, True)
        high = segment.high if last else _on_tick(segment.high, ticks, False)
        if low > high and not last:
            continue
        low = min(low, high)  # the top price is always offered, with d capped at 1
        for n in range(1, len(continuation)):
            peak = (
                min(max(_peak(segment, continuation[n] - continuation[n - 1]), low), high)
                if rate
                else high
            )
            _offer(
                segment,
                rate,
                min(_on_tick(peak, ticks, True), high),
                continuation,
                prices,
                chances,
                n,
            )
            if ticks:
                below = max(_on_tick(peak, ticks, False), low)
                _offer(segment, rate, below, continuation, prices, chances, n)
            if segment.curve == CONSTANT and segment.elasticity >= -1:
                _offer(
                    segment, rate, low, continuation, prices, chances, n
                )  # the best is at one end


@kernel_no_alloc
def _fill_values(continuation: Floats, prices: Floats, chances: Floats, values: Floats) -> None:
    for n in range(1, len(continuation)):
        values[n] = continuation[n] + chances[n] * (
            prices[n] - (continuation[n] - continuation[n - 1])
        )


@kernel_no_alloc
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
    values, prices, chances = tables
    for t in range(len(rates) - 1, -1, -1):
        _best_prices(segments, rates[t], floors[t], ticks, values[t + 1], prices[t], chances[t])
        _fill_values(values[t + 1], prices[t], chances[t], values[t])


@kernel_no_alloc
def solve_exponential(segment: Record, rates: Floats, tables: Tables) -> None:
    """`solve_curve` in vectors, for the paper's case: one exponential segment, no ticks.

    It needs at least LANES units, and rates above 0.
    """
    values, prices, chances = tables
    last, b = values.shape[1] - LANES, -segment.elasticity / segment.price
    for t in range(len(rates) - 1, -1, -1):
        low = min(max(segment.low, _price_of_certain_sale(segment, rates[t])), segment.high)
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
