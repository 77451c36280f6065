"""What each rung is worth at one state, just as the solver compared them.

To learn it, mark the state on its lot and solve as usual. An explanation therefore rests on the
very kernel that chose the price, and needs no other to be compiled.
"""

import numpy as np

from perish_solver.engines.ladder.layout import Scratch, relabel_cost
from perish_solver.numerics.arrays import Floats, Record, Records
from perish_solver.numerics.jit import inline


def watch(lot: Record, t: int, stock: int) -> None:
    """At most one lot of a batch may be watched."""
    level = np.ceil(stock * lot["stock_levels"] / lot["stock"] - 0.5)
    lot["watched_period"], lot["watched_levels"] = t, max(1, int(level))


@inline
def keep_if_watched(lot: Record, work: Scratch, t: int) -> None:
    """While the scratch holds W_t."""
    if lot.watched_levels and t == lot.watched_period:
        for k in range(lot.rungs):
            work.watched[k].value = work.action_values[k, lot.watched_levels - 1]
            work.watched[k].mean = work.means[t, k]


def net_of_relabel(lot: Record, watched: Records, stock: int, if_left: int) -> Floats:
    """W(n, k) − relabel(j, k, n) for each rung k."""
    is_move = np.arange(lot["rungs"]) != if_left
    cost = relabel_cost(lot, stock) + lot["visit_cost"]
    return watched["value"][: lot["rungs"]] - cost * is_move
