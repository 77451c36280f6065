"""The ladder engine for many lots in one call, with no allocation for a lot."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from perish_solver.engines.backward import backward, choice_row, value_ahead
from perish_solver.engines.forward import forward
from perish_solver.engines.jit import kernel, lean
from perish_solver.engines.layout import OUTCOME, Scratch, scratch_for
from perish_solver.engines.line import line_of
from perish_solver.engines.line_backward import solve_line
from perish_solver.engines.model import Floats, Integers, Records
from perish_solver.engines.policy_rows import PERIOD, ROW_COLUMNS, Rows, trace_path, write_rows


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


@dataclass(frozen=True)
class Solved:
    outcomes: Records  # OUTCOME [lot]
    rows: Rows
    stock: Floats  # expected at the start of each period, laid out like `Batch.traffic`
    path: Integers  # the rung on the likely path, likewise


@lean
def _solve_lots(
    lots: Records,
    rungs: Records,
    traffic: Floats,
    work: Scratch,
    outcomes: Records,
    stock: Floats,
    path: Integers,
    rows: Rows,
    used: int,
) -> tuple[int, int]:
    """Solve lots until `rows` is full. Return the number of lots done, and of rows used."""
    for i in range(len(lots)):
        lot, ladder, outcome = lots[i], rungs[i], outcomes[i]
        for t in range(lot.periods):
            for k in range(lot.rungs):
                work.means[t, k] = traffic[lot.first_period + t] * ladder[k].lift
        backward(lot, ladder, work, None)
        outcome.value = value_ahead(lot, ladder, work, lot.cells - 1, lot.shelf)
        one_less = value_ahead(lot, ladder, work, lot.cells - 2, lot.shelf)
        outcome.marginal_value = (outcome.value - one_less) * lot.cells / lot.stock
        forward(lot, ladder, work, outcome, stock[lot.first_period :])
        trace_path(lot, work, stock[lot.first_period :], path[lot.first_period :])
        written = write_rows(lot, work, rows, used)
        if written < 0:
            return i, used
        used = written
    return len(lots), used


@kernel
def _solve_lines(
    lots: Records,
    rungs: Records,
    traffic: Floats,
    work: Scratch,
    outcomes: Records,
    stock: Floats,
    path: Integers,
    rows: Rows,
    used: int,
) -> tuple[int, int]:
    """The same for lots that share their customers, a whole line at a time."""
    start = 0
    while start < len(lots):
        stop, written = start + lots[start].behind + 1, used
        line = line_of(lots[start:stop], rungs[start:stop], traffic)
        policies = solve_line(line, work, outcomes[start:stop], stock)
        for i in range(stop - start):
            lot = line.lots[i]
            for index in range(choice_row(lot, lot.periods, 0)):
                work.choice[index] = policies.choices[i, index]
            trace_path(lot, work, stock[lot.first_period :], path[lot.first_period :])
            written = write_rows(lot, work, rows, written)
            if written < 0:
                return start, used
        start, used = stop, written
    return len(lots), used


def _run(solver: Any, batch: Batch, which: np.ndarray, solved: Solved) -> Rows:
    """Solve some of the lots into `solved`, and return their rows."""
    lots, rungs = batch.lots[which], batch.rungs[which]
    work, outcomes = scratch_for(lots, batch.reviews), np.zeros(len(lots), OUTCOME)
    room = 2 * (lots["published"] * lots["rungs"]).sum() + (lots["rungs"] * lots["cells"]).max()
    rows = np.empty((room, ROW_COLUMNS), np.int32)
    done = used = 0
    while True:
        problem = lots[done:], rungs[done:], batch.traffic, work
        more, used = solver(*problem, outcomes[done:], solved.stock, solved.path, rows, used)
        done += more
        if done == len(lots):
            solved.outcomes[which] = outcomes
            return rows[:used]
        rows = np.concatenate([rows, np.empty_like(rows)])


def solve_batch(batch: Batch) -> Solved:
    """Solve every lot: values, expectations, policy rows and likely paths."""
    periods, in_line = len(batch.traffic), batch.in_line
    no_rows = np.zeros((0, ROW_COLUMNS), np.int32)
    outcomes = np.zeros(len(batch.lots), OUTCOME)
    solved = Solved(outcomes, no_rows, np.zeros(periods), np.zeros(periods, np.int64))
    kinds = (_solve_lots, ~in_line), (_solve_lines, in_line)
    found = [_run(solver, batch, which, solved) for solver, which in kinds if which.any()]
    if len(found) == 1:
        return replace(solved, rows=found[0])
    rows = np.concatenate(found)
    return replace(solved, rows=rows[np.argsort(rows[:, PERIOD], kind="stable")])
