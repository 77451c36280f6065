"""Who comes to one lot of a restocked shelf at each rung, and what their purchases are worth.

    who           how many                                          what the sale displaces
    oldest        (1 − φ)·λ, once the older lots are gone           a fresher pack's margin
    browsers      some who take any date, until then                a fresher pack's margin
    turned away   those of φ·λ who find no fresher pack             nothing
    won over      those of the rest whom the cut tempts             a fresher pack's margin
    newcomers     g·λ, once the older lots are gone                 nothing
    stolen        those whom it draws from an older, dearer lot     that lot's whole price

A fresher pack that is spared is one less to order, so only its margin is lost. Where the fresher
stock would run out anyway, winning shoppers from it gains nothing: they only leave it for later
ones. So `won over` counts just the packs that are spared for good.
"""

from typing import NamedTuple

from perish_solver.engines.restocked.layout import (
    LEAST_DEMAND,
    Forecast,
    Market,
    ShelfLot,
    dispersion_of,
)
from perish_solver.engines.restocked.response import won_over
from perish_solver.numerics.arrays import Floats, Record
from perish_solver.numerics.jit import inline, kernel_no_alloc
from perish_solver.numerics.normal import positive

# No curve is right for every day: what a cut brings in one strays by this share of itself.
# That is for s = ½. Once nearly all are won over, there is no room to stray.
_RESPONSE_SPREAD = 0.3
_MOST_DISPERSION = 1000.0


class _Cycle(NamedTuple):
    """The periods from one delivery to the next, both ends included."""

    first: int
    last: int


@inline
def _cycle_ending(last: int, forecast: Forecast) -> _Cycle:
    first = last
    while first > 0 and not forecast.fresher[first].restocked:
        first -= 1
    return _Cycle(first, last)


@inline
def _spared_for_good(market: Market, end: Record, switchers: float, short: float) -> float:
    """Each who switches leaves a fresher pack, less any that then go to meet a shortage."""
    if not short:
        return switchers
    variance = end.balance_variance - switchers * dispersion_of(market, market.freshest_share)
    still_short = positive(-end.balance - switchers, max(0.0, variance)).mean
    return switchers - (short - still_short)


@inline
def _fill_won(this: ShelfLot, cycle: _Cycle, k: int, short: float, forecast: Forecast) -> None:
    """What rung k wins in a period: what it spares from then on, less what it spares after it.

    `short` is what the fresher stock would fall short by in this cycle, with no cut.
    """
    market, periods, end = this.market, this.periods, forecast.fresher[cycle.last]
    tempted = 0.0  # s: a share
    switchers = spared_later = 0.0  # counts, from the period to the end of the cycle
    for t in range(cycle.last, cycle.first - 1, -1):
        is_new_age = t == cycle.last or periods[t].pull_at_age != periods[t + 1].pull_at_age
        if is_new_age or periods[t].cuts != periods[t + 1].cuts:
            pull = this.cuts[periods[t].cuts, k].pull
            tempted = won_over(pull * periods[t].pull_at_age, market.odds) if pull else 0.0
        forecast.tempted[t, k], forecast.won[t, k] = tempted, 0.0
        if tempted and not end.empty:
            wanting = market.buyers * periods[t].footfall * market.freshest_share
            switchers += wanting * forecast.older[t].gone * tempted
            spared = _spared_for_good(market, end, switchers, short)
            forecast.won[t, k], spared_later = max(0.0, spared - spared_later), spared


@inline
def _chance_needed(market: Market, end: Record, more_demand: float) -> float:
    """That the fresher stock could not also meet so much more demand before the next delivery."""
    if end.empty:
        return 1.0
    variance = end.balance_variance + more_demand * dispersion_of(market, 1.0)
    return positive(more_demand - end.balance, variance).chance


@inline
def _stolen_share(market: Market, older: Record, cut: Record, tempted: float) -> float:
    """Of λ. A fresher pack at the same cut takes the tempted, and at a deeper one takes all."""
    if cut.depth == 0:
        return 0.0
    no_cheaper, dearer = older.shallower[cut.depth + 1], older.shallower[cut.depth]
    others = 1 - market.freshest_share + cut.newcomers
    return no_cheaper * market.freshest_share * tempted + dearer * others


@inline
def _fill_period(this: ShelfLot, t: int, needed: float, means: Floats, forecast: Forecast) -> None:
    """`needed` is the chance that those who want the oldest pack would otherwise find none."""
    market, period, older, fresher = (
        this.market,
        this.periods[t],
        forecast.older[t],
        forecast.fresher[t],
    )
    buyers = market.buyers * period.footfall
    oldest = buyers * (1 - market.freshest_share) * older.gone + fresher.browsers
    sparing = oldest * (1 - needed) + fresher.turned_away * (1 - older.gone)
    older_price = older.takings / max(1 - older.gone, LEAST_DEMAND)
    per_day = 1 / max(period.footfall, LEAST_DEMAND)
    for k in range(len(this.rungs)):
        cut = this.cuts[period.cuts, k]
        won, new = forecast.won[t, k], buyers * older.gone * cut.newcomers
        stolen = buyers * _stolen_share(market, older, cut, forecast.tempted[t, k])
        come = max(oldest + fresher.turned_away + won + new + stolen, LEAST_DEMAND)
        means[t, k] = max(come * period.appeal, LEAST_DEMAND)

        displaced = period.fresh_margin * (sparing + won) + older_price * stolen
        displaced += period.after_won * won + period.after_new * new
        forecast.rewards[t, k] = this.rungs[k].price - displaced / come

        stray = _RESPONSE_SPREAD * (2 * won * (1 - forecast.tempted[t, k]) + new)
        variance = older.variance + fresher.variance + stray**2 * per_day
        dispersion = dispersion_of(market, come / max(buyers, come)) + variance / come
        forecast.dispersions[t, k] = min(dispersion, _MOST_DISPERSION)


@kernel_no_alloc
def fill_demand(this: ShelfLot, means: Floats, forecast: Forecast) -> None:
    """Fill each period's and rung's mean, dispersion and reward, from the last cycle back."""
    market, last = this.market, len(this.periods) - 1
    while last >= 0:
        cycle, end = _cycle_ending(last, forecast), forecast.fresher[last]
        short = positive(-end.balance, end.balance_variance).mean
        for k in range(len(this.rungs)):
            _fill_won(this, cycle, k, short, forecast)
        later = 0.0  # those who want the oldest pack, in the rest of the cycle
        for t in range(last, cycle.first - 1, -1):
            now = market.buyers * this.periods[t].footfall * (1 - market.freshest_share)
            _fill_period(this, t, _chance_needed(market, end, later + now / 2), means, forecast)
            later += now
        last = cycle.first - 1
