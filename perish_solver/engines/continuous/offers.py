"""The price that maximises d(p) · (p − marginal value), for eight stocks at a time.

Demand is a period's rate times a curve made of one or more SEGMENTs. On each, the objective has at
most one interior maximum, which has a closed form. So the best price on a tick is next to that, or
at an end.
"""

import math
from typing import NamedTuple

import numpy as np

from perish_solver.engines.curves import CONSTANT, CURVES, EXPONENTIAL, LINEAR, Curve
from perish_solver.numerics.arrays import Record, Records
from perish_solver.numerics.jit import inline, kernel_no_alloc
from perish_solver.numerics.vector import (
    LANES,
    Vector,
    exp,
    floor,
    if_at_least,
    is_any_less,
    larger,
    log,
    repeat,
    smaller,
    total,
)

# Between the prices `low` and `high`, demand is scale · curve(p / price), with e = elasticity ≤ 0.
SEGMENT = np.dtype(
    [(name, "f8") for name in ("low", "high", "scale", "price", "elasticity")] + [("curve", "i8")]
)
# The prices of a segment that one period offers, and demand at the two ends for a rate of 1.
SPAN = np.dtype(
    [(name, "f8") for name in ("low", "high", "at_low", "at_high")] + [("is_offered", "?")],
    align=True,
)
_TICK_NOISE = 1e-9
_TIE = 1e-12


class Offer(NamedTuple):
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
def _better(held: Offer, new: Offer, marginal: Vector) -> Offer:
    """Ties go to the higher price. Anything beats a price of NaN."""
    gain, held_gain = new.chance * (new.price - marginal), held.chance * (held.price - marginal)
    if_tied = if_at_least(held.price, new.price, 1.0, 0.0)
    keeps = if_at_least(held_gain, gain, if_at_least(gain, held_gain, if_tied, 1.0), 0.0)
    return Offer(
        if_at_least(keeps, 1.0, held.price, new.price),
        if_at_least(keeps, 1.0, held.chance, new.chance),
    )


@inline
def _better_end(low: Offer, high: Offer, marginal: Vector) -> Offer:
    """A curve with no peak often leaves them tied, and rounding must not then cause a cut."""
    gain = high.chance * (high.price * (1 + _TIE) - marginal)
    gain_if_cut = low.chance * (low.price - marginal)
    return Offer(
        if_at_least(gain, gain_if_cut, high.price, low.price),
        if_at_least(gain, gain_if_cut, high.chance, low.chance),
    )


@inline
def _offer(segment: Record, rate: float, price: Vector) -> Offer:
    return Offer(price, smaller(_shape(segment, price) * rate, 1.0))


@kernel_no_alloc
def best_price(segment: Record, marginal: float) -> float:
    """On the segment, with no ticks and no cap on demand."""
    value, low = repeat(marginal), repeat(segment.low)
    peak = smaller(larger(_peak(segment, value), low), segment.high)
    best = _better_end(Offer(low, _shape(segment, low)), Offer(peak, _shape(segment, peak)), value)
    return total(best.price) / LANES


@inline
def _on_tick(price: float, ticks: float, up: bool) -> float:
    if ticks == 0 or price == math.inf:
        return price
    count = np.ceil(price * ticks - _TICK_NOISE) if up else np.floor(price * ticks + _TICK_NOISE)
    return count / ticks


@inline
def _demand_at(segment: Record, price: float) -> float:
    return total(_shape(segment, repeat(price))) / LANES


@inline
def fill_spans(segments: Records, rate: float, least: float, ticks: float, spans: Records) -> None:
    """An end that has not moved since the last call keeps its demand. Start them at NaN."""
    for i, segment in enumerate(segments):
        span, last = spans[i], i == len(segments) - 1
        low = _on_tick(max(segment.low, least, price_of_certain_sale(segment, rate)), ticks, True)
        high = segment.high if last else _on_tick(segment.high, ticks, False)
        span.is_offered = low <= high or last  # the top price is always offered, with d capped at 1
        low = min(low, high)
        if low != span.low:
            span.low, span.at_low = low, _demand_at(segment, low)
        if high != span.high:
            span.high, span.at_high = high, _demand_at(segment, high)


@inline
def _best_in_span(
    segment: Record, span: Record, rate: float, ticks: float, marginal: Vector
) -> Offer:
    at_low = Offer(repeat(span.low), repeat(min(span.at_low * rate, 1.0)))
    at_high = Offer(repeat(span.high), repeat(min(span.at_high * rate, 1.0)))
    if span.low == span.high or (rate == 0 and span.high < math.inf):
        return at_high
    if _has_no_peak(segment):
        return _better_end(at_low, at_high, marginal)
    peak = smaller(larger(_peak(segment, marginal), span.low), span.high)
    # Most stocks are far too small or too large for any price in between.
    if not is_any_less(peak, span.high):
        return at_high
    if not is_any_less(span.low, peak):
        return at_low
    if not ticks:
        return _offer(segment, rate, peak)
    below = larger(floor(peak * ticks + _TICK_NOISE) / ticks, span.low)
    above = smaller(floor(_TICK_NOISE - peak * ticks) / -ticks, span.high)
    return _better(_offer(segment, rate, below), _offer(segment, rate, above), marginal)


@inline
def best_offer(
    segments: Records, spans: Records, rate: float, ticks: float, marginal: Vector
) -> Offer:
    best = Offer(repeat(math.nan), repeat(0.0))
    for i, segment in enumerate(segments):
        if spans[i].is_offered:
            best = _better(best, _best_in_span(segment, spans[i], rate, ticks, marginal), marginal)
    return best
