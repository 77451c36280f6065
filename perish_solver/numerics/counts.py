"""The distribution of a period's customers: Poisson, or negative binomial when dispersed.

Both obey P(d + 1) = P(d) · (a + b·d) / (d + 1), with a = mean / dispersion and
b = 1 − 1 / dispersion. A tail is dropped once a geometric series bounds its mass below `tail`.
"""

import math

from perish_solver.numerics.arrays import Floats
from perish_solver.numerics.jit import inline, kernel_no_alloc

# Dropping both tails moves a value by at most 2·10⁻¹⁴ × periods × stock × (price + A + |salvage|).
EXACT_TAIL = 1e-14
_SMALL_MEAN = 64.0


@inline
def _negligible(weight: float, ratio: float, tail: float) -> bool:
    """Whether weight · (ratio + ratio² + …) < tail."""
    return weight * ratio < tail * (1 - ratio)


@inline
def _from_zero(mean: float, dispersion: float, pmf: Floats, size: int, tail: float) -> int:
    """Walk up from P(0). Return the first count that no longer matters."""
    a, b = mean / dispersion, 1 - 1 / dispersion
    p = math.exp(-mean if b == 0 else -mean * math.log(dispersion) / (dispersion - 1))
    tail *= min(1.0, mean)
    for d in range(size):
        pmf[d] = p
        ratio = (a + b * d) / (d + 1)
        if _negligible(p, max(ratio, b), tail):
            return d + 1
        p *= ratio
    return size


@inline
def _deposit(pmf: Floats, size: int, position: float, weight: float) -> None:
    """Share a weight between the two bins around a position, which keeps the mean."""
    index = int(position)
    beyond = position - index
    if index < size:
        pmf[index] += weight * (1 - beyond)
    if index + 1 < size:
        pmf[index + 1] += weight * beyond


@kernel_no_alloc
def _from_middle(
    mean: float, dispersion: float, bin_width: float, pmf: Floats, size: int, tail: float
) -> tuple[int, int]:
    """Walk outwards from the mean and normalise, since P(0) underflows for a large mean."""
    a, b = mean / dispersion, 1 - 1 / dispersion
    for index in range(size):
        pmf[index] = 0
    first = last = int(mean)
    weight = mass = 1.0
    _deposit(pmf, size, first / bin_width, weight)
    while first > 0:
        ratio = first / (a + b * (first - 1))
        if _negligible(weight, ratio, tail * mass):
            break
        first, weight = first - 1, weight * ratio
        mass += weight
        _deposit(pmf, size, first / bin_width, weight)
    weight = 1.0
    while True:
        ratio = (a + b * last) / (last + 1)
        if _negligible(weight, max(ratio, b), tail * mass):
            break
        last, weight = last + 1, weight * ratio
        mass += weight
        _deposit(pmf, size, last / bin_width, weight)
    start, stop = min(size, int(first / bin_width)), min(size, int(last / bin_width) + 2)
    for index in range(start, stop):
        pmf[index] /= mass
    return start, stop


@kernel_no_alloc
def fill_counts(
    mean: float,
    dispersion: float,
    bin_width: float,
    pmf: Floats,
    size: int,
    tail: float = EXACT_TAIL,
) -> tuple[int, int]:
    """Fill pmf[d] = P(D = d · bin_width) for d < size, and return the range of d that matters."""
    if mean <= 0:
        pmf[0] = 1
        return 0, 1
    if bin_width == 1 and mean <= _SMALL_MEAN:
        return 0, _from_zero(mean, dispersion, pmf, size, tail)
    if mean - 9 * math.sqrt(mean * dispersion) > size * bin_width:
        return 0, 0  # the lower tail is sub-Gaussian, so selling out fails less than once in 1e17
    return _from_middle(mean, dispersion, bin_width, pmf, size, tail)
