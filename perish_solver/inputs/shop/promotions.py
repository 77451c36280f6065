"""The promotions that are planned or past, and the sales that were made under them."""

import datetime as dt

import polars as pl

from perish_solver.inputs.keys import keyed_like
from perish_solver.inputs.rows import Rows, figure
from perish_solver.inputs.till.days import CLEARANCE
from perish_solver.names import DAY_KEY, SHELF_KEY

_ROUNDING = 0.02  # a price paid that is this near to a promotion's is that price


def usable_promotions(promotions: Rows, products: pl.DataFrame) -> Rows:
    """A slip of the finger must not give the stock away."""
    if promotions.good.is_empty():
        return promotions
    regular = pl.col("sku").replace_strict(
        products["sku"], products["regular_price"], return_dtype=pl.Float64
    )
    promotions = promotions.reject(
        pl.col("ends_on") < pl.col("starts_on"),
        "invalid_value",
        pl.format("ends_on is {}, before starts_on. Check both dates.", "ends_on"),
    )
    return promotions.reject(
        pl.col("price") < CLEARANCE * regular,
        "extreme_price",
        pl.format(
            f"price is {{}}, under {CLEARANCE:.0%} of the regular price. Give the price to pay.",
            figure("price"),
        ),
    )


def promoted_days(
    promotions: pl.DataFrame, shelves: pl.DataFrame, first: dt.date, last: dt.date
) -> pl.DataFrame:
    """The `promotion` price on each `date` on which one of these shelves has one.

    A row for the store wins over one for every store. Otherwise the lowest price does.
    """
    starts, ends = pl.col("starts_on").clip(first), pl.col("ends_on").clip(None, last)
    rows = promotions.filter(starts <= ends).select(
        *SHELF_KEY,
        date=pl.date_ranges(starts, ends),
        promotion=pl.col("price").round(6),
        is_own=pl.col("store_id").is_not_null(),
    )
    shelves = shelves.select(SHELF_KEY).unique()
    own, shared = rows.filter("is_own"), rows.filter(~pl.col("is_own")).drop("store_id")
    days = pl.concat([shelves.join(own, on=SHELF_KEY), shelves.join(shared, on="sku")])
    winner = pl.col("promotion").sort_by(~pl.col("is_own"), "promotion").first()
    return days.explode("date", empty_as_null=False).group_by(DAY_KEY).agg(winner)


def with_promotions_marked(lines: pl.DataFrame, promotions: pl.DataFrame) -> pl.DataFrame:
    """A sale at a promotion's price is `promo`, and no sticker, whatever the till calls it."""
    if promotions.is_empty() or lines.is_empty():
        return lines
    first, last = lines.select(first=pl.min("date"), last=pl.max("date")).row(0)
    days = promoted_days(keyed_like(promotions, lines), lines, first, last)
    rows = lines.join(days, on=DAY_KEY, how="left", maintain_order="left")
    price, promotion = pl.col("price").fill_null(0), pl.col("promotion")
    # A lower price beside it is left to be found as a sticker.
    is_days_price = price >= (1 - _ROUNDING) * price.max().over(DAY_KEY)
    is_at_promotion = (price / promotion - 1).abs() <= _ROUNDING
    was_run = is_at_promotion | (is_days_price & (price < promotion))
    was_run &= pl.col("days").fill_null(1) == 1
    return rows.with_columns(
        promo=pl.when(was_run).then(1.0).otherwise("promo"),
        marked_down=pl.when(is_at_promotion & pl.col("marked_down"))
        .then(False)
        .otherwise("marked_down"),
    ).drop("promotion")
