"""A night whose markdowns are far from the last nights', though its stock is not."""

import datetime as dt
import math
from statistics import median
from typing import NamedTuple

import polars as pl

from perish_solver.runs.reading import Run

_NIGHTS = 7  # so that every weekday is among them
# The factor by which markdowns must be off the median night's. Until a whole week is known it is
# larger: with three deliveries a week, a simulated shop's quietest night has 0.3 of the median.
_FAR, _FAR_IN_FIRST_WEEK = 2.0, 4.0
_BEYOND_ALL = 1.5  # and the factor by which they must pass every one of those nights
_CLEAR = 3.5  # standard errors in the number of lots, which rules out the luck of a small shop
_SAME_STOCK = 1.2  # the factor by which ageing stock may pass its recent range and explain nothing


class _Night(NamedTuple):
    lots_cut: int
    markdown: float  # each new cut, times the stock that it is on
    ageing_stock: float  # its worth, counting most the lots that are nearest to their date


def _nights(run: Run) -> dict[dt.date, _Night]:
    """Of the stores that have fresh prices tonight, on the nights when they all had."""
    date, price = pl.col("business_date"), pl.col("regular_price")
    lots = run.archived("history", run.date - dt.timedelta(_NIGHTS), run.date)
    cut = (pl.min_horizontal("current_price", "promotion_price") - pl.col("closing_price")).clip(
        0
    ) * pl.col("on_hand")
    days = (pl.col("pull_date") - date).dt.total_days() + 1
    stores = (
        lots.filter(status="fresh")
        .group_by(date, "store_id")
        .agg(
            lots_cut=(cut > 0).sum(),
            markdown=cut.sum(),
            ageing_stock=(pl.col("on_hand") * price / days**2).sum(),
        )
    )
    tonights = stores.filter((date.max() == run.date).over("store_id")).collect()
    nights = tonights.group_by(date).agg(pl.col(_Night._fields).sum(), stores=pl.len())
    whole = nights.filter(pl.col("stores") >= 0.9 * pl.col("stores").max()).drop("stores")
    return {date: _Night(*figures) for date, *figures in whole.rows()}


def swing_in_markdowns(run: Run) -> str | None:
    """What to tell the operator, if anything."""
    nights = _nights(run)
    if (tonight := nights.pop(run.date, None)) is None or not nights:
        return None
    usual = _Night(*map(median, zip(*nights.values(), strict=True)))
    stocks = [night.ageing_stock for night in nights.values()]
    markdowns = [night.markdown for night in nights.values()]
    far = _FAR if len(nights) == _NIGHTS else _FAR_IN_FIRST_WEEK
    if tonight.markdown < min(usual.markdown / far, min(markdowns) / _BEYOND_ALL):
        way, is_explained = "fallen", _SAME_STOCK * tonight.ageing_stock < min(stocks)
    elif tonight.markdown > max(usual.markdown * far, max(markdowns) * _BEYOND_ALL):
        way, is_explained = "risen", tonight.ageing_stock > _SAME_STOCK * max(stocks)
    else:
        return None
    luck = math.sqrt(max(tonight.lots_cut, usual.lots_cut))
    if is_explained or abs(tonight.lots_cut - usual.lots_cut) <= _CLEAR * luck:
        return None
    return (
        f"Markdowns have {way} to {tonight.markdown:,.0f} {run.currency} on {tonight.lots_cut:,} "
        f"lots, from a usual {usual.markdown:,.0f} on {usual.lots_cut:,.0f}, and the stock does "
        "not explain it. Check what has changed in the sales, the deliveries and the settings."
    )
