"""The stock that is fresher than one lot: tonight's later lots, and the deliveries to come.

While the lot lasts, only those who want the freshest pack draw on it. It is followed by its mean
and variance, as a normal variable, from one delivery to the next.
"""

from typing import NamedTuple

from perish_solver.engines.restocked.layout import Forecast, ShelfLot, dispersion_of
from perish_solver.numerics.arrays import Record
from perish_solver.numerics.jit import inline, kernel_no_alloc
from perish_solver.numerics.normal import positive


class _Stock(NamedTuple):
    """Stock less demand, which may be below 0."""

    mean: float
    variance: float


@inline
def _less(stock: _Stock, demand: float, variance: float) -> _Stock:
    return _Stock(stock.mean - demand, stock.variance + variance)


@inline
def _as_a_pack_sees_it(stock: _Stock) -> float:
    """Its mean, weighted by itself. A lot's fate is at stake just when much of it is left."""
    left = positive(stock.mean, stock.variance)
    return left.mean + left.variance / left.mean if left.mean > 0 else 0.0


@inline
def _after_delivery(fresher: _Stock, period: Record, other_stock: float) -> _Stock:
    """The more that is left, the less is ordered, which takes some of the variance away."""
    left, response = positive(fresher.mean, fresher.variance), period.response
    delivery = positive(
        period.delivery - response * (left.mean + other_stock),
        period.delivery_variance + response**2 * left.variance,
    )
    covariance = -response * left.variance * delivery.chance
    variance = left.variance + delivery.variance + 2 * covariance
    return _Stock(left.mean + delivery.mean, max(0.0, variance))


@kernel_no_alloc
def follow_fresher_stock(this: ShelfLot, tonight: float, forecast: Forecast) -> None:
    """Fill `forecast.fresher`, from the fresher lots' stock tonight."""
    market, freshest = this.market, this.market.freshest_share
    fresher, own, empty = _Stock(tonight, 0.0), _Stock(this.stock, 0.0), tonight == 0
    short = positive(0.0, 0.0)  # since the last delivery
    for t, period in enumerate(this.periods):
        older, now = forecast.older[t], forecast.fresher[t]
        now.restocked = period.delivery > 0
        if now.restocked:
            fresher, empty = (
                _after_delivery(fresher, period, _as_a_pack_sees_it(own) + older.stock),
                False,
            )
            short = positive(-fresher.mean, fresher.variance)
        buyers = market.buyers * period.footfall
        passing = freshest - market.between_share * (1 - older.gone)
        wanted = buyers * passing * (1 - older.won)
        if empty:
            now.turned_away, now.variance = wanted, 0.0
        else:
            fresher = _less(fresher, wanted, wanted * dispersion_of(market, freshest))
            before, short = short, positive(-fresher.mean, fresher.variance)
            now.turned_away = min(wanted, max(0.0, short.mean - before.mean))
            now.variance = max(0.0, short.variance - before.variance - now.turned_away)
        now.balance, now.balance_variance, now.empty = fresher.mean, fresher.variance, empty
        now.browsers = (
            0.0 if empty else buyers * market.browsing_share * (1 - older.gone - older.won)
        )
        come = buyers * (1 - freshest) * older.gone + now.turned_away + now.browsers
        own = _less(own, come, come * dispersion_of(market, 1.0) + now.variance + older.variance)
