"""One pass through the sales: predict each row from its past, and score the prediction.

    E[units] = level · weekday · exp(elasticity · log price + promotion · promo)
    Var[units] = mean + noise · mean²

Predicting from the past alone is what keeps a markdown after slow sales, or a season, from passing
for a price effect: the level has already taken it in. With no discounting and no noise, the scores
are those of a Poisson GLM with a fixed effect for each series.
"""

import math
from typing import NamedTuple

import numpy as np

from perish_solver.demand.fit.level import (
    Fading,
    Memory,
    Sums,
    added,
    after_break,
    estimate,
    faded,
    fading_for,
    starting_sums,
)
from perish_solver.demand.fit.sell_outs import Demand, at_least
from perish_solver.demand.fit.series import Series
from perish_solver.numerics.arrays import Floats, Integers, Record, Records
from perish_solver.numerics.jit import inline, kernel, kernel_no_alloc

# A smaller change of log price is drift, such as inflation, and is no evidence of elasticity.
JUMP = 0.02

MODEL = np.dtype(
    [
        ("level", "f8"),
        ("elasticity", "f8"),
        ("promotion", "f8"),
        ("noise", "f8"),
        ("weekday", "f8", 7),
    ]
)
SCORES = np.dtype(
    [
        ("score", "f8", 2),  # for elasticity and promotion
        ("information", "f8", (2, 2)),
        ("weekday_score", "f8", 7),
        ("weekday_information", "f8", 7),
        ("noise_score", "f8"),
        ("noise_information", "f8"),
        ("squares", "f8"),  # of the elasticity's scores, row by row
        ("day_squares", "f8"),  # of their sums over a product's stores; kept in its last series
        ("units", "f8"),  # weighted, and with sold-out days made up
        ("exposure", "f8"),
        ("level", "f8"),  # at the end
    ]
)


class _Pass(NamedTuple):
    """What all the series of one pass share."""

    memory: Memory
    fading: Fading
    first_weekday: int
    end: int
    with_loss: bool
    loss_by_day: Floats
    score_by_day: Floats  # the elasticity's, over the stores of one product


class _Price(NamedTuple):
    """A series' log price, and how far it has moved by jumps and by drift."""

    now: float
    jumps: float
    drift: float


class _Residual(NamedTuple):
    """One row's demand against its prediction."""

    demand: Demand
    mean: float
    weight: float  # mean ÷ variance
    known: float  # the share of its information that the row keeps: all, unless it sold out


@inline
def _moved_to(price: _Price, new: float, drift_is_free: bool) -> _Price:
    change = new - price.now
    if abs(change) > JUMP:
        return _Price(new, price.jumps + change, price.drift)
    return _Price(new, price.jumps, price.drift + (change if drift_is_free else 0.0))


@inline
def _residual(row: Record, mean: float, noise: float, model: Record, with_loss: bool) -> _Residual:
    """`noise` is the model's, with the level's own uncertainty added."""
    units, loss = np.float64(row.units), 0.0
    if row.sold_out:
        demand = at_least(units, mean, noise, with_loss)
    else:
        if with_loss:
            size = 1 / (model.noise + 1e-6)
            loss = (units + size) * math.log1p(mean / size) - units * math.log(mean)
        demand = Demand(units, 0.0, loss)
    weight = 1 / (1 + noise * mean)
    return _Residual(demand, mean, weight, max(0.0, 1 - demand.variance * weight / mean))


@inline
def _score(
    out: Record, row: Record, residual: _Residual, weekday: int, price: float, promo: float
) -> float:
    """Add the row's scores and information. Return its score for the elasticity.

    `price` and `promo` are the regressors, less what the level has already absorbed of them.
    """
    demand, mean, weight, known = residual
    score = row.copies * weight * (demand.units - mean)
    information = row.copies * weight * mean * known
    if not row.sold_out:  # so great a shortfall is more likely a wrong price than evidence
        score = max(score, -4 * math.sqrt(information))
    out.score[0] += score * price
    out.score[1] += score * promo
    out.information[0, 0] += information * price * price
    out.information[0, 1] += information * price * promo
    out.information[1, 1] += information * promo * promo
    out.squares += (score * price) ** 2
    if row.days == 1:
        out.weekday_score[weekday] += score
        out.weekday_information[weekday] += information
    squared_error = (demand.units - mean) ** 2 + demand.variance
    out.noise_score += row.copies * weight * (weight * squared_error - mean)
    out.noise_information += row.copies * (weight * mean * known) ** 2
    return score * price


@inline
def _evidence(
    row: Record, residual: _Residual, exposure: float, jumps: float, trust: float
) -> Sums:
    """What the row adds to the level's sums."""
    units = trust * max(0.0, residual.demand.units - (1 - residual.known) * residual.mean)
    exposure = trust * residual.known * exposure
    return Sums(units, exposure, exposure * jumps, exposure * row.promo)


@kernel_no_alloc
def _track(rows: Records, model: Record, this: _Pass, out: Record) -> None:
    """For each row: let the past fade, predict, score the prediction, and take the row in."""
    memory, fading = this.memory, this.fading
    slow = starting_sums(memory.prior, model.level)
    fast = recent = Sums(0.0, 0.0, 0.0, 0.0)
    days_a_row = max(1, rows[-1].days // rows[-1].copies)
    price, day = _Price(rows[0].price, 0.0, 0.0), rows[0].day
    exponent, response = 0.0, 1.0  # kept, since the price seldom changes and exp is slow
    forecast, forecast_until = model.level, 0
    for row in rows:
        days, day = row.day - day, row.day
        slow, fast = faded(slow, fading.slow[days]), faded(fast, fading.fast[days])
        recent = faded(recent, fading.recent[(days + days_a_row - 1) // days_a_row])

        price = _moved_to(price, row.price, memory.drift_is_free)
        effect = model.elasticity * (price.now - price.drift) + model.promotion * row.promo
        if effect != exponent:
            exponent, response = effect, math.exp(effect)
        weekday = (this.first_weekday + day) % 7
        exposure = response * (model.weekday[weekday] if row.days == 1 else row.open / row.copies)
        seen = estimate(slow, fast, memory.inertia)
        if memory.horizon == 0:
            forecast = seen.level
        elif day >= forecast_until:  # windows are counted back from the end
            forecast, forecast_until = seen.level, day + 1 + (this.end - 1 - day) % memory.horizon

        noise = model.noise + 1 / slow.units
        residual = _residual(row, forecast * exposure, noise, model, this.with_loss)
        this.loss_by_day[day] += residual.demand.loss * row.copies
        this.score_by_day[day] += _score(
            out, row, residual, weekday, price.jumps - seen.price, row.promo - seen.promo
        )

        trust = row.copies / (1 + model.noise * seen.level * exposure)
        new = _evidence(row, residual, exposure, price.jumps, trust)
        slow, fast, recent = added(slow, new), added(fast, new), added(recent, new)
        out.units += new.units
        out.exposure += new.exposure
        # The starting level never fades away, so that a run of zeros cannot take the level to 0.
        slow = added(slow, Sums(1e-12, 0.0, 0.0, 0.0))
        slow = added(slow, starting_sums((1 - fading.slow[days]) * memory.prior, model.level))

    last = estimate(slow, faded(fast, fading.fast[this.end - day]), memory.inertia)
    out.level = after_break(last.level, recent) * math.exp(-model.elasticity * price.drift)
    out.information[1, 0] = out.information[0, 1]


@kernel
def track(
    series: Series, which: Integers, models: Records, memory: Memory, with_loss: bool
) -> tuple[Records, Floats]:
    """The SCORES of some series, given in rising order, and their −log likelihood by day."""
    end, scores = series.end, np.zeros(len(which), SCORES)
    fading = fading_for(memory, end)
    this = _Pass(memory, fading, series.first_weekday, end, with_loss, np.zeros(end), np.zeros(end))
    for i, s in enumerate(which):
        _track(series.rows[series.starts[s] : series.starts[s + 1]], models[s], this, scores[i])
        ends_product = i + 1 == len(which) or series.product[which[i + 1]] != series.product[s]
        if ends_product:
            for day in range(end):
                scores[i].day_squares += this.score_by_day[day] ** 2
                this.score_by_day[day] = 0
    return scores, this.loss_by_day
