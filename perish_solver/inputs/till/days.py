"""From lines with their prices to each shelf's days."""

from collections import Counter

import polars as pl

from perish_solver.inputs.keys import of_product
from perish_solver.inputs.links import repeated
from perish_solver.inputs.rows import Rows, figure
from perish_solver.names import DAY_KEY, SHELF_KEY

CLEARANCE = 0.15  # of the regular price. A sale below it is a sticker, whatever the till calls it.


def _without_unpriced(sales: Rows) -> Rows:
    """A pack at 0 is free beside one that was paid for. If most are at 0, the prices are lost."""
    is_sold, price = pl.col("units") > 0, pl.col("price")
    is_zero = is_sold & (price == 0)
    is_lost = (is_sold & price.is_null()) | (is_zero & (is_zero.sum() > 0.6 * is_sold.sum()))
    sales = sales.reject(
        is_lost, "missing_value", "units were sold, but price is empty or 0. Fill it in."
    )
    if not sales.good.select(is_zero.any()).item():
        return sales
    is_given_away = is_zero & ~(is_sold & (price > 0)).any().over(DAY_KEY)
    return sales.reject(
        is_given_away, "given_away", "nothing was paid for it that day.", fault=False
    )


def at_likely_prices(sales: Rows, products: pl.DataFrame) -> Rows:
    """Each row also says whether it `is_clearance`."""
    if sales.good.is_empty():
        return sales.having(sales.good.with_columns(is_clearance=False))
    sales, price = _without_unpriced(sales), pl.col("price")
    regular = pl.lit(of_product(sales.good, products, "regular_price"))
    is_low = (price > 0) & (price < CLEARANCE * regular)
    # No product is nearly always cleared, nor is one store's. Then its prices are in another unit.
    lows, shelf = pl.col("is_clearance").filter(price > 0), SHELF_KEY
    is_always_low = (lows.mean().over("sku") > 0.9) | (
        (lows.mean() > 0.9) & (lows.len() >= 5)
    ).over(shelf)
    sales = sales.having(sales.good.with_columns(is_clearance=is_low.fill_null(False)))
    is_other_unit = is_low & is_always_low if sales.good["is_clearance"].any() else pl.lit(False)
    return sales.reject(
        (is_other_unit & ~pl.col("marked_down").fill_null(False)) | (price > 5 * regular),
        "extreme_price",
        pl.format(
            "price is {}, under 15% or over 500% of the product's regular price.", figure("price")
        ),
        fault=False,
    )


def one_row_a_day(rows: pl.DataFrame) -> tuple[pl.DataFrame, Counter[str]]:
    """Add up each shelf's day, but keep each sticker price apart. Count what that took.

    Returns are netted off, down to no sales at all.
    """
    units, price = pl.col("units"), pl.col("price")
    rows = rows.with_columns(pl.col("marked_down") | pl.col("is_clearance")).drop(
        "is_clearance", "is_other_cut"
    )
    columns = rows.columns
    counts = Counter(returns=rows.select((units < 0).sum()).item())
    key = [*DAY_KEY]
    if rows["marked_down"].any():
        rows = rows.with_columns(sticker_price=pl.when("marked_down").then(price))
        key += ["marked_down", "sticker_price"]
    again = repeated(rows, key)
    if again.any():
        sold = units.clip(0)
        merged = (
            rows.filter(again)
            .group_by(key, maintain_order=True)
            .agg(
                units.sum(),
                ((price * sold).sum() / sold.sum()).round(6).fill_nan(price.max()).alias("price"),
                pl.col("days", "promo", "sold_out").max(),
                pl.col("in_stock").mean(),
                pl.col({"marked_down"} - {*key}).first(),
            )
        )
        counts["added"] = int(again.sum()) - merged.height
        rows = pl.concat([rows.filter(~again), merged.select(rows.columns)])
    return rows.select(columns).with_columns(units.clip(0), price.replace(0, None)), counts
