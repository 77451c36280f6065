"""How far a day's prices reached the tills. Each function takes that day's history and sales."""

import polars as pl

from perish_solver.ledger.seen_cuts import TILL_ROUNDING, is_paid_at, with_sales
from perish_solver.names import LOT_KEY, SHELF_KEY
from perish_solver.runs.promotions import FULL_PRICE

_PRICE_NOISE = 0.002


def at_published_prices(lots: pl.DataFrame, sales: pl.DataFrame) -> pl.DataFrame:
    """The sales at a price that following some lot's policy could have shown.

    A shelf's only row of the day may hold a mean price, which need only lie within the schedule.
    """
    price, numbered = pl.col("price"), sales.filter(pl.col("units") > 0).with_row_index("row")
    pairs = numbered.with_columns(is_mean=pl.len().over(SHELF_KEY) == 1).join(lots, on=SHELF_KEY)

    def is_within(low: pl.Expr, high: pl.Expr) -> pl.Expr:
        return price.is_between(low * (1 - _PRICE_NOISE), high * (1 + _PRICE_NOISE))

    scheduled = pl.col("prices").list
    is_fresh_pack = (pl.col("delivery_sales") > 0) & is_within(FULL_PRICE, FULL_PRICE)
    is_mean = pl.col("is_mean") & is_within(
        scheduled.min().min().over("row"), scheduled.max().max().over("row")
    )
    reachable = pairs.filter(is_within(pl.col("policy_lowest"), pl.col("policy_highest")))
    rung = pl.col("shelf_prices")
    on_ladder = reachable.select("row", "price", rung).explode("shelf_prices")
    on_ladder = on_ladder.filter(rung.is_null() | is_within(rung, rung))
    found = pl.concat([pairs.filter(is_fresh_pack | is_mean)["row"], on_ladder["row"]])
    return numbered.filter(pl.col("row").is_in(found.implode()))


def cuts_at_the_till(lots: pl.DataFrame, sales: pl.DataFrame) -> pl.DataFrame:
    """By shelf: `planned_cuts`, `visible_cuts`, `seen_cuts`, and the `missed_sales` of the rest.

    Not every stickered lot sells a pack that day. So the cuts that were seen are set against the
    `visible_cuts`: how many would have been, had all been made.
    """
    standing = lots.group_by(SHELF_KEY).agg(standing=pl.min("current_price"))
    cuts = lots.drop_nulls("cut_chance").join(standing, on=SHELF_KEY)
    cut_from = pl.min_horizontal("current_price", FULL_PRICE)
    cuts = cuts.select(
        *(*LOT_KEY, "cut_chance", "day_sold", "standing", "policy_lowest"),
        date="business_date",
        full_price=FULL_PRICE,
        cut_from=cut_from,
        cut_to=pl.col("prices")
        .list.set_difference(pl.concat_list(cut_from, FULL_PRICE))
        .list.max(),
    )
    # Where another lot already has a sticker, a sale at its price says nothing of this one.
    has_stickers = pl.col("standing") < pl.col("full_price")
    is_telling = ~has_stickers | (pl.col("cut_to") < pl.col("standing"))
    is_ours = pl.col("paid") >= pl.col("policy_lowest") - TILL_ROUNDING * pl.col("full_price")
    is_seen = pl.col("shows_cut") & is_ours & ~(has_stickers & is_paid_at(pl.col("standing")))
    by_lot = (
        with_sales(cuts, sales)
        .group_by(LOT_KEY)
        .agg(
            chance=(pl.col("cut_chance") * is_telling).first(),
            is_seen=(is_seen & is_telling).any(),
            day_sold=pl.first("day_sold"),
        )
    )
    # Two lots that are cut on one shelf count as one, since a sale does not say which it was.
    shelves = by_lot.group_by(SHELF_KEY).agg(
        planned_cuts=pl.len(),
        visible_cuts=1 - (1 - pl.col("chance")).product(),
        seen_cuts=pl.col("is_seen").any().cast(pl.Int64),
        missed_sales=(pl.col("day_sold") * pl.col("chance")).sum(),
    )
    return shelves.with_columns(pl.col("missed_sales") * (1 - pl.col("seen_cuts")))


def seen_cut_share(seen: pl.Expr, visible: pl.Expr) -> pl.Expr:
    return pl.when(visible > 0).then((seen / visible).clip(0, 1)).alias("seen_cut_share")
