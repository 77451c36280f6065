import itertools

import numpy as np
import pytest

from perish_solver.engines.ladder.batch import nothing_solved
from perish_solver.engines.ladder.layout import LOT, choice_table, scratch_for
from perish_solver.engines.ladder.policy_rows import unpack_row, write_rows


def staircase(rng, rungs, levels):
    thresholds = np.sort(rng.choice(rng.integers(0, levels + 1, 5), rungs))
    thresholds[-1] = levels
    best = np.searchsorted(thresholds, np.arange(levels), "right")
    return np.maximum(np.arange(rungs)[:, None], best)


def rectangles(choices):
    """Each shelf rung's runs, joined where the rung above has the very same one."""
    rows = []
    for shelf, own in enumerate(choices):
        last = 0
        for chosen, run in itertools.groupby(own):
            first, last = last + 1, last + len(list(run))
            above = [
                row for row in rows if row[:3] == [first, last, chosen] and row[4] == shelf - 1
            ]
            if above:
                above[0][4] = shelf
            else:
                rows.append([first, last, chosen, shelf, shelf])
    return sorted(rows)


@pytest.mark.parametrize("levels", [1, 7, 8, 63, 64, 65, 128, 200])
def test_the_rows_are_the_rectangles_of_staircases_and_of_those_with_one_flaw(levels):
    rng, periods = np.random.default_rng(levels), 40
    for rungs in (1, 2, 7, 12):
        lots = np.zeros(1, LOT).view(np.recarray)
        lots.stock = lots.stock_levels = levels
        lots.rungs, lots.periods, lots.published = rungs, periods, periods
        work = scratch_for(lots, 1)
        extents = nothing_solved(lots, periods, work).extents
        work.choice[:] = rng.integers(0, rungs, len(work.choice))  # the padding must not count
        table = choice_table(lots[0], work)
        table[:] = [staircase(rng, rungs, levels) for _ in range(periods)]
        for t in range(0, periods, 2):
            level = rng.choice([0, levels - 1, rng.integers(levels)])
            table[t, rng.integers(rungs), level] = rng.integers(rungs)
        packed = np.zeros((periods + 1) * rungs * levels, np.int64)
        write_rows(lots[0], work, packed, 0, extents)
        for choices, (start, stop) in zip(table, extents, strict=True):
            assert [[*unpack_row(lots[0], row)] for row in packed[start:stop]] == rectangles(
                choices
            )
