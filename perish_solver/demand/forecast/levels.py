"""Forecast from the top down: the chain, then its categories, products and series."""

from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from perish_solver.demand.fit.fitting import Fitted
from perish_solver.demand.fit.history import History
from perish_solver.demand.forecast.blocks import Block, Blocks, Sales, summed
from perish_solver.demand.forecast.occasions import Occasions, by_day, factors_of, occasions_of
from perish_solver.demand.forecast.own_sales import OWN_SALES, own_sales
from perish_solver.demand.forecast.seasons import earlier_years
from perish_solver.demand.forecast.smoothing import (
    DAYS_AHEAD,
    Blend,
    Candidates,
    Pace,
    blended,
    by_week,
    candidates_for,
    usual_regrets,
)
from perish_solver.demand.forecast.uncertainty import Misses, misses_of, weekly_variances
from perish_solver.inputs.settings import Settings
from perish_solver.numerics.arrays import Floats, Integers, Records, sum_by
from perish_solver.overlap import overlapped

# How far a holiday's effect is thought to be from none, from the chain's, and from the category's.
_CHAIN_SPREAD, _CATEGORY_SPREAD, _PRODUCT_SPREAD = 0.2, 0.1, 0.1
_SAMPLE_BLOCKS = 3


@dataclass(frozen=True)
class Levels:
    # For each series:
    level: Floats  # on an ordinary day of the coming week, or two if the rows are weeks
    evidence: Floats  # the sales behind it, with a bulk order counted as one
    weekly_variance: Floats  # of the total of the next seven days, over its square
    own_sales: Records
    # [product, day after the history]: the season and holidays, over that level.
    day_factors: Floats


class _Groups(NamedTuple):
    """The chain, its categories or some products."""

    sales: Sales  # with the holidays in their exposure
    holidays: Floats  # [group, occasion's day]
    candidates: Candidates


def _with_holidays(sales: Sales, factors: Floats) -> Sales:
    return Sales(sales.units, sales.exposure * factors[:, : sales.units.shape[1]])


@dataclass
class _Forecaster:
    occasions: Occasions
    pace: Pace
    days: int  # of the history, and those ahead

    def by_day(self, groups: _Groups) -> Floats:
        return by_day(groups.holidays, self.occasions, self.days)

    def groups(
        self, sales: Sales, parents: tuple[_Groups, Blend] | None, parent: Integers, spread: float
    ) -> _Groups:
        if parents is None:
            inherited, guides = np.ones((1, len(self.occasions.days))), []
        else:
            above, blend = parents
            inherited, guides = above.holidays[parent], [blend.as_guide(above.sales, parent)]
        holidays = factors_of(sales, self.occasions, inherited, spread)
        sales = _with_holidays(sales, by_day(holidays, self.occasions, self.days))
        return _Groups(
            sales,
            holidays,
            candidates_for(
                sales, [*guides, *earlier_years(sales, self.pace.weeks_ahead)], self.pace
            ),
        )

    def categories(self, sales: Sales) -> tuple[_Groups, Blend]:
        of_chain = np.zeros(len(sales.units), np.int64)
        chain = self.groups(summed(sales, of_chain, 1), None, of_chain[:1], _CHAIN_SPREAD)
        above = chain, blended(chain.candidates, of_chain[:1], self.pace)
        categories = self.groups(sales, above, of_chain, _CATEGORY_SPREAD)
        return categories, blended(categories.candidates, of_chain, self.pace)

    def series(self, block: Block, products: _Groups, blend: Blend) -> tuple[Sales, Candidates]:
        sales = _with_holidays(block.sales, self.by_day(products)[block.product])
        return sales, candidates_for(
            sales, [blend.as_guide(products.sales, block.product)], self.pace
        )


def _by_category(blocks: Blocks, category: Integers, days: int) -> Sales:
    totals = np.zeros((2, category.max() + 1, days))
    for block in blocks:
        own, group = np.unique(category[block.products], return_inverse=True)
        totals[:, own] += summed(block.by_product, group, len(own))
    return Sales(*totals)


def forecast_levels(
    history: History, fitted: Fitted, category: Integers, settings: Settings
) -> Levels:
    """`category` numbers the category of every product, whether it has sales or not."""
    days, count = history.end + DAYS_AHEAD, len(history.product)
    pace = Pace.of_rows(history.row_days)
    forecaster = _Forecaster(occasions_of(settings, history.first, days), pace, days)
    blocks = Blocks(history, fitted)
    categories = forecaster.categories(_by_category(blocks, category, history.end))

    def products_of(block: Block) -> _Groups:
        return forecaster.groups(
            block.by_product, categories, category[block.products], _PRODUCT_SPREAD
        )

    # Which forecasts do well over the whole chain is judged on its first blocks.
    sample = [(block, products_of(block)) for block in islice(blocks, _SAMPLE_BLOCKS)]
    of_products = usual_regrets([products.candidates for _, products in sample])

    def series_of(block: Block, products: _Groups) -> tuple[Sales, Candidates]:
        blend = blended(products.candidates, category[block.products], pace, of_products)
        return forecaster.series(block, products, blend)

    of_series = usual_regrets([series_of(*each)[1] for each in sample])
    del sample

    level, evidence = np.empty((2, count))
    own = np.empty(count, OWN_SALES)
    day_factors = (forecaster.by_day(categories[0])[:, history.end :] * categories[1].shape)[
        category
    ]

    def forecast(block: Block) -> Misses:
        products = products_of(block)
        sales, candidates = series_of(block, products)
        blend, numbers = blended(candidates, block.product, pace, of_series), block.numbers
        level[numbers], evidence[numbers] = blend.forecasts[:, 0], candidates.evidence
        own[numbers] = own_sales(block.series, fitted.models[numbers])
        shapes = sum_by(blend.shape, block.product, len(block.products))
        shapes /= np.bincount(block.product)[:, None]
        day_factors[block.products] = shapes * forecaster.by_day(products)[:, history.end :]
        expected = blend.forecasts * by_week(sales.exposure)
        return misses_of(by_week(sales.units), expected, numbers.start, count)

    misses = overlapped(forecast, blocks)
    every = Misses(*map(np.concatenate, zip(*misses, strict=True)))
    variance = weekly_variances(
        every, history.product, fitted.models["noise"] * history.row_days / 7
    )
    return Levels(level, evidence, variance, own, day_factors)
