"""The ladder engine for many lots in one call. A lot with its own customers allocates nothing."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from perish_solver.engines.backward import backward, choice_row, value_ahead
from perish_solver.engines.forward import forward
from perish_solver.engines.jit import kernel, lean
from perish_solver.engines.layout import OUTCOME, Scratch, fronts_of, scratch_for
from perish_solver.engines.line import line_of
from perish_solver.engines.line_backward import solve_line
from perish_solver.engines.model import Floats, Integers, Records
from perish_solver.engines.policy_rows import trace_path, write_rows
from perish_solver.engines.twins import copy_to_twins, find_twins


@dataclass(frozen=True)
class Batch:
    """Ladder problems. Mean demand is a period's traffic times a rung's lift."""

    lots: Records  # LOT [lot]
    rungs: Records  # RUNG [lot, rung]
    traffic: Floats  # each lot's periods, one lot after another
    reviews: int  # periods in a day, after which means tend to recur

    @property
    def in_line(self) -> np.ndarray:
        """Which lots share their customers with another."""
        return (self.lots["behind"] > 0) | (np.roll(self.lots["behind"], 1) > 0)


class Solved(NamedTuple):
    outcomes: Records  # OUTCOME [lot]
    rows: Integers  # for `unpack_rows`
    # Laid out like `Batch.traffic`:
    extents: Integers  # where the period's rows start and stop
    stock: Floats  # expected at its start
    path: Integers  # the rung on the likely path


@lean
def _solve_lots(
    lots: Records,
    rungs: Records,
    traffic: Floats,
    which: Integers,
    work: Scratch,
    solved: Solved,
    used: int,
) -> tuple[int, int]:
    """Solve lots until the rows are full. Return how many are done, and the rows used."""
    for done in range(len(which)):
        i = which[done]
        lot, ladder, outcome = lots[i], rungs[i], solved.outcomes[i]
        for t in range(lot.periods):
            for k in range(lot.rungs):
                work.means[t, k] = traffic[lot.first_period + t] * ladder[k].lift
        backward(lot, ladder, work, None)
        outcome.value = value_ahead(lot, ladder, work, lot.cells - 1, lot.shelf)
        one_less = value_ahead(lot, ladder, work, lot.cells - 2, lot.shelf)
        outcome.marginal_value = (outcome.value - one_less) * lot.cells / lot.stock
        forward(lot, ladder, work, outcome, solved.stock[lot.first_period :])
        trace_path(lot, work, solved.stock, solved.path)
        written = write_rows(lot, work, solved.rows, used, solved.extents)
        if written < 0:
            return done, used
        used = written
    return len(which), used


@kernel
def _solve_lines(
    lots: Records,
    rungs: Records,
    traffic: Floats,
    which: Integers,
    work: Scratch,
    solved: Solved,
    used: int,
) -> tuple[int, int]:
    """The same for whole lines of lots, each given by its front lot."""
    for done, start in enumerate(which):
        stop, written = start + lots[start].behind + 1, used
        line = line_of(lots[start:stop], rungs[start:stop], traffic)
        policies = solve_line(line, work, solved.outcomes[start:stop], solved.stock)
        for i, lot in enumerate(line.lots):
            for index in range(choice_row(lot, lot.periods, 0)):
                work.choice[index] = policies.choices[i, index]
            trace_path(lot, work, solved.stock, solved.path)
            written = write_rows(lot, work, solved.rows, written, solved.extents)
            if written < 0:
                return done, used
        used = written
    return len(which), used


def solve_batch(batch: Batch) -> Solved:
    """Solve every lot: values, expectations, policy rows and likely paths."""
    lots, periods, in_line = batch.lots, len(batch.traffic), batch.in_line
    problems, work = (lots, batch.rungs, batch.traffic), scratch_for(lots, min(batch.reviews, 4))
    room = 2 * (lots["published"] * lots["rungs"]).sum() + (lots["rungs"] * lots["cells"]).max()
    solved = Solved(
        outcomes=np.zeros(len(lots), OUTCOME),
        rows=np.empty(room, np.int64),
        extents=np.zeros((periods, 2), np.int64),
        stock=np.zeros(periods),
        path=np.zeros(periods, np.int64),
    )
    twin, fronts = find_twins(*problems, in_line), fronts_of(lots["behind"])
    tasks: dict[Any, Integers] = {
        _solve_lots: np.flatnonzero(~in_line & (twin == np.arange(len(lots)))),
        _solve_lines: fronts[in_line[fronts]],
    }
    used = 0
    for solver, which in tasks.items():
        while len(which):
            done, used = solver(*problems, which, work, solved, used)
            if len(which := which[done:]):
                solved = solved._replace(rows=np.resize(solved.rows, 2 * len(solved.rows)))
    copy_to_twins(lots, twin, solved.outcomes, solved.extents, solved.stock, solved.path)
    return solved
