"""Learn each product's habits, pooled from product to category to chain to the stated prior."""

import math
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from perish_solver.books.journal import Journal
from perish_solver.demand.fit.pooling import Parents, Pooled, pool, tree_of
from perish_solver.demand.shoppers import freshest, switching
from perish_solver.demand.shoppers.evidence import Evidence
from perish_solver.demand.shoppers.habits import PRIOR_HABITS, Habits
from perish_solver.demand.shoppers.newcomers import Totals
from perish_solver.demand.shoppers.prices import prices_paid
from perish_solver.inputs.chain import Chain
from perish_solver.names import MAIN_HABITS
from perish_solver.numerics.arrays import Floats, Integers

_ROUNDS = 8
_DECIMALS = 4
_ROUGH_ROUND = 2  # by which the habits are near enough to look for a change in them
_HELD = 1e4  # information enough to pin an effect down
_LEVELS = ("product", "category", "chain")
_OWN_SHARE = 0.5  # a level is named as the source if it supplies this share of the estimate


@dataclass(frozen=True)
class _Belief:
    """About some effects. The bounds keep any evidence from ruling markdowns out for good.

    The spreads are judgements, of about the size that the simulated shops' tastes differ by.
    """

    spreads: list[list[float]]  # among products, among categories, and about the prior
    lowest: list[float]
    highest: list[float]
    longest_step: float


_FRESHEST = _Belief(spreads=[[0.08], [0.1], [0.3]], lowest=[0.0], highest=[1.0], longest_step=0.3)
_SWITCHING = _Belief(  # of −ln switch_cut, switch_ageing and any_date_share
    spreads=[[0.25, 0.02, 0.02], [0.2, 0.08, 0.08], [0.6, 0.4, 0.3]],
    lowest=[-math.log(0.8), 0.0, 0.0],
    highest=[-math.log(0.02), 1.5, 1.0],
    longest_step=0.5,
)
_NEWCOMERS = _Belief(
    spreads=[[0.25], [0.25], [0.6]], lowest=[0.15], highest=[4.0], longest_step=0.7
)
_SIBLINGS = _Belief(spreads=[[0.05], [0.1], [0.25]], lowest=[0.0], highest=[1.0], longest_step=1.0)


def categories_of(products: pl.DataFrame) -> Integers:
    return products["category"].fill_null("").rank("dense").cast(pl.Int64).to_numpy() - 1


def stated_habits(chain: Chain) -> pl.DataFrame:
    """By the rows of `products`: what the settings say of each habit, or null."""
    categories = chain.products["category"]
    rules = {name: chain.settings.rules(name) for name in categories.unique()}
    return pl.DataFrame(
        [
            pl.Series(habit, [getattr(rules[name], habit) for name in categories], pl.Float64)
            for habit in PRIOR_HABITS
        ]
    )


def _prior(count: int) -> Habits:
    return Habits(**{name: np.full(count, value) for name, value in PRIOR_HABITS.items()})


def _pool_within(
    belief: _Belief, information: Floats, total: Floats, parents: list[Parents], prior: Floats
) -> Pooled:
    """An effect that would pass its bound is held there, and the others are found given that."""
    spreads = np.array(belief.spreads)
    pooled = pool(information, total, parents, prior, spreads)
    within = np.clip(pooled.means[0], belief.lowest, belief.highest)
    held = _HELD * (within != pooled.means[0])
    held[:, 0] = 0  # the main effect keeps its own error
    if not held.any():
        return pooled
    information = information + held[:, :, None] * np.eye(len(prior))
    return pool(information, total + held * within, parents, prior, spreads)


class _Learner:
    def __init__(self, chain: Chain, journal: Journal | None) -> None:
        self.category, self.stated = categories_of(chain.products), stated_habits(chain)
        self.product = self.store = np.zeros(0, np.int64)  # of each shelf
        if journal:
            self.product = journal.of_shelves("product")
            self.store = journal.shelves["store_id"].rank("dense").cast(pl.Int64).to_numpy()
        self.habits = _prior(len(self.category))
        self.pooled: dict[str, Pooled] = {}
        self._update(**vars(self.habits))

    @property
    def by_shelf(self) -> Habits:
        return self.habits[self.product]

    def _update(self, **found: Floats) -> None:
        """What the settings state always stands."""
        for name, values in found.items():
            found[name] = self.stated[name].fill_null(pl.Series(values)).to_numpy()
        self.habits = replace(self.habits, **found)

    def _step(
        self, name: str, evidence: Evidence, now: Floats, prior: Floats, belief: _Belief
    ) -> Floats:
        # A sound shelf differs from its product as much as products do, and a store half as much.
        spread = belief.spreads[0][0]
        evidence = evidence.without_outliers(np.arange(len(self.store)), spread)
        evidence = evidence.without_outliers(self.store, spread / 2)
        evidence = evidence.summed(self.product, len(self.category))
        total = np.einsum("nij,nj->ni", evidence.information, now) + evidence.score
        parents = tree_of(np.zeros(0, np.int64), self.category)[1:]
        self.pooled[name] = pooled = _pool_within(
            belief, evidence.information, total, parents, prior
        )
        step = np.clip(pooled.means[0] - now, -belief.longest_step, belief.longest_step)
        return np.clip(now + step, belief.lowest, belief.highest)

    def step_one(self, name: str, evidence: Evidence, belief: _Belief) -> None:
        now, prior = getattr(self.habits, name)[:, None], np.array([PRIOR_HABITS[name]])
        self._update(**{name: self._step(name, evidence, now, prior, belief)[:, 0]})

    def step_switching(self, evidence: Evidence) -> None:
        now, prior = switching.as_effects(self.habits), switching.as_effects(_prior(1))[0]
        effects = self._step("switch_cut", evidence, now, prior, _SWITCHING)
        self._update(**switching.from_effects(effects))

    def _source(self, name: str) -> pl.Series:
        source = np.full(len(self.category), "prior", object)
        nodes = np.arange(len(self.category)), self.category, np.zeros_like(self.category)
        for level in reversed(range(len(_LEVELS))):
            is_own = self.pooled[name].own_share[level][nodes[level], 0] >= _OWN_SHARE
            source[is_own] = _LEVELS[level]
        source[self.stated[name].is_not_null().to_numpy()] = "set"
        return pl.Series(f"{name}_source", source.tolist(), pl.String)

    def table(self) -> pl.DataFrame:
        errors = {name: self.pooled[name].errors[0][:, 0] for name in MAIN_HABITS}
        # That of `switch_cut` was for its logarithm.
        errors["switch_cut"] *= self.habits.switch_cut
        table = pl.DataFrame(vars(self.habits))
        for name in MAIN_HABITS:
            error = pl.when(self.stated[name].is_null()).then(pl.Series(errors[name]))
            table = table.with_columns(error.alias(f"{name}_se"), self._source(name))
        return table.with_columns(pl.col(pl.Float64).round(_DECIMALS))


def _no_evidence(effects: int) -> Evidence:
    return Evidence(np.zeros((0, effects)), np.zeros((0, effects, effects)))


def _learn_freshest(learner: _Learner, journal: Journal) -> None:
    fits = freshest.fits_of_shares(journal)
    for _ in range(_ROUNDS):
        evidence = freshest.evidence_of_fits(fits, learner.by_shelf.freshest_share)
        learner.step_one("freshest_share", evidence, _FRESHEST)


def _learn_stickers(learner: _Learner, journal: Journal) -> None:
    """Who is won over and who is new each lean on the other, so they take steps in turn."""
    pages = journal.pages(learner.by_shelf.freshest_share.round(_DECIMALS))
    paid, category = prices_paid(journal), learner.category[learner.product]
    days, last_days = switching.sticker_days(journal, pages, paid.cut), None
    totals = Totals.of(journal, pages, paid, category)
    for done in range(_ROUNDS):
        of_totals = totals.evidence_of_newcomers(learner.by_shelf)
        learner.step_one("sticker_elasticity", of_totals, _NEWCOMERS)
        if done == _ROUGH_ROUND:
            last_days = switching.days_since_rise(days, learner.by_shelf)
        learner.step_switching(switching.evidence_of_stickers(days, learner.by_shelf, last_days))
    learner.step_one("sibling_share", totals.evidence_of_siblings(learner.by_shelf), _SIBLINGS)


def learn_habits(chain: Chain, journal: Journal | None) -> pl.DataFrame:
    """By the rows of `products`: each habit, and the standard error and source of the main ones."""
    learner = _Learner(chain, journal)
    if journal:
        _learn_freshest(learner, journal)
        _learn_stickers(learner, journal)
    else:
        learner.step_one("freshest_share", _no_evidence(1), _FRESHEST)
        learner.step_switching(_no_evidence(3))
        learner.step_one("sticker_elasticity", _no_evidence(1), _NEWCOMERS)
        learner.step_one("sibling_share", _no_evidence(1), _SIBLINGS)
    return learner.table()
