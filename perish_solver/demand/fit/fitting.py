"""Fit the count model of `tracking` to a history, by Fisher scoring with pooled effects."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache

import numpy as np

from perish_solver.demand.fit.history import History
from perish_solver.demand.fit.level import Memory
from perish_solver.demand.fit.pooling import Pooled, Tree, pool, tree_of
from perish_solver.demand.fit.series import Series
from perish_solver.demand.fit.tracking import MODEL, NO_EVIDENCE, SCORES, track
from perish_solver.numerics.arrays import Floats, Integers, Records, medians_by, sum_by
from perish_solver.numerics.jit import kernel
from perish_solver.overlap import overlapped, started

# Stated standard deviations of elasticity and of the log promotion effect: among a product's
# stores, a category's products and the chain's categories, and of the chain about the prior.
SPREADS = np.array([[0.3, 0.15], [0.5, 0.3], [0.6, 0.3], [0.7, 0.5]])
WEEKDAY_SPREADS = np.array([[0.08], [0.08], [0.1], [0.4]])
STEEPEST, FLATTEST = -8.0, -0.1

# What the search for the level's memory may choose from.
_CHOICES = {
    "slow": (10.0, 20.0, 45.0, 100.0, 240.0, 600.0, 5000.0),
    "inertia": (1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1e6),
    "fast": (0.7, 1.5, 3.0, 7.0, 15.0, 30.0),
}
_START = Memory(slow=100.0, fast=7.0, inertia=30.0)
_ROUNDS = 6
# A history with so many times the series of its sample starts from the sample's fit.
_LARGE, _ROUNDS_IF_LARGE = 20, 3
_MEMORY_ROUNDS = (2, 4)  # in which the level's memory is searched for
_MOST_NOISE = 1000.0
_TAME = 5.0  # a variance over the squared mean that seasons and promotions can explain
_NOISE_ROWS = 40  # a product's noise counts as this many of a store's own rows


@dataclass(frozen=True)
class Fitted:
    models: Records  # MODEL, one a series, with its level over the long run
    memory: Memory
    effects: Pooled
    weekdays: list[Floats]  # factors, from the stores up to the chain


def scores_of(series: Series, models: Records, memory: Memory, evidence: Records) -> Records:
    """On threads that each take whole products."""
    cuts = np.searchsorted(series.starts, np.linspace(0, len(series.rows), 9)[1:-1])
    cuts = np.searchsorted(series.product, series.product[np.minimum(cuts, len(models) - 1)])

    def scores(which: Integers) -> Records:
        return track(series, which, models, memory, False, evidence)[0]

    with ThreadPoolExecutor() as threads:
        return np.concatenate([*threads.map(scores, np.split(np.arange(len(models)), cuts))])


def _scores(history: History, models: Records, memory: Memory) -> Records:
    """A pass over every series."""
    scores = np.empty(len(models), SCORES)
    for series, own in history:
        scores[own] = scores_of(series, models[own], memory, NO_EVIDENCE)
    return scores


def _best_memory(sample: Series, models: Records, memory: Memory) -> Memory:
    """Step one setting at a time, for as long as that predicts the next row better."""
    every = np.arange(len(models))
    loss = cache(lambda tried: track(sample, every, models, tried, True, NO_EVIDENCE)[1].sum())
    while True:
        near = [
            memory._replace(**{name: values[i]})
            for name, values in _CHOICES.items()
            for i in range(len(values))
            if abs(i - values.index(getattr(memory, name))) == 1
        ]
        best = min(near, key=loss)
        if loss(best) >= loss(memory):
            return memory
        memory = best


def _noise(models: Records, scores: Records, product: Integers, rows: Floats) -> Floats:
    """A scoring step for each series' noise, drawn to its product's, and that to the chain's.

    Both of those are medians, and neither may be far above what its own rows allow, so
    that one wild series does not pass its noise on.
    """
    information = scores["noise_information"] + 1e-12
    own = models["noise"] + scores["noise_score"] / information
    typical = medians_by(own, rows, np.zeros_like(product))[0]
    weights = np.bincount(product, rows)
    of_product = medians_by(own, rows, product) * weights + typical * _NOISE_ROWS
    of_product /= weights + _NOISE_ROWS
    target = np.minimum(of_product[product], own.clip(0) + _TAME / np.sqrt(rows))
    found = (own * rows + target * _NOISE_ROWS) / (rows + _NOISE_ROWS)
    return np.clip(found, models["noise"] / 5, _MOST_NOISE)


def _weekdays(models: Records, scores: Records, parents: Tree) -> list[Floats]:
    information = scores["weekday_information"]
    if not information.any():
        return [np.ones((count, 7)) for count in (len(models), *(count for _, count in parents))]
    # Only the differences between days say anything: their common part belongs to the level.
    common = scores["weekday_score"].sum(axis=1) / (information.sum(axis=1) + 1e-12)
    score = scores["weekday_score"] - information * common[:, None]
    evidence = information * np.log(models["weekday"]) + score

    def of_day(day: int) -> list[Floats]:
        j, h = information[:, day, None, None].copy(), evidence[:, day, None].copy()
        return pool(j, h, parents, np.zeros(1), WEEKDAY_SPREADS).means

    by_level = zip(*overlapped(of_day, range(7)), strict=True)
    factors = [np.exp(np.hstack(level).clip(-6, 3)) for level in by_level]
    return [week / week.mean(axis=1, keepdims=True) for week in factors]


@kernel
def _plain_levels(series: Series, elasticity: Floats) -> tuple[Floats, Floats, Floats]:
    """Each series' mean daily sales at the regular price, the most that any row suggests, and its
    rows' relative variance beyond a Poisson count's.
    """
    mean, most, variance = np.zeros((3, len(series.product)))
    for s in range(len(mean)):
        units, total, price, lift, squares, count = 0.5, 0.0, 0.0, 1.0, 0.0, 0
        for row in series.rows[series.starts[s] : series.starts[s + 1]]:
            if row.price != price:
                price, lift = row.price, math.exp(elasticity[s] * row.price)
            units, total = units + row.units, total + row.open * row.in_stock * lift
            squares, count = squares + row.units * (row.units - 1.0), count + row.copies
            least_exposure = row.open * max(0.05, row.in_stock) * min(1.0, lift)
            most[s] = max(most[s], (row.units + 1) / least_exposure)
        mean[s], variance[s] = units / total, squares * count / units**2 - 1
    return mean, most, variance


def _effects(
    models: Records, scores: Records, product: Integers, parents: Tree, prior_elasticity: float
) -> Pooled:
    """A scoring step for the elasticities and promotion effects, pooled over the tree."""
    now = np.column_stack([models["elasticity"], models["promotion"]])
    information = scores["information"]
    evidence = np.einsum("nij,nj->ni", information, now) + scores["score"]
    # A chain's stores change price on the same days, and share those days' luck.
    together, apart = (
        sum_by(scores[name], product, parents[0].size) for name in ("day_squares", "squares")
    )
    discount = np.maximum(1, together / (apart + 1e-12))
    return pool(information, evidence, parents, np.array([prior_elasticity, 0]), SPREADS, discount)


def _move_towards(models: Records, effects: Pooled) -> None:
    """By at most 1 a round, since a scoring step from far off can overshoot."""
    for name, target in zip(("elasticity", "promotion"), effects.means[0].T, strict=True):
        models[name] += np.clip(target - models[name], -1, 1)
    models["elasticity"] = np.clip(models["elasticity"], STEEPEST, FLATTEST)


def _start(
    history: History, category: Integers, prior_elasticity: float
) -> tuple[Records, Memory, range]:
    """The models and memory to start from, and the rounds that are left."""
    models = np.zeros(len(history.product), MODEL)
    if len(models) < _LARGE * len(history.sampled) or not len(history.sampled):
        models["elasticity"], models["noise"], models["weekday"] = prior_elasticity, 0.1, 1
        return models, _START, range(_ROUNDS)
    rough = fit_effects(history.only_sample(), category, prior_elasticity)
    elasticity, models["promotion"] = rough.effects.means[1][history.product].T
    models["elasticity"] = elasticity.clip(STEEPEST, FLATTEST)
    models["noise"], models["weekday"] = (
        np.median(rough.models["noise"]),
        rough.weekdays[2][category[history.product]],
    )
    return models, rough.memory, range(_ROUNDS, _ROUNDS + _ROUNDS_IF_LARGE)


def fit_effects(history: History, category: Integers, prior_elasticity: float) -> Fitted:
    """`category` numbers the category of every product, whether it has sales or not."""
    product, parents = history.product, tree_of(history.product, category)
    models, memory, rounds = _start(history, category, prior_elasticity)
    most, rows = np.zeros((2, len(models)))
    for series, own in history:
        models["level"][own], most[own], variance = _plain_levels(
            series, models["elasticity"][own].copy()
        )
        # A wild series is known as one from the start, before it can sway any effect.
        models["noise"][own] = np.maximum(models["noise"][own], variance - _TAME)
        rows[own] = np.diff(series.starts)
    for turn in rounds:
        if turn in _MEMORY_ROUNDS:
            memory = _best_memory(history.sample, models[history.sampled], memory)
        scores = _scores(history, models, memory)
        noise = started(_noise, models, scores, product, rows)
        effects = _effects(models, scores, product, parents, prior_elasticity)
        _move_towards(models, effects)
        weekdays = _weekdays(models, scores, parents)
        models["weekday"], models["noise"] = weekdays[0], noise.result()
        level = (scores["units"] + 0.5) / (scores["exposure"] + 0.5 / models["level"])
        # The sales of a product that always sells out put no upper bound on its demand.
        models["level"] = np.minimum(level, 1.5 * most)
    return Fitted(models, memory, effects, weekdays)
