"""The scheduled cuts that were probably never made, since nothing sold at their price.

The two mistakes are not alike. A cut that is asked for again wastes a few stickers. One that is
wrongly taken back lets the price rise above the sticker on the pack. So that takes far more proof.
"""

import polars as pl

from perish_solver.ledger.seen_cuts import chance_of_a_sale, is_paid_at, with_sales
from perish_solver.names import SHELF_KEY
from perish_solver.runs.promotions import full_price_on

_ASK_AGAIN = 0.3  # the chance that it was skipped
_TAKE_BACK = 0.02  # the chance that a stickered lot would have left such records
_MISCOUNT = 0.2  # that a pack seems to go from a lot, though none was sold
# A store is taken to skip this share of its cuts, until it has had more than so many to judge by.
_USUALLY_SKIPPED, _PRIOR_CUTS = 0.2, 3

_DATE = pl.col("starts_at").dt.date()


def _days_at_last_price(reviews: pl.DataFrame) -> pl.DataFrame:
    """A row for each lot that ended on a cut, and each day that it should have shown that."""
    price, stock = pl.col("price"), pl.col("expected_stock")
    was_cut = (price.shift().over("lot") > price) | (pl.col("current_price") > price)
    periods = reviews.filter(pl.col("shelf_price") < pl.col("regular_price")).with_columns(
        sales=stock - stock.shift(-1).over("lot").fill_null(pl.col("stock_now")),
        full_price=full_price_on(_DATE),
        cut_from=price.filter(price > pl.col("shelf_price")).min().over("lot"),
        is_new=was_cut.any().over("lot"),
        is_all_day=(price == pl.col("shelf_price")).all().over("lot"),
    )
    periods = periods.filter(price == pl.col("shelf_price"), price < pl.col("full_price"))
    before = pl.when(pl.col("is_new")).then("current_price").otherwise("full_price")
    gone = (pl.col("on_hand") - pl.col("least")) / pl.col("sale_unit").fill_null(1.0)
    return periods.group_by("lot", date=_DATE).agg(
        pl.col(*SHELF_KEY, "full_price", "sale_unit", "on_hand", "is_new").first(),
        pl.sum("sales"),
        cut_to=price.first(),
        cut_from=pl.coalesce("cut_from", before).first(),
        began_at=before.first(),
        gone=pl.when("is_all_day", ~pl.col("estimated")).then(gone).first().fill_null(0),
    )


def _chance_skipped(if_stickered: pl.Expr, chance: pl.Expr) -> pl.Expr:
    """By Bayes' rule, for a cut that was not seen, from how the store's other cuts have fared."""
    seen = pl.col("shows_cut").sum() + (1 - _USUALLY_SKIPPED) * _PRIOR_CUTS
    skipped = (1 - seen / (chance.sum() + _PRIOR_CUTS)).clip(0.05, 1).over("store_id")
    # An older cut has had two chances to be made.
    prior = pl.when("is_new").then(skipped).otherwise(skipped**2)
    return prior / (prior + (1 - prior) * if_stickered)


def missed_cuts(reviews: pl.DataFrame, sales: pl.DataFrame) -> pl.DataFrame:
    """`lot` and `missed_price`. Where the cut is taken back, also the `shelf_price` before it.

    `reviews` are the past periods of some lots, in order. A day with no sales of a store's on
    record proves nothing.
    """
    days = _days_at_last_price(reviews).join(sales, on=["store_id", "date"], how="semi")
    is_first_row = pl.struct("lot", "date").is_first_distinct()
    lots = (
        with_sales(days, sales)
        .with_columns(sales=pl.col("sales") * is_first_row)
        .group_by("lot")
        .agg(
            pl.col("store_id", "cut_to", "sale_unit", "on_hand", "gone", "is_new").first(),
            pl.sum("sales", "units"),
            pl.col("shows_cut").any(),
            last_seen=pl.when(is_paid_at(pl.col("cut_from")).any())
            .then(pl.first("cut_from"))
            .otherwise(pl.first("began_at")),
        )
    )
    sold_dearer = pl.col("units") / pl.col("sale_unit").fill_null(1.0)
    chance = chance_of_a_sale(pl.col("sales"), pl.col("on_hand"))
    if_stickered = (1 - chance) * _MISCOUNT ** pl.min_horizontal("gone", sold_dearer)
    # An older cut may have been seen on an earlier day, so only the lot's own packs disprove it.
    is_proven = (if_stickered < _TAKE_BACK) & (sold_dearer > 0) & (sold_dearer >= pl.col("gone"))
    is_proven &= pl.col("is_new") | (pl.col("gone") >= 2)
    return lots.filter(
        ~pl.col("shows_cut"), _chance_skipped(if_stickered, chance) > _ASK_AGAIN
    ).select("lot", missed_price="cut_to", shelf_price=pl.when(is_proven).then("last_seen"))
