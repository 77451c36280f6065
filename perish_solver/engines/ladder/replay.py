"""Value a policy exactly under demand that it was not made for."""

from collections.abc import Callable, Sequence

import numpy as np

from perish_solver.engines.ladder.batch import Batch
from perish_solver.engines.ladder.layout import choice_row, scratch_for
from perish_solver.engines.ladder.lot_queue import LotQueue, Policies, blank_policies, queue_of
from perish_solver.engines.ladder.queue_backward import solve_queue
from perish_solver.engines.ladder.queue_forward import follow_queue
from perish_solver.engines.ladder.queue_period import room_for
from perish_solver.engines.queues import queue_spans
from perish_solver.engines.results import OUTCOME
from perish_solver.numerics.arrays import Integers, Records

# Makes a queue's policies from what is believed of its demand.
Planner = Callable[[LotQueue], Policies]


def _fixed(queue: LotQueue, paths: Sequence[Integers]) -> Policies:
    """Each lot shows its path's rung in each period, whatever its stock."""
    policies = blank_policies(queue)
    for i, (lot, path) in enumerate(zip(queue.lots, paths, strict=True)):
        choices = np.repeat(path, choice_row(lot, 1, 0))
        policies.choices[i, : len(choices)] = choices
        policies.untouched[i, : len(path) + 1] = lot["shelf"], *path
    return policies


def _outcomes(queue: LotQueue, policies: Policies) -> Records:
    outcomes = np.zeros(len(queue.lots), OUTCOME)
    follow_queue(queue, policies, outcomes, np.empty(len(queue.traffic)), room_for(queue))
    return outcomes


def optimal(queue: LotQueue) -> Policies:
    outcomes = np.zeros(len(queue.lots), OUTCOME)
    return solve_queue(queue, scratch_for(queue.lots, 1), outcomes, np.empty(len(queue.traffic)))


def following(path: Integers) -> Planner:
    """`path` has a rung for each period of the batch."""
    return lambda queue: _fixed(
        queue, [path[lot["first_period"] :][: lot["periods"]] for lot in queue.lots]
    )


def best_single_price(queue: LotQueue) -> Policies:
    """One price for the product from now on, or the nearest below it that a lot can show."""
    shown = (queue.rungs["offered"] | queue.rungs["holdable"]) & (queue.rungs["price"] > 0)
    options = []
    for price in np.unique(queue.rungs["price"][shown]):
        paths = []
        for lot, rungs, can_show in zip(queue.lots, queue.rungs, shown, strict=True):
            fitting = np.flatnonzero(can_show & (rungs["price"] <= price))
            rung = fitting[0] if len(fitting) else np.flatnonzero(can_show)[-1]
            paths.append(np.full(lot["periods"], rung))
        options.append(_fixed(queue, paths))
    return max(options, key=lambda policies: _outcomes(queue, policies)["value"].sum())


def _queue_in(batch: Batch, span: slice) -> LotQueue:
    return queue_of(batch.lots[span], batch.rungs[span], batch.traffic, batch.terms)


def replay(planner: Planner, believed: Batch, actual: Sequence[Batch]) -> Records:
    """OUTCOME [case, lot]. The batches must differ only in demand and in the terminal value."""
    outcomes = np.zeros((len(actual), len(believed.lots)), OUTCOME)
    for span in queue_spans(believed.lots["lots_behind"]):
        policies = planner(_queue_in(believed, span))
        for case, batch in enumerate(actual):
            queue = _queue_in(batch, span)
            outcomes[case, span] = _outcomes(queue, policies)
    return outcomes
