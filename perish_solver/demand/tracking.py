"""One pass through the sales: predict each row from its past, and score the prediction.

    E[units] = level · weekday · exp(elasticity · log price + promotion · promo)
    Var[units] = mean + noise · mean²

The level is a ratio of discounted sums, units over exposure. A slow ratio is its long-run value,
and a fast one pulls it towards the last few days. Predicting from the past alone is what keeps a
markdown after slow sales, or a season, from passing for a price effect: the level has already
taken it in. With no discounting and no noise, the scores are those of a Poisson GLM with a fixed
effect for each series.
"""

import math
from typing import NamedTuple

import numpy as np

from perish_solver.demand.series import Series
from perish_solver.engines.jit import Record, inline, kernel, lean
from perish_solver.engines.model import Floats, Integers, Records

# A smaller change of log price is drift, such as inflation, and is no evidence of elasticity.
JUMP = 0.02
# A break is looked for in rows of this half-life, and believed from this deviance: five sigma.
_RECENT_ROWS, _BREAK = 7, 25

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


class Memory(NamedTuple):
    """How the level follows sales."""

    slow: float  # half-lives, in days
    fast: float
    inertia: float  # the units of evidence that it takes to pull the level halfway to the fast one
    drift_is_free: bool = False  # slow changes of price, such as inflation, cost no sales
    horizon: int = 0  # predict this many days at a time, as the solver will; 0 for row by row
    prior: float = 1.0  # the units of evidence behind the starting level


@inline
def _beyond(units: float, mean: float, noise: float, with_loss: bool) -> tuple[float, float, float]:
    """For a demand of at least `units`: its mean, its variance, and −log of its chance."""
    # Large counts are summed in bundles that have the same relative spread.
    bundle = max(1.0, min(units / 100, 1 + 0.5 * noise * units))
    noise = max(1e-9, noise - (bundle - 1) / units) if bundle > 1 else max(1e-9, noise)
    count, mean = (units - 0.5) / bundle + 0.5, mean / bundle
    a, b = mean / (1 + noise * mean), noise * mean / (1 + noise * mean)
    term = total = 1.0
    first = second = step = 0.0
    while term > 3e-5 * total:
        term *= (a + b * (count + step)) / (count + step + 1)
        step += 1
        total, first, second = total + term, first + term * step, second + term * step * step
        if total > 1e9 or step > 5000:  # the bound says nothing
            return max(mean, count) * bundle, (mean + noise * mean**2) * bundle**2, 0.0
    extra = first / total
    variance = (second / total - extra**2) * bundle**2
    if not with_loss:
        return (count + extra) * bundle, variance, 0.0
    size = 1 / noise
    log_first = math.lgamma(count + size) - math.lgamma(size) - math.lgamma(count + 1)
    log_first += count * math.log(b) - size * math.log1p(noise * mean)
    return (count + extra) * bundle, variance, -log_first - math.log(total)


@inline
def _level(
    slow_units: float, slow_exposure: float, fast_units: float, fast_exposure: float, inertia: float
) -> float:
    return (fast_units + inertia) / (fast_exposure + inertia * slow_exposure / slow_units)


@inline
def _after_break(level: float, units: float, exposure: float) -> float:
    """Follow the last few rows where they plainly contradict the level.

    The memory is chosen for a whole chain, so it can be far too long for one product that changed.
    """
    expected = level * exposure + 1e-9
    # Discounting halves the variance of a sum, and so doubles the usual deviance.
    deviance = 4 * (units * math.log((units + 1e-9) / expected) - units + expected)
    if deviance <= _BREAK:
        return level
    return level + (units / exposure - level) * (1 - _BREAK / deviance)


@lean
def _track(
    rows: Records,
    series: Series,
    model: Record,
    memory: Memory,
    fading: Floats,
    with_loss: bool,
    by_day: Floats,
    out: Record,
) -> None:
    # Discounted sums of units, exposure, and exposure times each regressor.
    slow_y, slow_b, slow_x, slow_p = memory.prior, memory.prior / model.level, 0.0, 0.0
    fast_y = fast_b = fast_x = fast_p = recent_y = recent_b = 0.0
    period = max(1, rows[-1].days // rows[-1].copies)
    jumps, drift, price, day = 0.0, 0.0, rows[0].price, rows[0].day
    last_exponent, response = 0.0, 1.0
    held_until, held = 0, model.level
    for row in rows:
        slow, fast = fading[0, row.day - day], fading[1, row.day - day]
        recent = fading[2, -((day - row.day) // period)]
        slow_y, slow_b, slow_x, slow_p = slow_y * slow, slow_b * slow, slow_x * slow, slow_p * slow
        fast_y, fast_b, fast_x, fast_p = fast_y * fast, fast_b * fast, fast_x * fast, fast_p * fast
        if abs(row.price - price) > JUMP:
            jumps += row.price - price
        elif memory.drift_is_free:
            drift += row.price - price
        price, day, weekday = row.price, row.day, (series.first_weekday + row.day) % 7
        length = model.weekday[weekday] if row.days == 1 else row.open / row.copies
        exponent = model.elasticity * (price - drift) + model.promotion * row.promo
        if exponent != last_exponent:
            last_exponent, response = exponent, math.exp(exponent)
        exposure = length * response

        pull = memory.inertia / slow_y
        base = 1 / (fast_b + pull * slow_b)
        level = (fast_y + memory.inertia) * base
        if memory.horizon == 0:
            held = level
        elif day >= held_until:  # windows are counted back from the end
            held_until, held = day + 1 + (series.end - 1 - day) % memory.horizon, level
        mean, noise = held * exposure, model.noise + 1 / slow_y
        units, hidden, loss, weight = float(row.units), 0.0, 0.0, 1 / (1 + noise * mean)
        if row.sold_out:
            units, hidden, loss = _beyond(units, mean, noise, with_loss)
        elif with_loss:
            size = 1 / (model.noise + 1e-6)
            loss = (units + size) * math.log1p(mean / size) - units * math.log(mean)
        by_day[1, day] += loss * row.copies
        # The share of its information that the row keeps: all of it, unless it sold out.
        known = max(0.0, 1 - hidden * weight / mean)

        # The regressors, less what the level has already absorbed of them.
        x, p = jumps - (fast_x + pull * slow_x) * base, row.promo - (fast_p + pull * slow_p) * base
        score = row.copies * weight * (units - mean)
        information = row.copies * weight * mean * known
        if not row.sold_out:  # so great a shortfall is more likely a wrong price than evidence
            score = max(score, -4 * math.sqrt(information))
        out.score[0] += score * x
        out.score[1] += score * p
        out.information[0, 0] += information * x * x
        out.information[0, 1] += information * x * p
        out.information[1, 1] += information * p * p
        out.squares += (score * x) ** 2
        by_day[0, day] += score * x
        if row.days == 1:
            out.weekday_score[weekday] += score
            out.weekday_information[weekday] += information
        out.noise_score += row.copies * weight * (weight * ((units - mean) ** 2 + hidden) - mean)
        out.noise_information += row.copies * (weight * mean * known) ** 2

        trust = row.copies / (1 + model.noise * level * exposure)
        y, b = trust * max(0.0, units - (1 - known) * mean), trust * known * exposure
        slow_y, slow_b = slow_y + y + 1e-12, slow_b + b
        slow_x, slow_p = slow_x + b * jumps, slow_p + b * row.promo
        fast_y, fast_b = fast_y + y, fast_b + b
        fast_x, fast_p = fast_x + b * jumps, fast_p + b * row.promo
        recent_y, recent_b = recent_y * recent + y, recent_b * recent + b
        out.units += y
        out.exposure += b
        # The starting level never fades away, so that a run of zeros cannot take the level to 0.
        slow_y += (1 - slow) * memory.prior
        slow_b += (1 - slow) * memory.prior / model.level
    fast = fading[1, series.end - day]
    out.level = _level(slow_y, slow_b, fast_y * fast, fast_b * fast, memory.inertia)
    out.level = _after_break(out.level, recent_y, recent_b) * math.exp(-model.elasticity * drift)
    out.information[1, 0] = out.information[0, 1]


@kernel
def track(
    series: Series, which: Integers, models: Records, memory: Memory, with_loss: bool
) -> tuple[Records, Floats]:
    """The SCORES of some series, given in rising order, and their −log likelihood by day."""
    scores, by_day = np.zeros(len(which), SCORES), np.zeros((2, series.end))
    fading = np.empty((3, series.end + 1))
    for days in range(series.end + 1):
        fading[0, days], fading[1, days] = 0.5 ** (days / memory.slow), 0.5 ** (days / memory.fast)
        fading[2, days] = 0.5 ** (days / _RECENT_ROWS)
    for i, s in enumerate(which):
        rows = series.rows[series.starts[s] : series.starts[s + 1]]
        _track(rows, series, models[s], memory, fading, with_loss, by_day, scores[i])
        if i + 1 == len(which) or series.product[which[i + 1]] != series.product[s]:
            for day in range(series.end):
                scores[i].day_squares += by_day[0, day] ** 2
                by_day[0, day] = 0
    return scores, by_day[1]
