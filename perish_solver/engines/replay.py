"""Value a policy exactly under demand that it was not made for."""

from collections.abc import Callable, Sequence

import numpy as np

from perish_solver.engines.backward import choice_row
from perish_solver.engines.batch import Batch
from perish_solver.engines.layout import OUTCOME, fronts_of, scratch_for
from perish_solver.engines.line import Line, Policies, line_of
from perish_solver.engines.line_backward import blank_policies, solve_line
from perish_solver.engines.line_forward import follow_line
from perish_solver.engines.model import Integers, Records

# Makes a line's policies from what is believed of its demand.
Planner = Callable[[Line], Policies]


def _fixed(line: Line, paths: Sequence[Integers]) -> Policies:
    """Each lot shows its path's rung in each period, whatever its stock."""
    policies = blank_policies(line)
    for i, (lot, path) in enumerate(zip(line.lots, paths, strict=True)):
        choices = np.repeat(path, choice_row(lot, 1, 0))
        policies.choices[i, : len(choices)] = choices
        policies.untouched[i, : len(path) + 1] = lot["shelf"], *path
    return policies


def _outcomes(line: Line, policies: Policies) -> Records:
    outcomes = np.zeros(len(line.lots), OUTCOME)
    follow_line(line, policies, outcomes, np.empty(len(line.traffic)))
    return outcomes


def optimal(line: Line) -> Policies:
    outcomes = np.zeros(len(line.lots), OUTCOME)
    return solve_line(line, scratch_for(line.lots, 1), outcomes, np.empty(len(line.traffic)))


def following(path: Integers) -> Planner:
    """`path` has a rung for each period of the batch."""
    return lambda line: _fixed(
        line, [path[lot["first_period"] :][: lot["periods"]] for lot in line.lots]
    )


def best_single_price(line: Line) -> Policies:
    """One price for the product from now on, or the nearest below it that a lot can show."""
    shown = (line.rungs["offered"] | line.rungs["holdable"]) & (line.rungs["price"] > 0)
    options = []
    for price in np.unique(line.rungs["price"][shown]):
        paths = []
        for lot, rungs, can_show in zip(line.lots, line.rungs, shown, strict=True):
            fitting = np.flatnonzero(can_show & (rungs["price"] <= price))
            rung = fitting[0] if len(fitting) else np.flatnonzero(can_show)[-1]
            paths.append(np.full(lot["periods"], rung))
        options.append(_fixed(line, paths))
    return max(options, key=lambda policies: _outcomes(line, policies)["value"].sum())


def replay(planner: Planner, believed: Batch, actual: Sequence[Batch]) -> Records:
    """OUTCOME [case, lot]. The batches must differ only in demand and in the terminal value."""
    outcomes = np.zeros((len(actual), len(believed.lots)), OUTCOME)
    behind = believed.lots["behind"]
    for start in fronts_of(behind):
        span = slice(start, start + behind[start] + 1)
        policies = planner(line_of(believed.lots[span], believed.rungs[span], believed.traffic))
        for case, batch in enumerate(actual):
            line = line_of(batch.lots[span], batch.rungs[span], batch.traffic)
            outcomes[case, span] = _outcomes(line, policies)
    return outcomes
