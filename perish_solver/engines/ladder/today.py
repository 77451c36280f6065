"""A policy for today alone: its choices until closing, and no change of price after them.

What that earns over no change at all is the day's gain. Tomorrow's starts from wherever today's
has left the lot, so the days' gains add up to the whole policy's.
"""

import numpy as np
from numpy.typing import NDArray

from perish_solver.engines.ladder.layout import Scratch, choice_row
from perish_solver.engines.ladder.terms import rung_if_left
from perish_solver.numerics.arrays import Record
from perish_solver.numerics.jit import inline, kernel_no_alloc


@kernel_no_alloc
def may_change_today(lot: Record, work: Scratch) -> bool:
    """At any stock that the lot can have, if its price has been left so far."""
    j = lot.shelf
    for t in range(lot.periods_today):
        row, j = choice_row(lot, t, j), rung_if_left(work.terms[t], j)
        for level in range(lot.stock_levels):
            if work.choice[np.uint64(row + level)] != j:
                return True
    return False


@inline
def leave_prices(lot: Record, work: Scratch, choices: NDArray[np.int8], first: int) -> None:
    """Make the choices hold, from this period on."""
    for t in range(first, lot.periods):
        for j in range(lot.rungs):
            row, k = choice_row(lot, t, j), rung_if_left(work.terms[t], j)
            for level in range(np.uint64(lot.stock_levels)):
                choices[np.uint64(row) + level] = k
