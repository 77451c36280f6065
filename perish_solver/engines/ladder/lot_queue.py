"""Several lots of one product, as one queue of stock.

Customers take the earliest expiry first, so only the front lot is ever part-sold and the joint
state is one number: the position m, which counts the stock levels left in all lots. With lots of
3 and 5 units, position 8 is both lots whole, 6 has one unit left of the first, and 5 has none.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from perish_solver.engines.ladder.layout import choice_row, relabel_cost, units_per_level
from perish_solver.engines.ladder.terms import rung_if_left
from perish_solver.numerics.arrays import Floats, Integers, Record, Records
from perish_solver.numerics.jit import inline, kernel


class LotQueue(NamedTuple):
    lots: Records  # earliest expiry first
    rungs: Records
    traffic: Floats
    terms: Records
    # Lot i holds the positions empty_at[i] + 1 … full_at[i].
    full_at: Integers
    empty_at: Integers


class Policies(NamedTuple):
    choices: NDArray[np.int8]  # [lot], each laid out like `Scratch.choice`
    untouched: Integers  # [lot, t + 1]: a lot's rung in period t if none of it has been sold
    exposure: Floats  # [lot, t]: the share of the period in front that this path was chosen for


@kernel
def queue_of(lots: Records, rungs: Records, traffic: Floats, terms: Records) -> LotQueue:
    from_here_on = np.zeros(len(lots) + 1, np.int64)
    for i in range(len(lots) - 1, -1, -1):
        from_here_on[i] = from_here_on[i + 1] + lots[i].stock_levels
    return LotQueue(lots, rungs, traffic, terms, from_here_on[:-1], from_here_on[1:])


@kernel
def blank_policies(queue: LotQueue) -> Policies:
    count, periods, size = len(queue.lots), queue.lots[-1].periods, 0
    for lot in queue.lots:
        size = max(size, choice_row(lot, lot.periods, 0))
    untouched = np.zeros((count, periods + 1), np.int64)
    return Policies(np.zeros((count, size), np.int8), untouched, np.ones((count, periods)))


@inline
def copy_choices(lot: Record, source: NDArray[np.int8], target: NDArray[np.int8]) -> None:
    for index in range(np.uint64(choice_row(lot, lot.periods, 0))):
        target[index] = source[index]


@inline
def move_cost(lot: Record, term: Record, j: int, k: int, levels: int) -> float:
    """The cost of going from rung j to rung k with so many levels in stock."""
    return relabel_cost(lot, levels * units_per_level(lot)) if k != rung_if_left(term, j) else 0.0


@inline
def untouched_cost(queue: LotQueue, policies: Policies, i: int, t: int) -> float:
    """What lot i pays at period t to keep to its untouched path."""
    lot, path = queue.lots[i], policies.untouched[i]
    return move_cost(lot, queue.terms[lot.first_period + t], path[t], path[t + 1], lot.stock_levels)


@inline
def fastest_rate(levels: Any) -> Any:
    """Demand far past the levels of the whole queue is capped."""
    return 20.0 * levels + 2000


@inline
def rate_of(queue: LotQueue, i: int, t: int, k: int) -> float:
    """Levels sold in a period, stock allowing."""
    lot = queue.lots[i]
    rate = queue.traffic[lot.first_period + t] * queue.rungs[i, k].lift / units_per_level(lot)
    return min(rate, fastest_rate(queue.full_at[0]))


@inline
def rung_shown(policies: Policies, front: int, k: int, i: int, t: int) -> int:
    """Lot i's rung, while the lot in front shows rung k."""
    return k if i == front else policies.untouched[i, t + 1]
