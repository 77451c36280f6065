"""Tell the sales of stickered packs from the others, where the export does not."""

import polars as pl

from perish_solver.inputs.links import repeated
from perish_solver.names import DAY_KEY, SHELF_KEY

# A price this far below another is a cut, and not rounding or a small change of the list price.
_LEAST_CUT = 0.05
_DIP_DAYS = 3  # a lower price that lasts this long is a promotion


def _is_below(price: pl.Expr, other: pl.Expr) -> pl.Expr:
    return (price < other * (1 - _LEAST_CUT)).fill_null(False)


def _usual_prices(sales: pl.DataFrame) -> pl.DataFrame:
    """For each day, the `top` price that anything sold at, and the same with short dips filled."""
    sold = sales.filter(pl.col("units") > 0)
    days = sold.group_by(DAY_KEY).agg(top=pl.col("price").max()).sort(DAY_KEY)
    peaks = pl.col("top").rolling_max(_DIP_DAYS, center=True, min_samples=1)
    filled = peaks.rolling_min(_DIP_DAYS, center=True, min_samples=1)
    return days.with_columns(around=filled.over(SHELF_KEY))


def with_stickers_marked(sales: pl.DataFrame) -> tuple[pl.DataFrame, int]:
    """Fill `marked_down` in every row. Return too how many stickers had to be inferred.

    A row is a sticker if the same day sold at a higher price. So is a day or two at a price that
    the product has had as a sticker, since the stickered packs may be all that sell. A promotion
    never is.
    """
    given = sales["marked_down"]
    if given.null_count() < sales.height or not repeated(sales, DAY_KEY).any():
        return sales.with_columns(given.fill_null(False)), 0
    price, is_candidate = (
        pl.col("price"),
        (pl.col("promo").fill_null(0) == 0) & (pl.col("price") > 0),
    )
    rows = sales.join(_usual_prices(sales), on=DAY_KEY, how="left", maintain_order="left")
    is_beside_higher = (is_candidate & _is_below(price, pl.col("top"))).fill_null(False)
    is_sticker_price = is_beside_higher.any().over("sku", "price")
    is_dip = is_candidate & is_sticker_price & _is_below(price, pl.col("around"))
    rows = rows.with_columns(marked_down=(is_beside_higher | is_dip).fill_null(False))
    return rows.select(sales.columns), int(rows["marked_down"].sum())
