"""What a cut x, as a share of the regular price, does to a shelf's shoppers.

A share φ of them prefer the freshest pack, some by more than others. Taking that preference as
logistic, with the odds O = φ ÷ (1 − φ), the cut wins over this share of them:

    s(x) = 1 − (O + 1) ÷ (O + (O + 2)^(x ÷ h)),    h = switch_cut · (age ÷ 3 days)^ageing

So s(h) = ½. Where many hardly mind the date, the first small cut already wins some. Where nearly
all do, s is a step. The cut also brings g newcomers for each shopper at the regular price:

    g(x) = (1 − x)^−elasticity − 1

Neither h nor the elasticity is known for sure, so prices are chosen by the means of s and g.
"""

from typing import Any

import numpy as np

from perish_solver.numerics.jit import inline

USUAL_AGE = 3
_MOST_ODDS = 50
# Three points, in standard deviations, and their weights: Gauss's rule for a normal variable.
_POINTS = ((-(3**0.5), 1 / 6), (0.0, 2 / 3), (3**0.5, 1 / 6))


def odds_of(freshest_share: Any) -> Any:
    """O. Past these bounds the curve would hardly change, or would become a cliff."""
    return np.clip(freshest_share / np.maximum(1 - freshest_share, 1e-9), 1, _MOST_ODDS)


def pull_of_cut(cut: Any, switch_cut: Any, odds: Any) -> Any:
    """ln (O + 2)^(x ÷ h), at the usual age."""
    return np.log(odds + 2) * cut / switch_cut


def pull_at_age(age: Any, ageing: Any) -> Any:
    """The factor on that, for a pack that is so many days older than a new one."""
    return (np.maximum(age, 1) / USUAL_AGE) ** -ageing


@inline
def won_over(pull: Any, odds: Any) -> Any:
    """s."""
    unmoved = np.exp(-pull)
    return (1 - unmoved) / (1 + odds * unmoved)


def newcomers(cut: Any, elasticity: Any) -> Any:
    """g."""
    return (1 - cut) ** -elasticity - 1


def expected_newcomers(cut: Any, elasticity: Any, error: Any) -> Any:
    """The mean of g, which curves upwards, so doubt raises it. No cut drives anyone off."""
    return sum(
        weight * newcomers(cut, np.maximum(0, elasticity + point * error))
        for point, weight in _POINTS
    )


def expected_pull(pull: Any, error: Any, odds: Any) -> Any:
    """The pull that gives the mean of s, at the usual age. `error` is that of ln h."""
    won = sum(weight * won_over(pull * np.exp(point * error), odds) for point, weight in _POINTS)
    with np.errstate(divide="ignore", invalid="ignore"):
        of_mean = np.log1p(odds * won) - np.log1p(-won)
    return np.where((error > 0) & np.isfinite(of_mean), of_mean, pull)
