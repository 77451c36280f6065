"""Fit the count model of `tracking` to a history, by Fisher scoring with pooled effects."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache

import numpy as np

from perish_solver.demand.fit.level import Memory
from perish_solver.demand.fit.pooling import Pooled, Tree, pool, tree_of
from perish_solver.demand.fit.series import Series
from perish_solver.demand.fit.tracking import MODEL, track
from perish_solver.numerics.arrays import Floats, Integers, Records, sum_by
from perish_solver.numerics.jit import kernel

# Stated standard deviations of elasticity and of the log promotion effect: among a product's
# stores, a category's products and the chain's categories, and of the chain about the prior.
SPREADS = np.array([[0.3, 0.15], [0.5, 0.3], [0.6, 0.3], [0.7, 0.5]])
WEEKDAY_SPREADS = np.array([[0.08], [0.08], [0.1], [0.4]])
STEEPEST, FLATTEST = -8.0, -0.1
HORIZON = 14

# What the search for the level's memory may choose from.
_CHOICES = {
    "slow": (10.0, 20.0, 45.0, 100.0, 240.0, 600.0, 5000.0),
    "inertia": (1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1e6),
    "fast": (0.7, 1.5, 3.0, 7.0, 15.0, 30.0),
}
_START = Memory(slow=100.0, fast=7.0, inertia=30.0)
_STEADIEST_FIRST = (
    *((slow, 7.0, 1e6) for slow in (5000.0, 365.0)),
    *((365.0, fast, inertia) for inertia in (100.0, 30.0, 10.0) for fast in (7.0, 21.0)),
    *((slow, 7.0, 1e6) for slow in (60.0, 30.0, 15.0, 7.0)),
)
_ROUNDS = 6
_MEMORY_ROUNDS = (2, 4)  # in which the level's memory is searched for
_SAMPLE_ROWS = 120_000
_NOISE_ROWS = 40  # a product's noise counts as this many of a store's own rows


@dataclass(frozen=True)
class Fitted:
    models: Records  # MODEL, one a series, with the level at the end of the history
    evidence: Floats  # the weighted units behind each level
    effects: Pooled
    weekdays: list[Floats]  # factors, from the stores up to the chain


def _scores(series: Series, models: Records, memory: Memory) -> Records:
    """A pass over every series, on threads that each take whole products."""
    cuts = np.searchsorted(series.starts, np.linspace(0, len(series.rows), 9)[1:-1])
    cuts = np.searchsorted(series.product, series.product[np.minimum(cuts, len(models) - 1)])
    with ThreadPoolExecutor() as threads:
        shares = np.split(np.arange(len(models)), cuts)
        return np.concatenate(
            [*threads.map(lambda s: track(series, s, models, memory, False)[0], shares)]
        )


def _losses(series: Series, models: Records, memory: Memory) -> Floats:
    """How badly a memory predicts a fixed sample of the series, day by day."""
    size = 1 + len(models) * _SAMPLE_ROWS // len(series.rows)
    sample = np.sort(np.random.default_rng(0).permutation(len(models))[:size])
    return track(series, sample, models, memory, True)[1]


def _best_memory(series: Series, models: Records, memory: Memory) -> Memory:
    """Step one setting at a time, for as long as that predicts the next row better."""
    loss = cache(lambda candidate: _losses(series, models, candidate).sum())
    while True:
        near = [
            memory._replace(**{name: values[i]})  # type: ignore[arg-type]
            for name, values in _CHOICES.items()
            for i in range(len(values))
            if abs(i - values.index(getattr(memory, name))) == 1
        ]
        best = min(near, key=loss)
        if loss(best) >= loss(memory):
            return memory
        memory = best


def _forecast_memory(series: Series, models: Records) -> Memory:
    """The steadiest memory that predicts days ahead within one standard error of the best.

    Very different memories often tie within the luck of a few weeks, so the bare winner is fickle.
    """
    memories = [
        Memory(*settings, free, HORIZON) for settings in _STEADIEST_FIRST for free in (False, True)
    ]
    window = np.arange(series.end)[::-1] // HORIZON
    losses = np.array([np.bincount(window, _losses(series, models, m)) for m in memories])
    excess = losses - losses[losses.sum(axis=1).argmin()]
    ties = excess.sum(axis=1) <= excess.std(axis=1) * np.sqrt(excess.shape[1])
    return memories[ties.argmax()]


def _noise(models: Records, scores: Records, series: Series) -> Floats:
    """A scoring step for each series' noise, drawn to its product's, and that to the chain's."""
    information = scores["noise_information"] + 1e-12
    total = models["noise"] * information + scores["noise_score"]
    rows, product = np.diff(series.starts).astype(float), series.product

    def drawn(total: Floats, information: Floats, rows: Floats, target: Floats | float) -> Floats:
        weight = _NOISE_ROWS * information / np.maximum(1, rows) + 1e-12
        return (total + weight * target) / (information + weight)

    sums = sum_by(np.column_stack([total, information, rows]), product, product[-1] + 1).T
    of_product = drawn(sums[0], sums[1], sums[2], total.sum() / information.sum())
    found = drawn(total, information, rows, of_product[product])
    return np.clip(found, models["noise"] / 5, 10)


def _weekdays(models: Records, scores: Records, parents: Tree) -> list[Floats]:
    information = scores["weekday_information"]
    if not information.any():
        return [np.ones((count, 7)) for count in (len(models), *(count for _, count in parents))]
    # Only the differences between days say anything: their common part belongs to the level.
    common = scores["weekday_score"].sum(axis=1) / (information.sum(axis=1) + 1e-12)
    score = scores["weekday_score"] - information * common[:, None]
    evidence = information * np.log(models["weekday"]) + score
    days = [
        pool(
            information[:, day, None, None],
            evidence[:, day, None],
            parents,
            np.zeros(1),
            WEEKDAY_SPREADS,
        )
        for day in range(7)
    ]
    factors = [
        np.exp(np.hstack(level).clip(-6, 3)) for level in zip(*(d.means for d in days), strict=True)
    ]
    return [week / week.mean(axis=1, keepdims=True) for week in factors]


@kernel
def _plain_levels(series: Series, elasticity: float) -> tuple[Floats, Floats]:
    """Each series' mean daily sales at the regular price, and the most that any row suggests."""
    mean, most = np.zeros(len(series.product)), np.zeros(len(series.product))
    for s in range(len(mean)):
        units, total, price, lift = 0.5, 0.0, 0.0, 1.0
        for row in series.rows[series.starts[s] : series.starts[s + 1]]:
            if row.price != price:
                price, lift = row.price, math.exp(elasticity * row.price)
            units, total = units + row.units, total + row.open * lift
            most[s] = max(most[s], (row.units + 1) / (row.open * min(1.0, lift)))
        mean[s] = units / total
    return mean, most


def _effects(
    models: Records, scores: Records, series: Series, parents: Tree, prior_elasticity: float
) -> Pooled:
    """A scoring step for the elasticities and promotion effects, pooled over the tree."""
    now = np.column_stack([models["elasticity"], models["promotion"]])
    information = scores["information"]
    evidence = np.einsum("nij,nj->ni", information, now) + scores["score"]
    # A chain's stores change price on the same days, and share those days' luck.
    together, apart = (
        sum_by(scores[name], series.product, parents[0].size) for name in ("day_squares", "squares")
    )
    discount = np.maximum(1, together / (apart + 1e-12))
    return pool(information, evidence, parents, np.array([prior_elasticity, 0]), SPREADS, discount)


def _move_towards(models: Records, effects: Pooled) -> None:
    """By at most 1 a round, since a scoring step from far off can overshoot."""
    for name, target in zip(("elasticity", "promotion"), effects.means[0].T, strict=True):
        models[name] += np.clip(target - models[name], -1, 1)
    models["elasticity"] = np.clip(models["elasticity"], STEEPEST, FLATTEST)


def fit_series(series: Series, category: Integers, prior_elasticity: float) -> Fitted:
    """`category` numbers the category of every product, whether it has sales or not."""
    parents = tree_of(series.product, category)
    models, memory = np.zeros(len(series.product), MODEL), _START
    models["elasticity"], models["noise"], models["weekday"] = prior_elasticity, 0.1, 1
    models["level"], most = _plain_levels(series, prior_elasticity)
    for turn in range(_ROUNDS):
        if turn in _MEMORY_ROUNDS:
            memory = _best_memory(series, models, memory)
        scores = _scores(series, models, memory)
        effects = _effects(models, scores, series, parents, prior_elasticity)
        _move_towards(models, effects)
        weekdays = _weekdays(models, scores, parents)
        models["weekday"], models["noise"] = weekdays[0], _noise(models, scores, series)
        level = (scores["units"] + 0.5) / (scores["exposure"] + 0.5 / models["level"])
        # The sales of a product that always sells out put no upper bound on its demand.
        models["level"] = np.minimum(level, 1.5 * most)

    # The solver needs a level that holds for days, and the noise about such a forecast.
    scores = _scores(series, models, _forecast_memory(series, models))
    models["noise"] = _noise(models, scores, series)
    models["level"] = np.minimum(scores["level"], 2 * most)
    return Fitted(models, scores["units"], effects, weekdays)
