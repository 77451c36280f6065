"""The prices that a count can lead to, where the sticker tells the till."""

import datetime as dt
from collections.abc import Sequence

import polars as pl

from perish_solver.errors import Refusal, suggestion
from perish_solver.exports.per_cent import per_cent_off, price_at_till
from perish_solver.names import LOT_KEY
from perish_solver.publishing.limits import ROUNDING
from perish_solver.runs.reading import Run
from perish_solver.solving.stored import stored_settings

PERIOD = (*LOT_KEY, "starts_at")


def lowest_approved(run: Run) -> pl.Expr:
    """For rows of `reviews_of`. No count leads past `max_discount`, unless the schedule does."""
    most = stored_settings(run).approval.max_discount
    lowest = pl.col("regular_price") * (0 if most is None else 1 - most - ROUNDING)
    scheduled = pl.min_horizontal("planned", "before").min()
    return pl.min_horizontal(lowest, scheduled.over(*LOT_KEY, pl.col("starts_at").dt.date()))


def count_rules(run: Run, reviews: pl.DataFrame) -> pl.DataFrame:
    """The policy's rows for these reviews that change a price, which they have as `planned`."""
    own = reviews.filter(~pl.col("one_price")).with_columns(lowest=lowest_approved(run))
    rungs = own.select(*PERIOD, "lowest", "shelf_prices").explode("shelf_prices")
    allowed = rungs.filter(pl.col("shelf_prices") >= pl.col("lowest"))
    floors = allowed.group_by(PERIOD).agg(lowest=pl.min("shelf_prices"))
    last = own["starts_at"].max() or dt.datetime.min
    assert isinstance(last, dt.datetime)
    policy = run.policy_of(own["store_id"].unique(), before=last + dt.timedelta(minutes=1))
    price, shelf = pl.col("price"), pl.col("current_to")
    moves = policy.filter((price != shelf) | (price != pl.col("current_from")))
    rules = moves.join(floors.lazy(), on=PERIOD, maintain_order="left").select(
        *(*PERIOD, "stock_from", "stock_to", "current_from", "current_to"),
        planned=pl.max_horizontal(price, pl.min_horizontal("lowest", shelf)),
    )
    return rules.collect()


def at_planned_prices(run: Run, rows: pl.DataFrame) -> pl.DataFrame:
    """Rows of `reviews_of` whose `planned` has changed, with their `price` and `percent` anew."""
    takes_per_cent = stored_settings(run).shelf.takes_per_cent
    rows = rows.with_columns(price=price_at_till(pl.col("planned"), takes_per_cent, run.decimals))
    percent = per_cent_off(pl.col("full_price"), pl.col("price"), run.decimals)
    return rows.with_columns(percent=percent)


def _with_count(run: Run, reviews: pl.DataFrame, count: float) -> pl.DataFrame:
    """The reviews as they would be with so much left, and the shelf at its likely price."""
    packs = (count / pl.col("sale_unit").fill_null(1)).round(6).ceil().cast(pl.Int64)
    reviews = reviews.with_columns(copies=packs)
    if stored_settings(run).shelf.till == "price_list":
        return reviews
    rules = reviews.select(*PERIOD, "before", "most_on_hand").join(
        count_rules(run, reviews), PERIOD
    )
    found = rules.filter(
        pl.min_horizontal(count, "most_on_hand").is_between("stock_from", "stock_to"),
        pl.col("before").is_between("current_from", "current_to"),
    )
    rows = reviews.with_columns(planned="before").update(
        found.select(*PERIOD, "planned"), on=PERIOD, maintain_order="left"
    )
    return at_planned_prices(run, rows)


def one_lot(
    run: Run,
    sku: str,
    lot_id: str | None,
    count: float | None,
    weights: Sequence[float],
    reviews: pl.DataFrame,
) -> pl.DataFrame:
    """Its first row among one store's reviews, or with `weights` a row for each pack."""
    own = reviews.filter(sku=sku).filter(pl.col("lot_id") == lot_id if lot_id else True).head(1)
    if own.is_empty():
        hint = "" if lot_id else suggestion(sku, reviews["sku"])
        raise Refusal(f"No such lot of {sku!r} is on sale then.{hint}")
    if weights and own["sale_unit"].has_nulls():
        raise Refusal(f"--weights: {sku!r} is not weighed, since it has no sale_unit.")
    if not all(0 < amount < 1e6 for amount in (*weights, 1 if count is None else count)):
        raise Refusal("--on-hand and --weights must be more than 0, and less than a million.")
    if count is not None:
        own = _with_count(run, own, round(count, 3))
    if not weights:
        return own
    return own.with_columns(copies=1, weight=[round(each, 3) for each in weights]).explode("weight")
