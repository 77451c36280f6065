"""The prior price: the lowest that a store asked for a product in the days before a cut began.

It counts what was paid, what the shelf showed, and every price that was published, also for other
lots of the product and earlier on the same day. A deeper cut is part of the same one, so the figure
stays until the price is regular again, unless each cut is to have its own.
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


def _history(run: Run, shelves: pl.DataFrame) -> pl.LazyFrame:
    days = run.archived("history", run.date - dt.timedelta(LOW_PRICE_DAYS), run.date)
    days = days.filter(pl.col("store_id").is_in(shelves["store_id"].unique().to_list()))
    return days.join(shelves.lazy(), on=SHELF_KEY)


def _published_before(history: pl.LazyFrame, date: dt.date) -> pl.DataFrame:
    """Each price of the days before the run, as periods."""
    is_own = ~pl.col("one_price")
    return (
        history.filter(pl.col("business_date") < date)
        .drop_nulls("prices")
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


def _with_beginnings(periods: pl.DataFrame, each_cut: bool) -> pl.DataFrame:
    """The periods that are cut, each with the moment at which its cut began."""
    is_after_break = pl.col("lot_id").is_null() & (_DATE.diff() > _LONGEST_BREAK)
    breaks = is_after_break.fill_null(False).cum_sum().alias("breaks")
    spell = pl.struct(*_ITEM, pl.col("price") if each_cut else _IS_CUT, breaks).rle_id()
    ordered = periods.sort(*_ITEM, "starts_at").with_columns(spell=spell)
    return ordered.filter(_IS_CUT).with_columns(cut_at=pl.min("starts_at").over("spell"))


def _asked(run: Run, history: pl.LazyFrame, periods: pl.DataFrame) -> pl.LazyFrame:
    """Each low `price`, from when it was asked and for how many `days`."""
    published = periods.lazy().filter(_IS_CUT).group_by(*SHELF_KEY, "price", _DATE.alias("date"))
    shown = history.filter(pl.col("current_price") < pl.col("regular_price")).select(
        *SHELF_KEY, date=pl.col("business_date") - dt.timedelta(1), price="current_price"
    )
    rows = [run.low_prices(), shown, published.agg(pl.min("starts_at"))]
    return pl.concat(rows, how="diagonal_relaxed").with_columns(pl.col("days").fill_null(1))


def _lowest_before(cuts: pl.DataFrame, asked: pl.LazyFrame, days: int) -> pl.DataFrame:
    key = *SHELF_KEY, "cut_at"
    days_before = (pl.col("cut_at").dt.date() - pl.col("date")).dt.total_days()
    is_earlier_that_day = (days_before == 0) & (pl.col("starts_at") < pl.col("cut_at"))
    pairs = cuts.lazy().select(key).unique().join(asked, on=SHELF_KEY)
    within = pairs.filter(
        days_before.is_between(1, days + pl.col("days") - 1) | is_earlier_that_day
    )
    return within.group_by(key).agg(lowest=pl.col("price").min()).collect()


def with_prior_prices(run: Run, rows: pl.DataFrame, days: int, each_cut: bool) -> pl.DataFrame:
    """`rows` are some stores' periods, from the first. Those at the regular price get null.

    Their `discount` is then off the prior price, since a reduction must be stated against that.
    """
    rows = rows.with_columns(own_expiry=pl.when(~pl.col("one_price")).then("expiry_date"))
    history = _history(run, rows.filter(_IS_CUT).select(*SHELF_KEY, "one_price").unique(SHELF_KEY))
    before = _published_before(history, run.date)
    periods = pl.concat(
        [before, rows.with_row_index("row").select("row", *before.columns)], how="diagonal"
    )
    cuts = _with_beginnings(periods, each_cut).drop_nulls("row")
    lowest = _lowest_before(cuts, _asked(run, history, periods), days)
    cuts = cuts.join(lowest, on=[*SHELF_KEY, "cut_at"], how="left")
    prior = cuts.select(pl.min_horizontal("lowest", "regular_price")).to_series()
    unknown = pl.repeat(None, rows.height, dtype=pl.Float64, eager=True)
    rows = rows.drop("own_expiry").with_columns(prior_price=unknown.scatter(cuts["row"], prior))
    discount = (1 - pl.col("price") / pl.col("prior_price")).clip(0).round(4)
    return rows.with_columns(discount=discount.fill_null(pl.col("discount")))
