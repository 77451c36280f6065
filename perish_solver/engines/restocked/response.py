"""What a cut x, as a share of the regular price, does to a shelf's shoppers.

A share φ of them prefer the freshest pack, some by more than others. Taking that preference as
logistic, with the odds O = φ ÷ (1 − φ), the cut wins over this share of them:

    s(x) = 1 − (O + 1) ÷ (O + (O + 2)^(x ÷ h)),    h = switch_cut · (age ÷ 3 days)^ageing

So s(h) = ½. Where many hardly mind the date, the first small cut already wins some. Where nearly
all do, s is a step. The cut also brings g newcomers for each shopper at the regular price:

    g(x) = (1 − x)^−elasticity − 1
"""

from typing import Any

import numpy as np

from perish_solver.numerics.jit import inline

USUAL_AGE = 3
_MOST_ODDS = 50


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
