"""The report's totals, by whatever groups the lots."""

import datetime as dt
from typing import Any

import polars as pl

from perish_solver.report.attention import AT_STAKE, GAIN, IS_BELOW_COST, IS_CUT_TODAY
from perish_solver.runs.promotions import FULL_PRICE
from perish_solver.runs.reading import Run
from perish_solver.runs.summary import MARKED_DOWN

TREND_NIGHTS = 28
_WEEKS = 8
# A day with no run of its own has none, and nor has one from before it was kept.
_DAY_GAIN = pl.when(pl.col("day_gain").count() > 0).then(pl.col("day_gain").sum())
FIGURES = {
    "lots": pl.len(),
    "marked_down": MARKED_DOWN.sum(),
    "cut_today": IS_CUT_TODAY.sum(),
    "below_cost": IS_BELOW_COST.sum(),
    "markdown": pl.col("markdown").sum(),
    "profit": pl.col("expected_profit").sum(),
    "gain": GAIN.sum(),
    "waste": pl.col("expected_waste").sum(),
    "at_stake": AT_STAKE.sum(),
}


def totals_by(lots: pl.LazyFrame, key: str, *firsts: str) -> pl.DataFrame:
    """The most at stake first, with the first value of any other columns."""
    totals = lots.group_by(key).agg(*(pl.col(name).first() for name in firsts), **FIGURES)
    return totals.sort("at_stake", key, descending=[True, False]).collect()


def as_columns(totals: pl.DataFrame, most: int) -> dict[str, list[Any]]:
    """Columns are far smaller than rows as JSON."""
    shown = totals.head(most).with_columns(pl.col(*FIGURES).fill_null(0).cast(float).round(1))
    return shown.drop("at_stake").to_dict(as_series=False)


def overrides(lots: pl.LazyFrame) -> pl.DataFrame:
    """A row for each that holds, the costliest first."""
    pin = "override_price", "override_until", "override_reason"
    costs = (
        lots.drop_nulls("override_price")
        .group_by("sku", *pin)
        .agg(
            pl.col("name", "store_id").first(),
            pl.col("regular_price").max(),
            pl.col("override_cost", "override_waste").sum(),
            stores=pl.col("store_id").n_unique(),
            lots=pl.len(),
            below_cost=(pl.col("override_price").first() < pl.col("unit_cost")).any(),
        )
    )
    return costs.sort(-pl.col("override_cost"), "sku", *pin).collect()


def trend(run: Run, mine: pl.Expr) -> list[dict[str, Any]]:
    """Each of the last nights. What was wasted is null until the shop has said."""
    span = run.date - dt.timedelta(TREND_NIGHTS - 1), run.date
    is_reduced = (pl.col("closing_price") < FULL_PRICE) & (pl.col("on_hand") > 0)
    by_night = run.archived("history", *span).filter(mine).group_by("business_date")
    nights = by_night.agg(reduced=is_reduced.fill_null(False).mean(), gain=_DAY_GAIN)
    scores = run.archived("scorecard", *span).filter(mine).drop_nulls("actual_waste")
    wasted = scores.group_by("business_date").agg(wasted=pl.col("actual_waste").sum())
    rows = nights.join(wasted, on="business_date", how="left").sort("business_date")
    return rows.collect().to_dicts()


def weekly_gains(run: Run, mine: pl.Expr) -> list[dict[str, Any]]:
    """The last weeks from Monday, the latest first, with how many `days` each one's gain is of."""
    first = run.date - dt.timedelta(run.date.weekday() + 7 * (_WEEKS - 1))
    lots, date = run.archived("history", first, run.date).filter(mine), pl.col("business_date")
    weeks = lots.drop_nulls("day_gain").group_by(week=date.dt.truncate("1w"))
    totals = weeks.agg(days=date.n_unique(), gain=_DAY_GAIN)
    return totals.sort("week", descending=True).collect().to_dicts()
