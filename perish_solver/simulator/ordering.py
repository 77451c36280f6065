"""What a shelf orders at closing time. Three clerks, none of whom knows about the markdowns.

TOP_UP    knows the mean demand, roughly, and tops all the stock up to what it should need.
BY_SALES  goes by recent sales, and does not count the packs that will expire before they sell.
STANDING  orders the same each week, and never looks at the shelf.
"""

import math
from typing import NamedTuple

from perish_solver.numerics.arrays import Integers, Record
from perish_solver.numerics.jit import inline, kernel_no_alloc
from perish_solver.simulator.chance import Name, factor
from perish_solver.simulator.promotions import is_promoted
from perish_solver.simulator.shop import BY_SALES, STANDING, State

_MEMORY_DAYS = 10
_STANDING_SURPLUS = 0.12  # over mean demand, for each day of `safety`


class Day(NamedTuple):
    number: int
    weekday: int


@inline
def later(day: Day, days: int) -> Day:
    return Day(day.number + days, (day.weekday + days) % 7)


@inline
def _lift(shelf: Record, day: Day) -> float:
    return shelf.ordered_lift if is_promoted(shelf, day.number) else 1.0


@inline
def _days_of_demand(shelf: Record, first: Day, days: int) -> float:
    """The demand of so many days from the first on, in average days."""
    demand = 0.0
    for passed in range(days):
        day = later(first, passed)
        demand += shelf.weekday[day.weekday] * _lift(shelf, day)
    return demand


@inline
def _days_to_last(shelf: Record, weekday: int) -> int:
    """From a delivery on this weekday to the next one."""
    days = 1
    while days < 7 and not shelf.delivers[(weekday + days) % 7]:
        days += 1
    return days


@inline
def _stock_that_will_sell(shelf: Record, packs: Integers, daily: float, days: int) -> float:
    """Were the oldest sold first, how much of the stock would outlast or meet so many days."""
    counted = 0.0
    for days_left in range(shelf.shelf_life):
        counted += packs[days_left]
        if days_left < days:
            counted = min(counted, daily * (days_left + 1) / 2)  # the clerk expects half to go
    return counted


@inline
def remember_sales(shelf: Record, state: State, i: int, day: Day, sold: int) -> None:
    surprise = sold / _lift(shelf, day) - state.usual_sales[i] * shelf.weekday[day.weekday]
    state.usual_sales[i] += surprise / _MEMORY_DAYS


@kernel_no_alloc
def order(shelf: Record, state: State, i: int, tomorrow: Day, chance: Name) -> int:
    """The packs to order for delivery after the lead time."""
    arrives = later(tomorrow, shelf.lead_days - 1)
    if not shelf.delivers[arrives.weekday]:
        return 0
    daily, lasts = shelf.buyers * shelf.forecast_bias, _days_to_last(shelf, arrives.weekday)
    if shelf.ordering == STANDING:
        surplus = 1 + _STANDING_SURPLUS * shelf.safety
        state.owed[i] += daily * surplus * _days_of_demand(shelf, arrives, lasts)
        packs = round(state.owed[i] / shelf.case_pack) * shelf.case_pack
        state.owed[i] -= packs
        return packs

    days, stock = shelf.lead_days - 1 + lasts, float(state.packs[i].sum())
    if shelf.ordering == BY_SALES:
        daily = max(state.usual_sales[i], daily / 4)  # or an empty shelf would stay so for ever
        stock = _stock_that_will_sell(shelf, state.packs[i], daily, days)
    daily *= factor(chance, 0, shelf.order_spread)
    needed = daily * (_days_of_demand(shelf, tomorrow, days) + shelf.safety)
    short = needed - stock - state.on_order[i].sum()
    return max(0, math.ceil(short / shelf.case_pack)) * shelf.case_pack
