"""The ladder engine for many lots in one call, with no allocation for a lot."""

from dataclasses import dataclass

import numpy as np

from perish_solver.engines.backward import backward, value_ahead
from perish_solver.engines.forward import forward
from perish_solver.engines.jit import lean
from perish_solver.engines.layout import OUTCOME, Scratch, scratch_for
from perish_solver.engines.model import Floats, Integers, Records
from perish_solver.engines.policy_rows import ROW_COLUMNS, Rows, trace_path, write_rows

_NO_VALUES = np.zeros((0, 0, 0))


@dataclass(frozen=True)
class Batch:
    """Ladder problems. Mean demand is a period's traffic times a rung's lift."""

    lots: Records  # LOT [lot]
    rungs: Records  # RUNG [lot, rung]
    traffic: Floats  # each lot's periods, one lot after another
    reviews: int  # periods in a day, after which means tend to recur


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
    no_values: Floats,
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
        backward(lot, ladder, work, no_values)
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


def solve_batch(batch: Batch) -> Solved:
    """Solve every lot: values, expectations, policy rows and likely paths."""
    lots, periods = batch.lots, len(batch.traffic)
    outcomes = np.zeros(len(lots), OUTCOME)
    stock, path = np.zeros(periods), np.zeros(periods, np.int64)
    work = scratch_for(lots, batch.reviews)
    room = 2 * (lots["published"] * lots["rungs"]).sum() + (lots["rungs"] * lots["cells"]).max()
    rows = np.empty((room, ROW_COLUMNS), np.int32)
    done = used = 0
    while True:
        rest = lots[done:], batch.rungs[done:], batch.traffic
        more, used = _solve_lots(*rest, work, _NO_VALUES, outcomes[done:], stock, path, rows, used)
        done += more
        if done == len(lots):
            return Solved(outcomes, rows[:used], stock, path)
        rows = np.concatenate([rows, np.empty_like(rows)])
