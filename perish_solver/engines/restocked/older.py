"""What the older lots of a shelf, once solved, leave to the next one."""

from perish_solver.engines.restocked.layout import Forecast, ShelfLot
from perish_solver.numerics.arrays import Floats, Record
from perish_solver.numerics.jit import inline, kernel_no_alloc


@kernel_no_alloc
def start_shelf(forecast: Forecast) -> None:
    """No lot is older than the first."""
    for older in forecast.older:
        older.gone = 1.0
        older.won = older.stock = older.variance = older.takings = 0.0
        for depth in range(len(older.shallower)):
            older.shallower[depth] = 0.0


@inline
def _add_as_oldest(older: Record, share: float, price: float, depth: int, tempted: float) -> None:
    """For this share of the period, the oldest lot left shows this price."""
    older.won += share * tempted
    older.takings += share * price
    for deeper in range(depth + 1, len(older.shallower)):
        older.shallower[deeper] += share


@kernel_no_alloc
def pass_on(this: ShelfLot, stock: Floats, means: Floats, forecast: Forecast) -> None:
    """Count the lot just solved among the older ones. `stock` is what it expects in each period."""
    market, served, lasted_before = this.market, 0.0, 1.0
    for t, period in enumerate(this.periods):
        older, lasts = forecast.older[t], 0.0
        for k in range(len(this.rungs)):
            if forecast.sold[t, k] > 0:
                at_rung = min(1 - lasts, forecast.sold[t, k] / means[t, k])
                price, depth = this.rungs[k].price, this.cuts[period.cuts, k].depth
                _add_as_oldest(older, older.gone * at_rung, price, depth, forecast.tempted[t, k])
                lasts += at_rung
        # A lot that sells out has served a fixed number, so the luck of all those goes to the next.
        served += market.buyers * period.footfall * (1 - market.freshest_share) * older.gone * lasts
        sells_out, lasted_before = max(0.0, lasted_before - lasts), lasts
        older.variance = older.variance * (1 - lasts) + served * sells_out
        older.gone *= 1 - lasts
        older.stock += stock[t]
