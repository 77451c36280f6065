"""What each rung is worth at one state, just as the solver compared them."""

import numpy as np

from perish_solver.engines.ladder.backward import backward
from perish_solver.engines.ladder.batch import Batch
from perish_solver.engines.ladder.layout import Scratch, relabel_cost, scratch_for
from perish_solver.engines.ladder.lot_queue import queue_of
from perish_solver.engines.ladder.queue_backward import WHOLE_LIFE, blank_values, solve_in_queue
from perish_solver.engines.ladder.queue_period import room_for
from perish_solver.engines.ladder.replay import optimal
from perish_solver.numerics.arrays import Floats, Record


def _solve_alone_until(batch: Batch, t: int, work: Scratch) -> None:
    """Solve the one lot as if its life began at period t."""
    rest, rungs = batch.lots.copy()[0], batch.rungs[0]
    for count in ("periods", "first_markdown", "pinned_periods"):
        rest[count] -= t
    work.means[: rest["periods"]] = np.outer(batch.traffic[t:], rungs["lift"])
    work.terms[: rest["periods"]] = batch.terms[t:]
    backward(rest, rungs, work, None)


def _solve_queue_until(batch: Batch, i: int, t: int, work: Scratch) -> None:
    queue = queue_of(batch.lots, batch.rungs, batch.traffic, batch.terms)
    policies, values, room = optimal(queue), blank_values(queue), room_for(queue)
    for later in range(len(batch.lots) - 1, i, -1):
        solve_in_queue(queue, policies, later, values, work, room, WHOLE_LIFE)
    solve_in_queue(queue, policies, i, values, work, room, t)


def net_of_relabel(lot: Record, work: Scratch, stock: int, if_left: int) -> Floats:
    """W(n, k) − relabel(j, k, n) for each rung k, from the W that the scratch holds."""
    level = max(1, int(np.ceil(stock * lot["stock_levels"] / lot["stock"] - 0.5))) - 1
    is_move = np.arange(lot["rungs"]) != if_left
    cost = relabel_cost(lot, stock) + lot["visit_cost"]
    return work.action_values[: lot["rungs"], level] - cost * is_move


def action_values(batch: Batch, i: int, t: int, stock: int, if_left: int) -> Floats:
    """What each rung of lot i is worth in period t.

    The batch is one product's lots. In a queue, the values include the lots behind lot i.
    """
    lot, work = batch.lots[i], scratch_for(batch.lots, 1)
    if len(batch.lots) == 1:
        _solve_alone_until(batch, t, work)
    else:
        _solve_queue_until(batch, i, t, work)
    return net_of_relabel(lot, work, stock, if_left)
