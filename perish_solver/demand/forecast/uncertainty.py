"""How wrong a forecast is likely to be, from how wrong the last weeks' were.

    Var[units over some days] = Σ mean + noise · Σ mean² + lasting · (Σ mean)²

The noise is each day's own. The lasting part is the error in the level, which all the days share.
"""

from typing import NamedTuple

import numpy as np

from perish_solver.numerics.arrays import Floats, Integers, medians_by
from perish_solver.numerics.counts import fill_counts
from perish_solver.numerics.jit import kernel

_MOST_COUNTS = 400
_WEEKS = 16  # the last so many are judged
_MOST_KEPT = 20_000
# The chain's figure counts as so many weeks of a product's, and the product's of a series'.
_PRIOR_WEEKS = 8
_PRIOR_VARIANCE, _PRIOR_CASES = 0.06, 30  # of a week's total, with no forecasts to go by
_LEAST_VARIANCE, _MOST_VARIANCE = 0.002, 4.0
_COVERED = 0.81  # a little over 80%, since the blend was chosen with those weeks in view
_SCALE_CASES = 100  # with so many, the scale goes halfway
_SCALES = 2.0 ** np.linspace(-2, 2, 17)


@kernel
def inside_interval(units: Floats, mean: Floats, relative_variance: Floats) -> Floats:
    """How much of each outcome lies between its forecast's 10% and 90% points.

    A count that straddles one of them is counted in part, so that a true forecast scores 80%.
    """
    inside, pmf = np.empty(len(units)), np.empty(_MOST_COUNTS + 2)
    for i in range(len(units)):
        # Past 400 units, count in bundles that have the same relative spread.
        bundle = max(1.0, max(units[i], mean[i]) / _MOST_COUNTS)
        count = int(units[i] / bundle + 0.5)
        spread = min(1000.0, max(1.0, (1 + relative_variance[i] * mean[i]) / bundle))
        start, stop = fill_counts(mean[i] / bundle, spread, 1.0, pmf, count + 1, 1e-6)
        low, high = pmf[start : min(stop, count)].sum(), pmf[start:stop].sum()
        if high > low:
            inside[i] = max(0.0, min(high, 0.9) - max(low, 0.1)) / (high - low)
        else:
            inside[i] = 0.1 <= low <= 0.9
    return inside


class Misses(NamedTuple):
    """How some series' past forecasts of a week turned out."""

    excess: Floats  # [series]: Σ weight × the squared relative error beyond a Poisson count's
    weight: Floats
    weeks: Floats
    cases: Floats  # [series' number, units, forecast], for some of those weeks


def misses_of(units: Floats, expected: Floats, first: int, of_all: int) -> Misses:
    """Both are [series, week]. The series are numbered from `first`, among so many in all."""
    is_tried = (expected > 0) & (np.arange(units.shape[1]) <= _WEEKS)
    mean = np.where(is_tried, expected, 1)
    weight = is_tried * (mean / (1 + 0.1 * mean)) ** 2
    # A large excess is measured partly against itself, so that no one week counts for very much.
    squared = ((units - mean) / (0.75 * mean + 0.25 * np.maximum(units, mean))) ** 2
    excess = (weight * (squared - 1 / mean)).sum(axis=1)
    series, week = np.nonzero(is_tried)
    cases = np.stack([series + first, units[series, week], mean[series, week]], axis=1)
    every = 1 + of_all * min(_WEEKS, units.shape[1]) // _MOST_KEPT
    return Misses(
        excess, weight.sum(axis=1), is_tried.sum(axis=1).astype(float), cases[::every].copy()
    )


def _drawn(own: Floats, weeks: np.ndarray, target: Floats) -> Floats:
    """Towards the target. One that is far above what many weeks have shown is another's trouble."""
    most = np.where(weeks > _PRIOR_WEEKS, 4 * np.maximum(own, _PRIOR_VARIANCE / 4), np.inf)
    target = np.clip(target, _LEAST_VARIANCE, most)
    return (own * weeks + target * _PRIOR_WEEKS) / (weeks + _PRIOR_WEEKS)


def _pooled(misses: Misses, product: Integers) -> Floats:
    """Through a median, so that a wild series leaves the others alone."""
    own, weeks = (misses.excess / (misses.weight + 1e-12)).clip(-0.5, _MOST_VARIANCE), misses.weeks
    # The weeks of a slow seller say little.
    evidence = np.minimum(weeks, misses.weight / 10) + 1e-9
    typical = medians_by(own, evidence, np.zeros_like(product))[0]
    typical = (typical * evidence.sum() + _PRIOR_VARIANCE * _PRIOR_CASES) / (
        evidence.sum() + _PRIOR_CASES
    )
    of_product = _drawn(medians_by(own, evidence, product), np.bincount(product, evidence), typical)
    return _drawn(own, evidence, of_product[product]).clip(_LEAST_VARIANCE, _MOST_VARIANCE)


def weekly_variances(misses: Misses, product: Integers, by_noise: Floats) -> Floats:
    """Each series' relative variance of a week's total, scaled so that past intervals hold 80%.

    `by_noise` is what the noise of its rows alone comes to. A slow seller's weeks show no more.
    """
    variance = np.maximum(_pooled(misses, product), by_noise)
    series, units, mean = (column.copy() for column in misses.cases.T)
    if len(series) < _PRIOR_CASES:
        return variance
    own = variance[series.astype(int)]
    covered = np.array([inside_interval(units, mean, own * scale).mean() for scale in _SCALES])
    scale = np.interp(_COVERED, np.maximum.accumulate(covered), _SCALES)
    return variance * scale ** (len(series) / (len(series) + _SCALE_CASES))
