"""The price that a lot has reached since it was priced, where tonight's export does not say.

It starts as the schedule's. Then the records are believed over the plan, the surest last:

1. A deeper cut that the policy allows was made, if something sold at its price. Where staff count,
   so was one that the lot's likely stock called for, given the counts before and after.
2. `missed_cuts` takes back a cut that the tills should have seen, and did not.
3. A price that staff have saved with a count is the shelf's.
"""

import datetime as dt
import threading
from functools import cached_property

import polars as pl

from perish_solver.inputs.chain import Chain
from perish_solver.inputs.stock.shelf_counts import last_counts
from perish_solver.ledger.missed_cuts import missed_cuts
from perish_solver.names import DAY_KEY, LOT_KEY, SHELF_KEY
from perish_solver.runs.likely_paths import LikelyPaths

_SALE_KEY = (*DAY_KEY, "price")
_KEY = (*LOT_KEY, "expiry_date")
_START = pl.coalesce("override_price", "current_price")  # an override may have raised the price


class Tonight:
    """What tonight's tables say of some of the chain's stores. The sales are gone through once."""

    def __init__(self, chain: Chain, date: dt.date) -> None:
        self._chain, self._date, self._sales = chain, date, dict[dt.date, pl.DataFrame]()
        self._lock = threading.Lock()

    def counts(self, lots: pl.DataFrame) -> pl.DataFrame:
        return self._chain.inventory.filter(_in_stores_of(lots))

    @cached_property
    def saved_prices(self) -> pl.DataFrame:
        counts = last_counts(self._chain, self._date).drop_nulls("current_price")
        return counts.select(*_KEY, "counted_on", saved_price="current_price")

    def sales(self, lots: pl.DataFrame, since: dt.date) -> pl.DataFrame:
        """Those of single days. There are none if the export has no prices."""
        sales, is_daily = self._chain.sales, pl.col("days").fill_null(1) == 1
        with self._lock:
            if since not in self._sales:
                rows = sales.rows(is_daily, pl.lit(sales.has_prices), since=since)
                self._sales[since] = rows.select(*_SALE_KEY, "units", "marked_down")
        return self._sales[since].filter(_in_stores_of(lots))


def _in_stores_of(lots: pl.DataFrame) -> pl.Expr:
    return pl.col("store_id").is_in(lots["store_id"].unique().implode())


def _in_doubt(lots: pl.DataFrame, tonight: Tonight) -> pl.DataFrame:
    """The lots whose price may not rise and is not given, with the least that they have held."""
    alive = lots.with_row_index("lot").filter(
        "markdown_only", ~pl.col("shares_price"), pl.col("expiry_date") >= pl.col("now").dt.date()
    )
    counts = tonight.counts(lots).select(*_KEY, counted="on_hand", given="current_price")
    found = alive.join(counts, on=_KEY, how="left").filter(pl.col("given").is_null())
    counted = pl.when(pl.col("counted") <= pl.col("on_hand")).then("counted")  # unless more came
    return found.with_columns(
        pl.col("lot").cast(pl.Int64), left=counted.fill_null(pl.col("stock_now")), least=counted
    )


def _with_likely_stock(reviews: pl.DataFrame) -> pl.DataFrame:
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


def _prices_paid(paths: LikelyPaths, sales: pl.DataFrame) -> pl.DataFrame:
    """On each shelf and day since, with whether some lot there `was_scheduled` at that price."""
    past = paths.schedule.filter(pl.col("starts_at") < paths.lots["now"].max())
    scheduled = paths.lots.select(SHELF_KEY)[past["lot"]].hstack(
        past.select("price", date=pl.col("starts_at").dt.date(), was_scheduled=True)
    )
    paid = sales.filter(pl.col("units") > 0).select(_SALE_KEY).unique()
    paid = paid.join(scheduled.unique(), on=_SALE_KEY, how="left")
    return paid.with_columns(pl.col("was_scheduled").fill_null(False))


def _numbered(rows: pl.DataFrame, lots: pl.DataFrame) -> pl.DataFrame:
    """With `lot` in place of their key, which is slow to join on. A lot's rows stand together."""
    key = pl.col(LOT_KEY)
    is_first = rows.select(pl.any_horizontal(key.ne_missing(key.shift()))).to_series()
    firsts = rows.select(key).filter(is_first).join(lots, LOT_KEY, "left", maintain_order="left")
    return rows.drop(LOT_KEY).with_columns(firsts["lot"].gather(is_first.cum_sum() - 1))


def _cuts_made(
    reviews: pl.DataFrame, policy: pl.LazyFrame, paid: pl.DataFrame, staff_count: bool
) -> pl.DataFrame:
    """The policy's cuts that were made if the shelf was at a price that they start from."""
    cuts = policy.filter(
        pl.col("starts_at") <= reviews["starts_at"].max(), pl.col("price") < pl.col("current_to")
    )
    lots = reviews.select("lot", *LOT_KEY).unique("lot")
    cuts = _numbered(cuts.collect(), lots).lazy()
    cuts = cuts.join(reviews.lazy().drop(LOT_KEY), on=["lot", "starts_at"])
    paid_for_lots = lots.lazy().join(paid.lazy(), on=SHELF_KEY).drop(LOT_KEY)
    cuts = cuts.with_columns(date=pl.col("starts_at").dt.date())
    cuts = cuts.join(paid_for_lots, on=["lot", "date", "price"], how="left")
    is_called_for = pl.any_horizontal(
        pl.col("likely", "least").is_between("stock_from", "stock_to")
    )
    # A sale at a scheduled price is that lot's, unless this one's own stock may have led there.
    could_be_own = ~pl.col("was_scheduled") | (~pl.col("estimated") & staff_count)
    is_seen = pl.col("was_scheduled").is_not_null() & could_be_own
    made = cuts.with_columns(is_seen=is_seen & (pl.col("stock_to") >= pl.col("least").fill_null(0)))
    made = made.filter((is_called_for & staff_count) | pl.col("is_seen"))
    return made.select(
        "lot", "starts_at", "current_from", "current_to", "price", "is_seen"
    ).collect()


def _walked(lots: pl.DataFrame, cuts: pl.DataFrame) -> pl.Series:
    """The lower of each lot's `shelf_price`, and where these cuts lead."""
    walked = lots.select(_START).to_series().clone()
    for review in cuts.sort("starts_at").partition_by("starts_at"):
        applies = pl.lit(walked.gather(review["lot"])).is_between("current_from", "current_to")
        lot, price = review.filter(applies).group_by("lot").agg(pl.col("price").min()).sort("lot")
        walked.scatter(lot, price)
    may_be_lower = pl.col("markdown_only") & ~pl.col("shares_price")
    return lots.select(pl.min_horizontal("shelf_price", pl.when(may_be_lower).then(walked)))[:, 0]


def _with_saved_prices(lots: pl.DataFrame, tonight: Tonight) -> pl.DataFrame:
    if tonight.saved_prices.is_empty():
        return lots
    rows = lots.join(tonight.saved_prices, on=_KEY, how="left", maintain_order="left")
    is_latest = pl.col("counted_on") >= (pl.col("now") - pl.duration(minutes=1)).dt.date()
    return rows.with_columns(
        shelf_price=pl.when(is_latest).then("saved_price").otherwise("shelf_price"),
        missed_price=pl.when(is_latest).then(None).otherwise("missed_price"),
    ).select(lots.columns)


def with_prices_reached(
    paths: LikelyPaths, policy: pl.LazyFrame, tonight: Tonight, staff_count: bool
) -> pl.DataFrame:
    """The lots of `LastRun.lots_by_now`, whose `shelf_price` is so far the schedule's."""
    lots = paths.lots.with_columns(missed_price=pl.lit(None, pl.Float64))
    reviews = paths.schedule.join(_in_doubt(lots, tonight), on="lot")
    reviews = reviews.filter(pl.col("starts_at") < pl.col("now")).sort("lot", "starts_at")
    if reviews.is_empty():
        return lots
    sales = tonight.sales(lots, reviews.select(pl.min("starts_at").dt.date()).item())
    reached = surely_reached = lots["shelf_price"]
    if staff_count or sales.height:
        paid = _prices_paid(paths, sales)
        cuts = _cuts_made(_with_likely_stock(reviews), policy, paid, staff_count)
        reached, surely_reached = _walked(lots, cuts), _walked(lots, cuts.filter("is_seen"))
    lots = lots.with_columns(
        shelf_price=reached, missed_price=pl.when(reached < surely_reached).then(reached)
    )
    missed = missed_cuts(reviews, sales).with_columns(pl.col("lot").cast(pl.UInt32))
    lots = lots.with_row_index("lot").update(missed, on="lot", maintain_order="left").drop("lot")
    return _with_saved_prices(lots, tonight)
