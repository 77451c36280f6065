"""The price that maximises d(p) · (p − marginal value), for eight stocks at a time.

Demand is a period's rate times a curve made of one or more SEGMENTs. On each, the objective has at
most one interior maximum, which has a closed form. So the best price on a tick is next to that, or
at an end.
"""

import math
from typing import NamedTuple

import numpy as np

from perish_solver.engines.curves import CONSTANT, CURVES, EXPONENTIAL, LINEAR, Curve
from perish_solver.numerics.arrays import Floats, Record, Records
from perish_solver.numerics.jit import inline, kernel_no_alloc
from perish_solver.numerics.vector import (
    LANES,
    Vector,
    exp,
    floor,
    if_at_least,
    larger,
    load,
    log,
    repeat,
    smaller,
    store,
    total,
)

# Between the prices `low` and `high`, demand is scale · curve(p / price), with e = elasticity ≤ 0.
SEGMENT = np.dtype(
    [(name, "f8") for name in ("low", "high", "scale", "price", "elasticity")] + [("curve", "i8")]
)
_TICK_NOISE = 1e-9


class Period(NamedTuple):
    """By stock, from one unit up. Each has a vector's room past its end."""

    marginal: Floats
    prices: Floats
    chances: Floats


class _Offer(NamedTuple):
    price: Vector
    chance: Vector


def single_segment(curve: Curve, low: float, high: float) -> Records:
    return np.array(
        [(low, high, 1, curve.price, -abs(curve.elasticity), CURVES.index(curve.kind))], SEGMENT
    )


@inline
def price_of_certain_sale(segment: Record, rate: float) -> float:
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
def _shape(segment: Record, price: Vector) -> Vector:
    """Demand at these prices, for a rate of 1."""
    x, e = price / segment.price, segment.elasticity
    if segment.curve == LINEAR:
        return larger((x - 1) * e + 1, 0.0) * segment.scale
    exponent = (log(x) if segment.curve == CONSTANT else x - 1) * e
    return exp(smaller(larger(exponent, -700.0), 700.0)) * segment.scale


@inline
def _has_no_peak(segment: Record) -> bool:
    return segment.elasticity == 0 or (segment.curve == CONSTANT and segment.elasticity >= -1)


@inline
def _peak(segment: Record, marginal: Vector) -> Vector:
    """The best price without bounds; inf if there is none."""
    e = segment.elasticity
    if _has_no_peak(segment):
        return repeat(math.inf)
    if segment.curve == CONSTANT:
        return marginal * (e / (1 + e))
    if segment.curve == EXPONENTIAL:
        return marginal - segment.price / e
    choke = segment.price * (1 - 1 / e)
    return if_at_least(marginal, choke, math.inf, (marginal + choke) * 0.5)


@inline
def _better(held: _Offer, new: _Offer, marginal: Vector) -> _Offer:
    """Ties go to the higher price. Anything beats a price of NaN."""
    gain, held_gain = new.chance * (new.price - marginal), held.chance * (held.price - marginal)
    if_tied = if_at_least(held.price, new.price, 1.0, 0.0)
    keeps = if_at_least(held_gain, gain, if_at_least(gain, held_gain, if_tied, 1.0), 0.0)
    return _Offer(
        if_at_least(keeps, 1.0, held.price, new.price),
        if_at_least(keeps, 1.0, held.chance, new.chance),
    )


@inline
def _offer(segment: Record, rate: float, price: Vector) -> _Offer:
    return _Offer(price, smaller(_shape(segment, price) * rate, 1.0))


@kernel_no_alloc
def best_price(segment: Record, marginal: float) -> float:
    """On the segment, with no ticks and no cap on demand."""
    value, low = repeat(marginal), repeat(segment.low)
    peak = smaller(larger(_peak(segment, value), low), segment.high)
    best = _better(_Offer(peak, _shape(segment, peak)), _Offer(low, _shape(segment, low)), value)
    return total(best.price) / LANES


@inline
def _on_tick(price: float, ticks: float, up: bool) -> float:
    if ticks == 0 or price == math.inf:
        return price
    count = np.ceil(price * ticks - _TICK_NOISE) if up else np.floor(price * ticks + _TICK_NOISE)
    return count / ticks


@inline
def _offer_segment(
    segment: Record, rate: float, low: float, high: float, ticks: float, period: Period, stock: int
) -> None:
    """Take the best price from `low` to `high`, wherever it beats the one held."""
    at_low, at_high = _offer(segment, rate, repeat(low)), _offer(segment, rate, repeat(high))
    for n in range(0, stock, LANES):
        marginal = load(period.marginal, (n,))
        best = _Offer(load(period.prices, (n,)), load(period.chances, (n,)))
        if low == high or rate == 0:
            best = _better(best, at_high, marginal)
        else:
            peak = smaller(larger(_peak(segment, marginal), low), high)
            if ticks:
                below = larger(floor(peak * ticks + _TICK_NOISE) / ticks, low)
                best = _better(best, _offer(segment, rate, below), marginal)
                peak = smaller(floor(_TICK_NOISE - peak * ticks) / -ticks, high)
            best = _better(best, _offer(segment, rate, peak), marginal)
            if _has_no_peak(segment):
                best = _better(best, at_low, marginal)
        store(period.prices, (n,), best.price)
        store(period.chances, (n,), best.chance)


@kernel_no_alloc
def best_offers(
    segments: Records, rate: float, least: float, ticks: float, period: Period, stock: int
) -> None:
    """Fill the period's price and chance of a sale, for every stock."""
    for n in range(0, stock, LANES):
        store(period.prices, (n,), math.nan)
        store(period.chances, (n,), 0.0)
    for i, segment in enumerate(segments):
        last = i == len(segments) - 1
        low = _on_tick(max(segment.low, least, price_of_certain_sale(segment, rate)), ticks, True)
        high = segment.high if last else _on_tick(segment.high, ticks, False)
        if low <= high or last:  # the top price is always offered, with d capped at 1
            _offer_segment(segment, rate, min(low, high), high, ticks, period, stock)
