"""The continuous engine's kernels. At most one customer comes in a period:

    V_t(n) = V_{t+1}(n) + max_p d(t, p) · (p − ΔV_{t+1}(n)),   0 ≤ d ≤ 1

Demand is a period's rate times a curve made of one or more PIECEs. On each, the objective has at
most one interior maximum, which has a closed form.
"""

import math

import numpy as np

from perish_solver.engines.jit import Record, inline, kernel, lean
from perish_solver.engines.model import CONSTANT, CURVES, EXPONENTIAL, Curve, Floats, Records
from perish_solver.engines.vector import LANES, exp, larger, load, smaller, store, total

# Between the prices `low` and `high`, demand is scale · curve(p / price), with e = elasticity ≤ 0.
PIECE = np.dtype(
    [(name, "f8") for name in ("low", "high", "scale", "price", "elasticity")] + [("curve", "i8")]
)


def single_piece(curve: Curve, low: float, high: float) -> Records:
    return np.array(
        [(low, high, 1, curve.price, -abs(curve.elasticity), CURVES.index(curve.kind))], PIECE
    )


@inline
def _shape(piece: Record, price: float) -> float:
    x, e = price / piece.price, piece.elasticity
    if piece.curve == CONSTANT:
        return piece.scale * x**e
    if piece.curve == EXPONENTIAL:
        return piece.scale * math.exp(e * (x - 1))
    return piece.scale * max(0.0, 1 + e * (x - 1))


@inline
def _price_of_certain_sale(piece: Record, rate: float) -> float:
    """The price below which d would pass 1."""
    level, e = rate * piece.scale, piece.elasticity
    if level == 0 or e == 0:
        return 0.0 if level <= 1 else math.inf
    if piece.curve == CONSTANT:
        return piece.price * level ** (-1 / e)
    if piece.curve == EXPONENTIAL:
        return piece.price * (1 - math.log(level) / e)
    return piece.price * (1 + (1 / level - 1) / e)


@inline
def _peak(piece: Record, marginal: float) -> float:
    """The price that maximises d(p) · (p − marginal) without bounds; inf if there is none."""
    e = piece.elasticity
    if e == 0 or (piece.curve == CONSTANT and e >= -1):
        return math.inf
    if piece.curve == CONSTANT:
        return marginal * e / (1 + e)
    if piece.curve == EXPONENTIAL:
        return marginal - piece.price / e
    choke = piece.price * (1 - 1 / e)
    return (choke + marginal) / 2 if marginal < choke else math.inf


@lean
def best_price(piece: Record, marginal: float) -> float:
    """The price on the piece that maximises d(p) · (p − marginal)."""
    peak, low = min(max(_peak(piece, marginal), piece.low), piece.high), piece.low
    at_low = _shape(piece, low) * (low - marginal) > _shape(piece, peak) * (peak - marginal)
    return low if at_low else peak


@inline
def _on_tick(price: float, ticks: float, up: bool) -> float:
    if ticks == 0 or price == math.inf:
        return price
    count = np.ceil(price * ticks - 1e-9) if up else np.floor(price * ticks + 1e-9)
    return count / ticks


@inline
def _offer(
    piece: Record, rate: float, price: float, ahead: Floats, prices: Floats, chances: Floats, n: int
) -> None:
    """Take this price for stock n if it beats the one held. Ties go to the higher price."""
    chance, marginal = min(1.0, rate * _shape(piece, price)), ahead[n] - ahead[n - 1]
    gain, held = chance * (price - marginal), chances[n] * (prices[n] - marginal)
    if math.isnan(prices[n]) or gain > held or (gain == held and price > prices[n]):
        prices[n], chances[n] = price, chance


@lean
def _best_prices(
    pieces: Records,
    rate: float,
    floor: float,
    ticks: float,
    ahead: Floats,
    prices: Floats,
    chances: Floats,
) -> None:
    for n in range(len(ahead)):
        prices[n], chances[n] = math.nan, 0.0
    for i in range(len(pieces)):
        piece = pieces[i]
        last = i == len(pieces) - 1
        low = _on_tick(max(piece.low, floor, _price_of_certain_sale(piece, rate)), ticks, True)
        high = piece.high if last else _on_tick(piece.high, ticks, False)
        if low > high and not last:
            continue
        low = min(low, high)  # the top price is always offered, with d capped at 1
        for n in range(1, len(ahead)):
            peak = min(max(_peak(piece, ahead[n] - ahead[n - 1]), low), high) if rate else high
            _offer(piece, rate, min(_on_tick(peak, ticks, True), high), ahead, prices, chances, n)
            if ticks:
                below = max(_on_tick(peak, ticks, False), low)
                _offer(piece, rate, below, ahead, prices, chances, n)
            if piece.curve == CONSTANT and piece.elasticity >= -1:
                _offer(piece, rate, low, ahead, prices, chances, n)  # the best is at one end


@lean
def _step(ahead: Floats, prices: Floats, chances: Floats, toll: float, values: Floats) -> None:
    for n in range(1, len(ahead)):
        values[n] = ahead[n] + chances[n] * (prices[n] - (ahead[n] - ahead[n - 1])) - toll


@lean
def solve_curve(
    pieces: Records,
    rates: Floats,
    floors: Floats,
    tolls: Floats,
    ticks: float,
    values: Floats,
    prices: Floats,
    chances: Floats,
) -> None:
    """Fill the [period, stock] tables, given the last row and first column of `values`.

    Prices lie on `ticks` steps to the unit of money, or anywhere if that is 0. A period's toll is
    paid while any stock is left, whatever the price.
    """
    for t in range(len(rates) - 1, -1, -1):
        _best_prices(pieces, rates[t], floors[t], ticks, values[t + 1], prices[t], chances[t])
        _step(values[t + 1], prices[t], chances[t], tolls[t], values[t])


@lean
def solve_exponential(
    piece: Record, rates: Floats, values: Floats, prices: Floats, chances: Floats
) -> None:
    """`solve_curve` in vectors, for the paper's case: one exponential piece, no ticks or tolls.

    It needs at least LANES units, and rates above 0.
    """
    last, b = values.shape[1] - LANES, -piece.elasticity / piece.price
    for t in range(len(rates) - 1, -1, -1):
        low = min(max(piece.low, _price_of_certain_sale(piece, rates[t])), piece.high)
        log_rate = math.log(rates[t] * piece.scale) - piece.elasticity
        prices[t, 0], chances[t, 0] = math.nan, 0.0
        for first in range(1, values.shape[1], LANES):
            n = min(first, last)  # the last vector overlaps the one before
            ahead = load(values, (t + 1, n))
            marginal = ahead - load(values, (t + 1, n - 1))
            price = smaller(larger(marginal + 1 / b, low), piece.high)
            chance = exp(smaller(larger(log_rate - b * price, -700.0), 0.0))
            store(prices, (t, n), price)
            store(chances, (t, n), chance)
            store(values, (t, n), ahead + chance * (price - marginal))


@lean
def solve_period_on_grid(
    grid: Floats, demand: Floats, ahead: Floats, values: Floats, prices: Floats, chances: Floats
) -> None:
    """One period for demand tabulated on a rising price grid. Ties go to the higher price."""
    prices[0], chances[0] = math.nan, 0.0
    for n in range(1, len(ahead)):
        marginal, best = ahead[n] - ahead[n - 1], -math.inf
        for i in range(len(grid)):
            gain = demand[i] * (grid[i] - marginal)
            if gain >= best:
                best, prices[n], chances[n] = gain, grid[i], demand[i]
    _step(ahead, prices, chances, 0.0, values)


@kernel
def follow(
    prices: Floats, chances: Floats, entries: Floats
) -> tuple[float, Floats, Floats, Floats]:
    """Carry the stock's distribution forward. The full lot comes on sale with chance entries[t].

    Returns the expected revenue; for each period, the expected units sold and the chance that the
    last one goes; and the final distribution, among the cases where the lot came on sale.
    """
    periods, size = prices.shape
    mass, flow = np.zeros(size), np.zeros(size + LANES)
    takings, sold, sold_out = np.zeros(size), np.zeros(periods), np.zeros(periods)
    for t in range(periods):
        mass[-1] += entries[t]
        price, chance = prices[t], chances[t]
        for n in range(np.uint64(1), np.uint64(size)):
            # Flushing vanishing mass keeps the arithmetic out of slow subnormal numbers.
            flow[n] = (mass[n] if mass[n] > 1e-100 else 0.0) * chance[n]
            takings[n] += flow[n] * price[n]
        for n in range(size):
            mass[n] += flow[n + 1] - flow[n]
        for n in range(1, size, LANES):
            sold[t] += total(load(flow, (n,)))
        sold_out[t] = flow[1]
    return takings.sum(), sold, sold_out, mass
