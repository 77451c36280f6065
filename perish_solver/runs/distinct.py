"""Each lot's list of distinct values, built as they are met."""

from typing import NamedTuple

import numpy as np

from perish_solver.numerics.arrays import Floats, Integers
from perish_solver.numerics.jit import inline

_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)  # as a multiplier, it scatters close values


class Distinct(NamedTuple):
    """With an open-addressed hash table for the lot in hand."""

    values: Floats
    bounds: Integers  # lot i's are from `bounds[i]` up to `bounds[i + 1]`
    slots: Integers  # a place in `values`, plus 1. One of an earlier lot marks the slot as free.


def no_values(lots: int, most: int, most_of_a_lot: int) -> Distinct:
    size = 2 ** max(10, int(most_of_a_lot).bit_length())
    return Distinct(np.empty(most), np.zeros(lots + 1, np.int64), np.zeros(size, np.int64))


@inline
def place_of(distinct: Distinct, lot: int, value: float) -> int:
    """In the lot's list, to which it is added if it is new."""
    first, last_slot = distinct.bounds[lot], np.uint64(len(distinct.slots) - 1)
    slot = (np.float64(value).view(np.uint64) * _GOLDEN_RATIO >> np.uint64(32)) & last_slot
    while distinct.slots[slot] > first:
        if distinct.values[np.uint64(distinct.slots[slot] - 1)] == value:
            return distinct.slots[slot] - 1 - first
        slot = (slot + np.uint64(1)) & last_slot
    place = distinct.bounds[lot + 1]
    distinct.values[place] = value
    distinct.slots[slot] = distinct.bounds[lot + 1] = place + 1
    return place - first
