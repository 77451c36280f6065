"""The prior price: the lowest that a store charged for a product in the days before a cut began.

It counts what was paid, and every price that was published, also for other lots of the product. A
deeper cut is part of the same one, so the figure stays until the price is regular again.
"""

import datetime as dt

import polars as pl

from perish_solver.limits import LOW_PRICE_DAYS
from perish_solver.names import SHELF_KEY
from perish_solver.runs.reading import Run

# What has a price of its own: a lot, or with these two null, a shelf that has one price.
_ITEM = (*SHELF_KEY, "lot_id", "own_expiry")
_IS_CUT = pl.col("price") < pl.col("regular_price")
_DATE = pl.col("starts_at").dt.date()
_LONGEST_BREAK = dt.timedelta(3)  # a shelf that is out of stock for longer starts a new cut


def _published_before(run: Run, shelves: pl.DataFrame) -> pl.DataFrame:
    """Each price of the days before the run, as periods."""
    first, last = (run.date - dt.timedelta(days) for days in (LOW_PRICE_DAYS, 1))
    days = run.archived("history", first, last).drop_nulls("prices")
    days = days.filter(pl.col("store_id").is_in(shelves["store_id"].unique().to_list()))
    is_own = ~pl.col("one_price")
    return (
        days.join(shelves.lazy(), on=SHELF_KEY)
        .select(
            *(*SHELF_KEY, "regular_price"),
            lot_id=pl.when(is_own).then("lot_id"),
            own_expiry=pl.when(is_own).then("expiry_date"),
            starts_at="price_times",
            price="prices",
        )
        .explode("starts_at", "price")
        .collect()
    )


def _with_first_days(periods: pl.DataFrame) -> pl.DataFrame:
    """The periods that are cut, each with the day on which its cut began."""
    is_after_break = pl.col("lot_id").is_null() & (_DATE.diff() > _LONGEST_BREAK)
    breaks = is_after_break.fill_null(False).cum_sum().alias("breaks")
    spell = pl.struct(*_ITEM, _IS_CUT, breaks).rle_id()
    ordered = periods.sort(*_ITEM, "starts_at").with_columns(spell=spell)
    return ordered.filter(_IS_CUT).with_columns(cut_on=_DATE.min().over("spell"))


def _lowest_before(cuts: pl.DataFrame, charged: pl.LazyFrame, days: int) -> pl.DataFrame:
    days_before = (pl.col("cut_on") - pl.col("date")).dt.total_days()
    pairs = cuts.lazy().select(*SHELF_KEY, "cut_on").unique().join(charged, on=SHELF_KEY)
    within = pairs.filter(days_before.is_between(1, days + pl.col("days") - 1))
    return within.group_by(*SHELF_KEY, "cut_on").agg(lowest=pl.col("price").min()).collect()


def with_prior_prices(run: Run, rows: pl.DataFrame, days: int) -> pl.DataFrame:
    """`rows` are all the periods of some stores. Those at the regular price get null."""
    rows = rows.with_columns(own_expiry=pl.when(~pl.col("one_price")).then("expiry_date"))
    shelves = rows.filter(_IS_CUT).select(*SHELF_KEY, "one_price").unique(SHELF_KEY)
    before = _published_before(run, shelves)
    periods = pl.concat(
        [before, rows.with_row_index("row").select("row", *before.columns)], how="diagonal"
    )
    cuts = _with_first_days(periods).drop_nulls("row")

    published = periods.group_by(*SHELF_KEY, date=_DATE).agg(pl.col("price").min(), days=1)
    charged = pl.concat([run.low_prices(), published.lazy()], how="diagonal_relaxed")
    cuts = cuts.join(_lowest_before(cuts, charged, days), on=[*SHELF_KEY, "cut_on"], how="left")
    prior = cuts.select(pl.min_horizontal("lowest", "regular_price")).to_series()
    unknown = pl.repeat(None, rows.height, dtype=pl.Float64, eager=True)
    return rows.drop("own_expiry").with_columns(prior_price=unknown.scatter(cuts["row"], prior))
