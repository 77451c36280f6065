"""What promotions and a cap on visits come to, period by period."""

import numpy as np
import polars as pl

from perish_solver.engines.ladder.terms import TERM
from perish_solver.numerics.arrays import Floats, Integers, Records, group_and_place
from perish_solver.planning.calendar import Periods
from perish_solver.planning.columns import column
from perish_solver.planning.rungs import Ladders
from perish_solver.runs.promotions import OWN_PRICE, price_if_left

# What a lot has before its visits are planned, and where there is no cap.
UNPLANNED = {
    "visit_cost": pl.lit(None, pl.Float64),
    "closed_reviews": pl.lit(None, pl.Int64),  # a bit for each of today's, from the first
    "uncapped_gain": pl.lit(None, pl.Float64),  # its `day_gain` with no cap
}


def _before(periods: Periods, prices: Floats, first: Floats) -> Floats:
    """Those of the period before. `first` has one for each lot's first."""
    before = np.roll(prices, 1)
    before[periods.first] = first
    return before


def _full_before(periods: Periods) -> Floats:
    return _before(periods, periods.full_prices, periods.full_prices[periods.first])


def prices_if_left(lots: pl.DataFrame, periods: Periods, path: Floats) -> Floats:
    """What each period of a path would show, if nobody came at its review."""
    shelf = _before(periods, path, column(lots, "current_price")[:, 0])
    if not lots["promotion_prices"].count():
        return np.minimum(shelf, periods.full_prices)
    own = column(lots, OWN_PRICE)[periods.lot, 0]
    return price_if_left(shelf, periods.full_prices, _full_before(periods), own)


def _sticker_limits(lots: pl.DataFrame, periods: Periods) -> Floats:
    """A new sticker must be below the day's promotion, and below any that it would outlast.

    Otherwise the price that the shelf shows would not tell what it goes back to.
    """
    full = periods.full_prices
    ends_next = np.roll(_full_before(periods) < full, -1)
    keeps_stickers = column(lots, pl.col("markdown_only") & ~pl.col("shares_price"))[periods.lot, 0]
    rows = pl.DataFrame(
        {"lot": periods.lot, "price": np.where(ends_next & keeps_stickers, full, np.inf)}
    )
    outlasted = rows.select(pl.col("price").cum_min(reverse=True).over("lot")).to_series()
    return np.minimum(full, outlasted.to_numpy())


def _add_promotions(lots: pl.DataFrame, periods: Periods, ladders: Ladders, terms: Records) -> None:
    at = np.flatnonzero(lots["promotion_prices"].is_not_null().to_numpy()[periods.lot])
    lot, full, before = periods.lot[at], periods.full_prices[at], _full_before(periods)[at]
    prices, regular = ladders.prices[lot], column(lots, "regular_price")[lot, 0]

    def rung_of(price: Floats) -> Integers:
        """The first that is no dearer."""
        return (prices > price[:, None]).sum(axis=1)

    back_to = price_if_left(before, full, before, column(lots, OWN_PRICE)[lot, 0])
    limit = _sticker_limits(lots, periods)[at]
    terms["is_promoted"][at] = full < regular
    terms["top"][at] = rung_of(full) * (full < regular)
    terms["ended"][at] = rung_of(before) * (before < full)
    terms["back_to"][at] = rung_of(back_to) * (before < full)
    terms["first_cut"][at] = (prices >= limit[:, None]).sum(axis=1) * (limit < regular)


def terms_of(lots: pl.DataFrame, periods: Periods, ladders: Ladders) -> Records:
    """A TERM for each period."""
    terms = np.zeros(len(periods.lot), TERM)
    if lots["promotion_prices"].count():
        _add_promotions(lots, periods, ladders, terms)
    if lots["closed_reviews"].count():
        lot, review = group_and_place(periods.today)
        closed = lots["closed_reviews"].fill_null(0).to_numpy()[lot]
        terms["is_closed"][periods.first[lot] + review] = (closed >> review) & 1
    return terms
