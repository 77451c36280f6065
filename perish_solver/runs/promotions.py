"""What promotions do to a lot's price. Its full price is the one that it has with no sticker."""

import numpy as np
import polars as pl

from perish_solver.names import LOT_KEY
from perish_solver.numerics.arrays import Floats

LOWEST_PROMOTION = pl.col("promotion_prices").list.min()
# The price that a lot has of its own, and so comes back to when a deeper promotion ends.
OWN_PRICE = (
    pl.when(pl.col("markdown_only") & ~pl.col("shares_price"))
    .then(pl.coalesce("override_price", "counted_price", "current_price"))
    .otherwise("regular_price")
)
FULL_PRICE = pl.coalesce("promotion_price", "regular_price")  # on a row's own day
IS_FIRST_PERIOD = pl.struct(LOT_KEY).rle_id().diff().fill_null(1) > 0  # of a lot's rows


def promotion_on(date: pl.Expr) -> pl.Expr:
    """The price of a lot's promotion on that date, or null."""
    day = (date - pl.col("priced_on")).dt.total_days().clip(0)
    price = pl.col("promotion_prices").list.get(day, null_on_oob=True)
    return pl.when(price < pl.col("regular_price")).then(price)


def full_price_on(date: pl.Expr) -> pl.Expr:
    return pl.coalesce(promotion_on(date), "regular_price")


def price_if_left(shelf: Floats, full: Floats, full_before: Floats, own: Floats) -> Floats:
    """What a shelf shows in a period if nobody touches it. `full_before` is the last period's."""
    has_ended = (shelf == full_before) & (full_before < full)
    back_to = np.where(own >= full_before, own, np.inf)
    return np.minimum(full, np.where(has_ended, back_to, shelf))


def with_price_before(rows: pl.DataFrame, price: pl.Expr) -> pl.DataFrame:
    """`before` is what the shelf shows if nobody touches it. Promotions come and go unaided.

    The rows are lots' periods in order, with `current_price`, `full_price` and `own_price`.
    """
    full = pl.col("full_price")
    prices = rows.select(
        shelf=pl.when(IS_FIRST_PERIOD).then("current_price").otherwise(price.shift()),
        full=full,
        full_before=pl.when(IS_FIRST_PERIOD).then(full).otherwise(full.shift()),
        own="own_price",
    )
    return rows.with_columns(before=price_if_left(*prices.to_numpy().T))
