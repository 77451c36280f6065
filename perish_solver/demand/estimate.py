"""The demand for tonight's lots."""

import datetime as dt

from perish_solver.demand.curves import given_curves
from perish_solver.errors import Refusal
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.rows import Rows


def estimate_demand(chain: Chain, date: dt.date) -> Rows:
    """One curve a key."""
    if chain.demand.is_empty():
        raise Refusal("Fitting demand from sales is not built yet. Add a demand table.")
    return given_curves(chain.demand)
