"""The distribution of a period's customers at each rung, kept for as long as its mean recurs.

Indices are cast to unsigned here and in the other hot loops, which spares numba's test for a
negative index.
"""

import numpy as np

from perish_solver.engines.ladder.layout import Scratch, units_per_level
from perish_solver.numerics.arrays import Floats, Record
from perish_solver.numerics.counts import fill_counts
from perish_solver.numerics.jit import inline
from perish_solver.numerics.vector import LANES, store


@inline
def forget_distributions(lot: Record, work: Scratch) -> None:
    """Those of another lot were cut off at that lot's stock."""
    for slot in range(len(work.pmf)):
        for k in range(lot.rungs):
            work.kept[slot, k].mean = -1


@inline
def slot_for(work: Scratch, t: int) -> int:
    """Where period t's distributions are kept: with those of a like period, if there is one."""
    for slot in range(len(work.pmf)):
        if work.kept[slot, 0].mean == work.means[t, 0]:
            return slot
    return t % len(work.pmf)


@inline
def customers(lot: Record, work: Scratch, slot: int, t: int, k: int) -> tuple[Floats, int, int]:
    """The distribution of D in period t at rung k, and the range of d that matters."""
    row, rung = np.uint64(slot), np.uint64(k)
    pmf, kept, mean = work.pmf[row, rung], work.kept[row, rung], work.means[np.uint64(t), rung]
    if kept.mean != mean:
        kept.mean = mean
        kept.start, kept.stop = fill_counts(
            mean, lot.dispersion, units_per_level(lot), pmf[LANES:], lot.stock_levels, work.tail
        )
        # The convolution reads up to two vectors past the end.
        store(pmf, (LANES + kept.stop,), 0.0)
        store(pmf, (2 * LANES + kept.stop,), 0.0)
    return pmf, kept.start, kept.stop
