"""Whether the tills saw a cut. The ledger and the scorecard both ask."""

import polars as pl

from perish_solver.names import DAY_KEY

# Of the full price. A till that takes a whole per cent off may charge that much more.
TILL_ROUNDING = 0.011
_PAID, _CUT_TO, _FULL = pl.col("paid"), pl.col("cut_to"), pl.col("full_price")


def chance_of_a_sale(expected_sales: pl.Expr, stock: pl.Expr) -> pl.Expr:
    """That a lot sells at least one pack, if it is stickered. Both are in its own units.

    The packs are not independent, since on a slow day none of them sells. So however much is
    expected, the chance of no sale falls only as a power: it is 1 in 5 for two packs of a large
    lot, and 1 in 50 for six.
    """
    unit = pl.col("sale_unit").fill_null(1.0)
    packs = (stock / unit).clip(1)
    shoppers = -packs * (1 - (expected_sales / unit / packs).clip(0, 0.99)).log()
    steadiness = 4  # the shape of a gamma: the day's trade strays by about half
    return 1 - (1 + shoppers / steadiness) ** -steadiness


def is_paid_at(price: pl.Expr) -> pl.Expr:
    return (_PAID - price).abs() <= TILL_ROUNDING * _FULL


def with_sales(cuts: pl.DataFrame, sales: pl.DataFrame) -> pl.DataFrame:
    """Each cut beside each of its shelf's rows of `sales` that day, which `shows_cut` or not.

    A cut has DAY_KEY, `full_price`, the price that it is `cut_from`, and `cut_to`.
    """
    rows = sales.filter(pl.col("units") > 0).select(*DAY_KEY, "units", "marked_down", paid="price")
    is_flagged = pl.col("marked_down")
    is_at_cut = _PAID <= _CUT_TO + TILL_ROUNDING * _FULL
    lacks_the_cut = is_flagged & is_paid_at(_FULL)  # such a till lists the full price
    # A row with no sticker's flag may hold the mean price of the day.
    holds_a_cut_pack = pl.col("units") * (_FULL - _PAID) >= (_FULL - _CUT_TO) / 2
    is_mean = ~is_flagged & holds_a_cut_pack & ~is_paid_at(pl.col("cut_from")) & ~is_paid_at(_FULL)
    is_mean &= pl.col("marked_down").not_().all().over(DAY_KEY)
    return cuts.join(rows, on=DAY_KEY, how="left").with_columns(
        shows_cut=(is_at_cut | lacks_the_cut | is_mean).fill_null(False)
    )
