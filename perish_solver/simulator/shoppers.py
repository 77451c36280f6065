"""How one visitor chooses among the packs on a shelf, if they buy at all.

A shelf is seen as two arrays by days left, 0 being the last day: the packs, and their price as a
share of the regular one. None of these shoppers is the one that the engines have in mind.
"""

import math

import numpy as np

from perish_solver.numerics.arrays import Floats, Integers, Record
from perish_solver.numerics.jit import inline, kernel_no_alloc
from perish_solver.simulator.chance import Name, named, normal, uniform

BY_HABIT, BY_LOGIT, BY_QUALITY = range(3)
NOTHING = -1

TASTE = np.dtype(
    [
        ("chooses", "i8"),  # one of the three ways above
        ("elasticity", "f8"),  # of the number who buy, as a positive number
        # By habit:
        ("reach_for_freshest", "f8"),  # the share who do
        ("never_switch", "f8"),  # the share of those whom no cut tempts
        ("usual_switch", "f8"),  # the median cut that tempts the others
        ("switch_spread", "f8"),  # the standard deviation of its logarithm
        # By logit and by quality:
        ("day_costs", "f8"),  # what each day of age takes off a pack, as a share of its price
        ("whim", "f8"),  # the scale of a logit shopper's whims between packs, in the same units
    ]
)

# The share of visitors who would pay the regular price. The others need a cut.
_WILLING = 0.25
_PRICE, _HABIT, _SWITCH, _WHIMS, _HONESTY = range(5)  # what is asked of each visitor


@inline
def _would_pay(taste: Record, visitor: Name) -> float:
    """For a fresh pack. The share who would pay p is proportional to p^−elasticity."""
    return (_WILLING / uniform(visitor, _PRICE)) ** (1 / taste.elasticity)


@inline
def _by_habit(taste: Record, visitor: Name, packs: Integers, prices: Floats) -> int:
    """Some take the oldest of the cheapest packs. Others take the freshest, unless tempted."""
    freshest = cheapest = NOTHING
    for days_left in range(len(packs)):
        if packs[days_left]:
            freshest = days_left
            if cheapest == NOTHING or prices[days_left] < prices[cheapest]:
                cheapest = days_left
    most = _would_pay(taste, visitor)
    if cheapest == NOTHING or prices[cheapest] > most:
        return NOTHING
    habit = uniform(visitor, _HABIT)
    if habit >= taste.reach_for_freshest or prices[freshest] > most:
        return cheapest
    if habit < taste.reach_for_freshest * taste.never_switch:
        return freshest
    tempted_by = taste.usual_switch * math.exp(taste.switch_spread * normal(visitor, _SWITCH))
    return cheapest if prices[freshest] - prices[cheapest] >= tempted_by else freshest


@inline
def _by_logit(taste: Record, visitor: Name, packs: Integers, prices: Floats, day: int) -> int:
    """Among the dates that they can afford, by price, age and a Gumbel whim for each date."""
    most, chosen, best = _would_pay(taste, visitor), NOTHING, -math.inf
    for days_left in range(len(packs)):
        if packs[days_left] and prices[days_left] <= most:
            whim = -math.log(-math.log(uniform(named(visitor, _WHIMS), day + days_left)))
            utility = taste.day_costs * days_left - prices[days_left] + taste.whim * whim
            if utility > best:
                chosen, best = days_left, utility
    return chosen


@inline
def _by_quality(taste: Record, visitor: Name, packs: Integers, prices: Floats) -> int:
    """The best positive θ × quality − price. An old pack at the full price puts some off."""
    # θ has an exponential tail, which gives the stated elasticity at the regular price.
    theta = 1 + math.log(_WILLING / uniform(visitor, _PRICE)) / taste.elasticity
    chosen, best = NOTHING, 0.0
    for days_left in range(len(packs)):
        age = len(packs) - 1 - days_left
        utility = theta * (1 - taste.day_costs) ** age - prices[days_left]
        if packs[days_left] and utility > best:
            chosen, best = days_left, utility
    return chosen


@kernel_no_alloc
def pack_taken(taste: Record, visitor: Name, packs: Integers, prices: Floats, day: int) -> int:
    """The days left on the pack that this visitor takes, or NOTHING."""
    if taste.chooses == BY_HABIT:
        return _by_habit(taste, visitor, packs, prices)
    if taste.chooses == BY_LOGIT:
        return _by_logit(taste, visitor, packs, prices, day)
    return _by_quality(taste, visitor, packs, prices)


@inline
def visitors_for(buyers: float) -> float:
    """How many must come for so many to buy a fresh pack at the regular price."""
    return buyers / _WILLING


@inline
def is_regular_buyer(visitor: Name) -> bool:
    return uniform(visitor, _PRICE) < _WILLING


@inline
def is_thief(visitor: Name, share: float) -> bool:
    return share > 0 and uniform(visitor, _HONESTY) < share
