"""W_t(n, k) at one state: what each rung is worth there, just as the solver compared them."""

import numpy as np

from perish_solver.engines.backward import backward
from perish_solver.engines.batch import Batch
from perish_solver.engines.layout import scratch_for
from perish_solver.engines.line import line_of
from perish_solver.engines.line_backward import solve_in_line
from perish_solver.engines.model import Floats
from perish_solver.engines.replay import optimal


def worth_of_rungs(batch: Batch, i: int, t: int, stock: int) -> Floats:
    """The batch is one product's lots. In a line, the worth includes the lots behind lot i."""
    lots, work = batch.lots.copy(), scratch_for(batch.lots, 1)
    lot = lots[i]
    if len(lots) == 1:
        lot["periods"], lot["first_markdown"] = lot["periods"] - t, lot["first_markdown"] - t
        work.means[: lot["periods"]] = np.outer(batch.traffic[t:], batch.rungs[0]["lift"])
        backward(lot, batch.rungs[0], work, None)
    else:
        line = line_of(lots, batch.rungs, batch.traffic)
        policies, values = optimal(line), np.zeros((lots[-1]["periods"] + 1, line.base[0] + 1))
        for later in range(len(lots) - 1, i - 1, -1):
            solve_in_line(line, policies, later, values, work, t if later == i else -1)
    cell = max(1, int(np.ceil(stock * lot["cells"] / lot["stock"] - 0.5))) - 1
    return work.worth[: lot["rungs"], cell].copy()
