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
    estimate,
    faded,
    fading_for,
    starting_sums,
)
from perish_solver.demand.fit.sell_outs import RowDemand, at_least
from perish_solver.demand.fit.series import Series
from perish_solver.numerics.arrays import Floats, Integers, Record, Records
from perish_solver.numerics.jit import inline, kernel, kernel_no_alloc

# A smaller change of log price is drift, such as inflation, and is no evidence of elasticity.
JUMP = 0.02
_MOST_SURPRISE = 5  # standard deviations. A day beyond that says no more of its weekday.
_WEEKDAY_HALF_LIFE = 120  # in days: the shape of the week changes with the season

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
# A row's sales, and what it would have sold at a level of 1.
EVIDENCE = np.dtype([("units", "f4"), ("exposure", "f4")])
NO_EVIDENCE = np.zeros(0, EVIDENCE)


class _Pass(NamedTuple):
    """What all the series of one pass share."""

    memory: Memory
    fading: Fading
    first_weekday: int
    recency: Floats  # what each day counts for in the weekday factors
    with_loss: bool
    loss_by_day: Floats
    score_by_day: Floats  # the elasticity's, over the stores of one product


class _Price(NamedTuple):
    """A series' log price, and how far it has moved by jumps."""

    now: float
    jumps: float


class _Residual(NamedTuple):
    """One row's demand against its prediction."""

    demand: RowDemand
    mean: float
    weight: float  # mean ÷ variance
    known: float  # the share of its information that the row keeps: all, unless it sold out


@inline
def _moved_to(price: _Price, new: float) -> _Price:
    change = new - price.now
    return _Price(new, price.jumps + (change if abs(change) > JUMP else 0.0))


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
        demand = RowDemand(units, 0.0, loss)
    weight = 1 / (1 + noise * mean)
    return _Residual(demand, mean, weight, max(0.0, 1 - demand.variance * weight / mean))


@inline
def _score(
    out: Record,
    row: Record,
    residual: _Residual,
    weekday: int,
    recency: float,
    price: float,
    promo: float,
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
        out.weekday_score[weekday] += min(score, _MOST_SURPRISE * math.sqrt(information)) * recency
        out.weekday_information[weekday] += information * recency
    squared_error = (demand.units - mean) ** 2 + demand.variance
    out.noise_score += row.copies * weight * (weight * squared_error - mean)
    out.noise_information += row.copies * (weight * mean * known) ** 2
    return score * price


@inline
def _made_up(row: Record, residual: _Residual, exposure: float, jumps: float) -> Sums:
    """What the row adds to the level's sums. One that sold out counts for less, but is not low."""
    units = max(0.0, residual.demand.units - (1 - residual.known) * residual.mean)
    exposure *= residual.known
    return Sums(units, exposure, exposure * jumps, exposure * row.promo)


@kernel_no_alloc
def _track(rows: Records, model: Record, this: _Pass, out: Record, evidence: Records) -> None:
    """For each row: let the past fade, predict, score the prediction, and take the row in."""
    memory, fading = this.memory, this.fading
    slow, fast = starting_sums(memory.prior, model.level), Sums(0.0, 0.0, 0.0, 0.0)
    price, day = _Price(rows[0].price, 0.0), rows[0].day
    exponent, response = 0.0, 1.0  # kept, since the price seldom changes and exp is slow
    for i, row in enumerate(rows):
        days, day = row.day - day, row.day
        slow, fast = faded(slow, fading.slow[days]), faded(fast, fading.fast[days])

        price = _moved_to(price, row.price)
        effect = model.elasticity * price.now + model.promotion * row.promo
        if effect != exponent:
            exponent, response = effect, math.exp(effect)
        weekday = (this.first_weekday + day) % 7
        exposure = response * (model.weekday[weekday] if row.days == 1 else row.open / row.copies)
        exposure *= row.in_stock
        seen = estimate(slow, fast, memory.inertia)

        noise = model.noise + 1 / slow.units
        residual = _residual(row, seen.level * exposure, noise, model, this.with_loss)
        this.loss_by_day[day] += residual.demand.loss * row.copies
        this.score_by_day[day] += _score(
            out,
            row,
            residual,
            weekday,
            this.recency[day],
            price.jumps - seen.price,
            row.promo - seen.promo,
        )

        new = _made_up(row, residual, exposure, price.jumps)
        if len(evidence):
            evidence[i].units, evidence[i].exposure = new.units, new.exposure * row.copies
        new = faded(new, row.copies / (1 + model.noise * seen.level * exposure))
        slow, fast = added(slow, new), added(fast, new)
        out.units += new.units
        out.exposure += new.exposure
        # The starting level never fades away, so that a run of zeros cannot take the level to 0.
        slow = added(slow, Sums(1e-12, 0.0, 0.0, 0.0))
        slow = added(slow, starting_sums((1 - fading.slow[days]) * memory.prior, model.level))

    out.level = estimate(slow, fast, memory.inertia).level
    out.information[1, 0] = out.information[0, 1]


@kernel
def track(
    series: Series,
    which: Integers,
    models: Records,
    memory: Memory,
    with_loss: bool,
    evidence: Records,
) -> tuple[Records, Floats]:
    """The SCORES of some series, given in rising order, and their −log likelihood by day.

    Unless `evidence` is empty, it gets the EVIDENCE of each of their rows.
    """
    end, scores = series.end, np.zeros(len(which), SCORES)
    fading = fading_for(memory, end)
    recency, losses, day_scores = np.zeros((3, end))
    for day in range(end):
        recency[day] = 0.5 ** ((end - day) / _WEEKDAY_HALF_LIFE)
    this = _Pass(memory, fading, series.first_weekday, recency, with_loss, losses, day_scores)
    for i, s in enumerate(which):
        start, stop = series.starts[s], series.starts[s + 1]
        _track(series.rows[start:stop], models[s], this, scores[i], evidence[start:stop])
        ends_product = i + 1 == len(which) or series.product[which[i + 1]] != series.product[s]
        if ends_product:
            for day in range(end):
                scores[i].day_squares += this.score_by_day[day] ** 2
                this.score_by_day[day] = 0
    return scores, this.loss_by_day
