"""Whether a shelf has packs that came after the count."""

import numpy as np

from perish_solver.engines.restocked.fresher import follow_fresher_stock
from perish_solver.engines.restocked.layout import (
    Forecast,
    ShelfLot,
    Shelves,
    forecast_for,
    shelf_lot,
)
from perish_solver.engines.restocked.older import start_shelf
from perish_solver.numerics.arrays import Floats
from perish_solver.numerics.jit import kernel_no_alloc


@kernel_no_alloc
def _fill_chances(shelves: Shelves, forecast: Forecast, chances: Floats) -> None:
    """All of tonight's stock is taken as one lot, which lasts as long as the shelf's last."""
    start_shelf(forecast)
    tonight = 0.0
    for i, lot in enumerate(shelves.lots):
        last = shelf_lot(shelves, i)
        tonight += last.stock
        if lot.lots_behind == 0:
            whole = ShelfLot(tonight, last.rungs, last.market, last.cuts, last.periods)
            follow_fresher_stock(whole, 0.0, forecast)
            for t, period in enumerate(last.periods):
                now = forecast.fresher[t]
                wanted = last.market.buyers * period.footfall * last.market.freshest_share
                missed = now.turned_away / wanted if wanted else 0.0
                chances[lot.first_period + t] = 0.0 if now.empty else max(0.0, 1 - missed)
            tonight = 0.0


def chances_of_delivered_stock(shelves: Shelves) -> Floats:
    """For each period of each shelf's last lot, with no markdown. The other lots' are 0."""
    chances = np.zeros(len(shelves.periods))
    _fill_chances(shelves, forecast_for(shelves.lots), chances)
    return chances
