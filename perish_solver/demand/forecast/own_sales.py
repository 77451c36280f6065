"""What a series has lately sold. No level may be far from that, whatever the model says."""

import math

import numpy as np

from perish_solver.demand.fit.series import Series
from perish_solver.numerics.arrays import Record, Records
from perish_solver.numerics.jit import kernel, kernel_no_alloc

MOST_FACTOR = 4
MOST_LIFT = 5  # the most of its sales that a series is taken to owe to cuts and promotions
# The last days on sale that each mean is over, or as many more as hold so many rows with sales.
_SHORT, _LONG = (14, 2), (91, 6)

# The bounds on the level, and what replaces one that is past them.
OWN_SALES = np.dtype([("least", "f8"), ("usual", "f8"), ("most", "f8")])


@kernel_no_alloc
def _means_of_last(
    rows: Records, model: Record, least_days: int, least_selling: int
) -> tuple[float, float]:
    """As sold, and at the regular price. A series that never sold counts as half a unit."""
    units, days, lifted, selling = 0.0, 0.0, 0.0, 0
    for i in range(len(rows) - 1, -1, -1):
        row = rows[i]
        units, days, selling = (
            units + row.units,
            days + row.open * row.in_stock,
            selling + (row.units > 0),
        )
        lifted += (
            row.open
            * row.in_stock
            * math.exp(model.elasticity * row.price + model.promotion * row.promo)
        )
        if days >= least_days and selling >= least_selling:
            break
    mean = (units or 0.5) / max(days, 0.05 if units else 1.0)
    return mean, mean / min(max(lifted / days, 1.0), MOST_LIFT)


@kernel
def own_sales(series: Series, models: Records) -> Records:
    found = np.empty(len(models), OWN_SALES)
    for s in range(len(found)):
        own: Record = found[s]
        rows = series.rows[series.starts[s] : series.starts[s + 1]]
        short, short_at_regular = _means_of_last(rows, models[s], _SHORT[0], _SHORT[1])
        long, own.usual = _means_of_last(rows, models[s], _LONG[0], _LONG[1])
        own.least, own.most = (
            min(short_at_regular, own.usual) / MOST_FACTOR,
            max(short, long) * MOST_FACTOR,
        )
    return found
