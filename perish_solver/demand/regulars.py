"""The sales that there would have been with no stickers, which is what the level is fitted to."""

import polars as pl

from perish_solver.demand.shoppers.habits import PRIOR_HABITS, Habits
from perish_solver.engines.restocked.response import USUAL_AGE
from perish_solver.inputs.till.days import CLEARANCE
from perish_solver.names import DAY_KEY

_OF_THE_DAY = ("days", "promo", "sold_out", "in_stock")


def sales_to_regulars(
    sales: pl.DataFrame, products: pl.DataFrame, habits: pl.DataFrame | None
) -> pl.DataFrame:
    """One row a shelf and day, at the price with no sticker, and without the stickers' newcomers.

    `habits` is by the rows of `products`, with `shelf_life`. Without it, the prior stands in.
    """
    if not sales["marked_down"].any():
        return sales
    products = products.select("sku", "regular_price")
    if habits is None:
        products = products.with_columns(**PRIOR_HABITS, shelf_life=None)
    else:
        products = products.hstack(habits.select(*PRIOR_HABITS, "shelf_life"))
    plain = sales.filter(~pl.col("marked_down"))
    stickers = (
        sales.filter("marked_down")
        .join(products, on="sku")
        # One giveaway, or a mistyped price, says nothing of what regulars would have bought.
        .filter(~(pl.col("price") < CLEARANCE * pl.col("regular_price")).fill_null(False))
        .join(plain.select(*DAY_KEY, beside="price"), on=DAY_KEY, how="left")
        .sort(*DAY_KEY, "price")
    )
    cut = 1 - stickers["price"] / stickers["beside"].fill_null(stickers["regular_price"])
    age = (stickers["shelf_life"].cast(pl.Int64) - 1).fill_null(USUAL_AGE)
    buyers = Habits.of(stickers).sticker_buyers(
        cut.fill_null(0).clip(0, 1).to_numpy(), age.to_numpy()
    )
    by_day = (
        stickers.with_columns(pl.col("units") * (1 - buyers.new))
        .group_by(DAY_KEY)
        .agg(pl.col("units").sum(), pl.col(_OF_THE_DAY).max())
    )
    both = plain.join(by_day, on=DAY_KEY, how="full", coalesce=True, suffix=" stickered")
    return both.select(
        *DAY_KEY,
        "price",
        pl.sum_horizontal("units", "units stickered"),
        *(pl.max_horizontal(name, f"{name} stickered") for name in _OF_THE_DAY),
    )
