"""The sales that there would have been with no stickers, which is what the level is fitted to."""

import numpy as np
import polars as pl

from perish_solver.demand.shoppers.habits import PRIOR_HABITS, Habits
from perish_solver.engines.restocked.response import USUAL_AGE
from perish_solver.inputs.keys import of_product
from perish_solver.inputs.till.days import CLEARANCE
from perish_solver.names import DAY_KEY

_OF_THE_DAY = ("days", "promo", "sold_out", "in_stock")
SALES_COLUMNS = ("units", "price", "marked_down", *_OF_THE_DAY)


def _day_number(stores: int) -> pl.Expr:
    """The same for the rows of one shelf and date, and for no others."""
    sku, store, date = (pl.col(n).to_physical().cast(pl.Int64) for n in ("sku", "store_id", "date"))
    return ((sku * stores + store) * 2**23 + date).alias("day")


def _without_newcomers(
    stickers: pl.DataFrame, products: pl.DataFrame, habits: pl.DataFrame | None
) -> pl.Series:
    """Each row's units. It has the `regular_price`, and any price `beside` it."""
    if habits is None:
        habits = products.select("sku").with_columns(**PRIOR_HABITS, shelf_life=None)
    cut = 1 - stickers["price"] / stickers["beside"].fill_null(stickers["regular_price"])
    age = (of_product(stickers, habits, "shelf_life").cast(pl.Int64) - 1).fill_null(USUAL_AGE)
    own = Habits.of(habits)[stickers["sku"].to_physical().to_numpy()]
    buyers = own.sticker_buyers(cut.fill_null(0).clip(0, 1).to_numpy(), age.to_numpy())
    return stickers["units"] * pl.Series(1 - buyers.new)


def _added_to(plain: pl.DataFrame, stickers: pl.DataFrame) -> pl.DataFrame:
    """Each sticker has the `row` of its day's plain sales."""
    row, changes = stickers["row"].to_numpy(), []
    for name in _OF_THE_DAY:
        if stickers[name].count():
            values = plain[name].cast(pl.Float64).to_numpy(writable=True)
            np.fmax.at(values, row, stickers[name].cast(pl.Float64).to_numpy())
            changes.append(pl.Series(name, values, nan_to_null=True).cast(plain[name].dtype))
    more = np.bincount(row, stickers["units"].to_numpy(), plain.height)
    return plain.with_columns(*changes, pl.col("units") + pl.Series(more, dtype=pl.Float64))


def sales_to_regulars(
    sales: pl.DataFrame, products: pl.DataFrame, habits: pl.DataFrame | None
) -> pl.DataFrame:
    """One row a shelf and day, at the price with no sticker, and without the stickers' newcomers.

    `sales` is a piece. `habits` is by the rows of `products`, with `shelf_life`. Without it, the
    prior stands in.
    """
    if not sales["marked_down"].any():
        return sales
    day = _day_number(stores=sales["store_id"].to_physical().to_numpy().max().item() + 1)
    plain, stickers = (
        sales.filter(marked_down=is_marked).drop("marked_down") for is_marked in (False, True)
    )
    stickers = stickers.with_columns(day, of_product(stickers, products, "regular_price"))
    # One giveaway, or a mistyped price, says nothing of what regulars would have bought.
    stickers = stickers.remove(pl.col("price") < CLEARANCE * pl.col("regular_price"))
    days = plain.select(day, beside="price").with_row_index("row")
    days = days.filter(pl.col("day").is_in(stickers["day"].implode()))
    stickers = stickers.join(days, on="day", how="left").sort("price")  # the same sums in any order
    stickers = stickers.with_columns(_without_newcomers(stickers, products, habits))
    plain = _added_to(plain, stickers.drop_nulls("row"))
    alone = stickers.filter(pl.col("row").is_null())
    if alone.is_empty():
        return plain
    by_day = alone.group_by(DAY_KEY).agg(pl.col("units").sum(), pl.col(_OF_THE_DAY).max())
    return pl.concat([plain, by_day], how="diagonal")
