"""What a day that sold out says about its demand: only that it was at least the units sold."""

import math
from typing import NamedTuple

from perish_solver.numerics.jit import inline


class RowDemand(NamedTuple):
    """What is known of one row's demand."""

    units: float  # its mean
    variance: float  # 0, unless the row sold out
    loss: float  # −log of the chance of what was seen, up to a constant


@inline
def at_least(units: float, mean: float, noise: float, with_loss: bool) -> RowDemand:
    """A negative binomial demand, given that it reached `units`: its upper tail, term by term."""
    # Large counts are summed in bundles that have the same relative spread.
    bundle = max(1.0, min(units / 100, 1 + 0.5 * noise * units))
    noise = max(1e-9, noise - (bundle - 1) / units) if bundle > 1 else max(1e-9, noise)
    count, mean = (units - 0.5) / bundle + 0.5, mean / bundle
    # P(d + 1) = P(d) · (a + b·d) / (d + 1), and each term is relative to P(count).
    a, b = mean / (1 + noise * mean), noise * mean / (1 + noise * mean)
    term = tail = 1.0
    beyond = first_moment = second_moment = 0.0
    while term > 3e-5 * tail:
        term *= (a + b * (count + beyond)) / (count + beyond + 1)
        beyond += 1
        tail += term
        first_moment += term * beyond
        second_moment += term * beyond * beyond
        if tail > 1e9 or beyond > 5000:  # the bound says nothing
            return RowDemand(max(mean, count) * bundle, (mean + noise * mean**2) * bundle**2, 0.0)
    extra = first_moment / tail
    variance = (second_moment / tail - extra**2) * bundle**2
    if not with_loss:
        return RowDemand((count + extra) * bundle, variance, 0.0)
    size = 1 / noise
    log_first = math.lgamma(count + size) - math.lgamma(size) - math.lgamma(count + 1)
    log_first += count * math.log(b) - size * math.log1p(noise * mean)
    return RowDemand((count + extra) * bundle, variance, -log_first - math.log(tail))
