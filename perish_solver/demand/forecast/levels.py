"""Forecast from the top down: the chain, then its categories, products and series."""

from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from perish_solver.demand.fit.fitting import Fitted
from perish_solver.demand.fit.history import History
from perish_solver.demand.forecast.blocks import Block, Blocks, DailySales, summed
from perish_solver.demand.forecast.occasions import Occasions, by_day, factors_of, occasions_of
from perish_solver.demand.forecast.own_sales import OWN_SALES, own_sales
from perish_solver.demand.forecast.seasons import earlier_years
from perish_solver.demand.forecast.smoothing import (
    DAYS_AHEAD,
    Blend,
    Candidates,
    Guide,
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

    sales: DailySales  # with the holidays in their exposure
    holidays: Floats  # [group, occasion's day]
    candidates: Candidates


def _with_holidays(sales: DailySales, factors: Floats) -> DailySales:
    return DailySales(sales.units, sales.exposure * factors[:, : sales.units.shape[1]])


class _Calendar(NamedTuple):
    occasions: Occasions
    pace: Pace
    days: int  # of the history, and those ahead

    def by_day(self, holidays: Floats) -> Floats:
        return by_day(holidays, self.occasions, self.days)


def _groups(
    sales: DailySales, inherited: Floats, spread: float, above: list[Guide], calendar: _Calendar
) -> _Groups:
    """`inherited` are the holiday factors of each group's parent."""
    holidays = factors_of(sales, calendar.occasions, inherited, spread)
    sales = _with_holidays(sales, calendar.by_day(holidays))
    guides = [*above, *earlier_years(sales, calendar.pace.weeks_ahead)]
    return _Groups(sales, holidays, candidates_for(sales, guides, calendar.pace))


def _by_category(blocks: Blocks, category: Integers, days: int) -> DailySales:
    totals = np.zeros((2, category.max() + 1, days))
    for block in blocks:
        own, group = np.unique(category[block.products], return_inverse=True)
        totals[:, own] += summed(block.by_product, group, len(own))
    return DailySales(*totals)


def _categories(sales: DailySales, calendar: _Calendar) -> tuple[_Groups, Blend]:
    parent, none = np.zeros(len(sales.units), np.int64), np.ones((1, len(calendar.occasions.days)))
    chain = _groups(summed(sales, parent, 1), none, _CHAIN_SPREAD, [], calendar)
    guide = blended(chain.candidates, parent[:1], calendar.pace).as_guide(chain.sales, parent)
    categories = _groups(sales, chain.holidays[parent], _CATEGORY_SPREAD, [guide], calendar)
    return categories, blended(categories.candidates, parent, calendar.pace)


class _Forecaster:
    """Knows the categories, and which forecasts do well over the whole chain."""

    def __init__(self, blocks: Blocks, category: Integers, calendar: _Calendar) -> None:
        self.category, self.calendar, self.end = category, calendar, calendar.days - DAYS_AHEAD
        self.categories, self.blend = _categories(
            _by_category(blocks, category, self.end), calendar
        )
        sample = [(block, self.products(block)) for block in islice(blocks, _SAMPLE_BLOCKS)]
        self.product_regrets = usual_regrets([products.candidates for _, products in sample])
        self.series_regrets = usual_regrets([self.series(*each)[1] for each in sample])

    def products(self, block: Block) -> _Groups:
        parent = self.category[block.products]
        guide, inherited = (
            self.blend.as_guide(self.categories.sales, parent),
            self.categories.holidays[parent],
        )
        return _groups(block.by_product, inherited, _PRODUCT_SPREAD, [guide], self.calendar)

    def series(self, block: Block, products: _Groups) -> tuple[DailySales, Candidates]:
        pace, parent = self.calendar.pace, self.category[block.products]
        blend = blended(products.candidates, parent, pace, self.product_regrets)
        sales = _with_holidays(block.sales, self.calendar.by_day(products.holidays)[block.product])
        return sales, candidates_for(sales, [blend.as_guide(products.sales, block.product)], pace)

    def day_factors(self, groups: _Groups, shapes: Floats) -> Floats:
        return shapes * self.calendar.by_day(groups.holidays)[:, self.end :]


def forecast_levels(
    history: History, fitted: Fitted, category: Integers, settings: Settings
) -> Levels:
    """`category` numbers the category of every product, whether it has sales or not."""
    days, count, pace = (
        history.end + DAYS_AHEAD,
        len(history.product),
        Pace.of_rows(history.row_days),
    )
    calendar = _Calendar(occasions_of(settings, history.first, days), pace, days)
    blocks = Blocks(history, fitted)
    forecaster = _Forecaster(blocks, category, calendar)
    (level, evidence), own = np.empty((2, count)), np.empty(count, OWN_SALES)
    # A product with no sales keeps its category's.
    day_factors = forecaster.day_factors(forecaster.categories, forecaster.blend.shape)[category]

    def forecast(block: Block) -> Misses:
        products, numbers = forecaster.products(block), block.numbers
        sales, candidates = forecaster.series(block, products)
        blend = blended(candidates, block.product, pace, forecaster.series_regrets)
        level[numbers], evidence[numbers] = blend.forecasts[:, 0], candidates.evidence
        own[numbers] = own_sales(block.series, fitted.models[numbers])
        shapes = sum_by(blend.shape, block.product, len(block.products))
        shapes /= np.bincount(block.product)[:, None]
        day_factors[block.products] = forecaster.day_factors(products, shapes)
        expected = blend.forecasts * by_week(sales.exposure)
        return misses_of(by_week(sales.units), expected, numbers.start, count)

    misses = Misses(*map(np.concatenate, zip(*overlapped(forecast, blocks), strict=True)))
    by_noise = fitted.models["noise"] * history.row_days / 7
    variance = weekly_variances(misses, history.product, by_noise)
    return Levels(level, evidence, variance, own, day_factors)
