"""The price that a lot has reached since it was priced, where tonight's export does not say.

Tills follow the schedule. Staff follow the policy, with the stock that they find, and so may have
cut deeper. Their way through the policy is walked again. A cut is taken to have been made if the
lot's likely stock, given the counts before and after, called for it. So is any cut that was
possible and that something sold at, unless the lot is only estimated and another was scheduled at
that price. The lower of the two ends is the answer, so that neither kind of shelf sees a rise.
"""

import datetime as dt
import threading

import polars as pl

from perish_solver.inputs.chain import Chain
from perish_solver.names import DAY_KEY, LOT_KEY, SHELF_KEY
from perish_solver.runs.likely_paths import LikelyPaths

_SALE_KEY = (*DAY_KEY, "price")
_START = pl.coalesce("override_price", "current_price")  # an override may have raised the price


class Tonight:
    """What tonight's tables say of some of the chain's stores. The sales are gone through once."""

    def __init__(self, chain: Chain) -> None:
        self._chain, self._paid = chain, dict[dt.date, pl.DataFrame]()
        self._lock = threading.Lock()

    def counts(self, lots: pl.DataFrame) -> pl.DataFrame:
        return self._chain.inventory.filter(_in_stores_of(lots))

    def prices_paid(self, lots: pl.DataFrame, since: dt.date) -> pl.DataFrame:
        with self._lock:
            if since not in self._paid:
                sold = self._chain.sales.rows(pl.col("date") >= since, pl.col("units") > 0)
                self._paid[since] = sold.select(_SALE_KEY).unique()
        return self._paid[since].filter(_in_stores_of(lots))


def _in_stores_of(lots: pl.DataFrame) -> pl.Expr:
    return pl.col("store_id").is_in(lots["store_id"].unique().implode())


def _in_doubt(lots: pl.DataFrame, tonight: Tonight) -> pl.DataFrame:
    """The lots whose price may not rise and is not given, with the least that they have held."""
    key = *LOT_KEY, "expiry_date"
    alive = lots.with_row_index("lot").filter(
        "markdown_only", ~pl.col("shares_price"), pl.col("expiry_date") >= pl.col("now").dt.date()
    )
    counts = tonight.counts(lots).select(*key, counted="on_hand", given="current_price")
    found = alive.join(counts, on=key, how="left").filter(pl.col("given").is_null())
    counted = pl.when(pl.col("counted") <= pl.col("on_hand")).then("counted")  # unless more came
    return found.with_columns(
        pl.col("lot").cast(pl.Int64), left=counted.fill_null(pl.col("stock_now")), least=counted
    )


def _reviews(paths: LikelyPaths, lots: pl.DataFrame) -> pl.DataFrame:
    """The reviews that those lots have been through, each with its `likely` stock."""
    reviews = paths.schedule.join(lots, on="lot").filter(pl.col("starts_at") < pl.col("now"))
    to_sell = (pl.col("expected_stock") - pl.col("stock_now")) / (
        pl.col("on_hand") - pl.col("stock_now")
    ).clip(1e-9)
    likely = pl.col("left") + (pl.col("on_hand") - pl.col("left")) * to_sell.clip(0, 1)
    unit = pl.col("sale_unit").fill_null(1.0)
    return reviews.select(
        "lot",
        *LOT_KEY,
        "starts_at",
        "least",
        "estimated",
        likely=pl.min_horizontal((likely / unit).round().clip(1) * unit, "most_on_hand"),
    )


def _prices_paid(paths: LikelyPaths, tonight: Tonight) -> pl.DataFrame:
    """On each shelf and day since, with whether some lot there `was_scheduled` at that price."""
    past = paths.schedule.filter(pl.col("starts_at") < paths.lots["now"].max())
    scheduled = paths.lots.select(SHELF_KEY)[past["lot"]].hstack(
        past.select("price", date=pl.col("starts_at").dt.date(), was_scheduled=True)
    )
    paid = tonight.prices_paid(paths.lots, scheduled.select(pl.col("date").min()).item())
    paid = paid.join(scheduled.unique(), on=_SALE_KEY, how="left")
    return paid.with_columns(pl.col("was_scheduled").fill_null(False))


def _cuts_made(reviews: pl.DataFrame, policy: pl.LazyFrame, sales: pl.DataFrame) -> pl.DataFrame:
    """The policy's cuts that were made if the shelf was at a price that they start from."""
    cuts = policy.filter(
        pl.col("starts_at") <= reviews["starts_at"].max(), pl.col("price") < pl.col("current_to")
    )
    cuts = cuts.join(reviews.lazy(), on=[*LOT_KEY, "starts_at"]).with_columns(
        date=pl.col("starts_at").dt.date()
    )
    cuts = cuts.join(sales.lazy(), on=_SALE_KEY, how="left")
    is_called_for = pl.any_horizontal(
        pl.col("likely", "least").is_between("stock_from", "stock_to")
    )
    is_seen = pl.col("was_scheduled").is_not_null() & ~(
        pl.col("estimated") & pl.col("was_scheduled")
    )
    is_seen &= pl.col("stock_to") >= pl.col("least").fill_null(0)
    made = cuts.filter(is_called_for | is_seen)
    return made.select("lot", "starts_at", "current_from", "current_to", "price").collect()


def prices_reached(paths: LikelyPaths, policy: pl.LazyFrame, tonight: Tonight) -> pl.Series:
    """For each lot of `LastRun.lots_by_now`, whose `shelf_price` is so far the schedule's."""
    reviews = _reviews(paths, _in_doubt(paths.lots, tonight))
    if reviews.is_empty():
        return paths.lots["shelf_price"]
    cuts = _cuts_made(reviews, policy, _prices_paid(paths, tonight))
    walked = paths.lots.select(_START).to_series().clone()
    for review in cuts.sort("starts_at").partition_by("starts_at"):
        applies = pl.lit(walked.gather(review["lot"])).is_between("current_from", "current_to")
        lot, price = review.filter(applies).group_by("lot").agg(pl.col("price").min()).sort("lot")
        walked.scatter(lot, price)
    may_be_lower = pl.col("markdown_only") & ~pl.col("shares_price")
    lowest = pl.min_horizontal("shelf_price", pl.when(may_be_lower).then(walked))
    return paths.lots.select(lowest).to_series()
