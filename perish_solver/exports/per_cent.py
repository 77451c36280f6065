"""A cut as a whole per cent, which is all that some tills can take."""

import polars as pl

from perish_solver.money import half_up


def rounded(amount: pl.Expr, decimals: int) -> pl.Expr:
    """Half up, as a till does."""
    return (half_up(amount * 10**decimals) / 10**decimals).round(6)


def after_per_cent(full: pl.Expr, percent: pl.Expr, decimals: int) -> pl.Expr:
    return rounded(full * (100 - percent) / 100, decimals)


def per_cent_off(full: pl.Expr, price: pl.Expr, decimals: int) -> pl.Expr:
    """The roundest that gives this price. If none does, the nearest that takes less off."""
    exact = (100 * (1 - price / full)).round(6)
    choices = (
        pl.when((after_per_cent(full, percent, decimals) - price).abs() < 1e-9).then(percent)
        for percent in ((exact / 5).round() * 5, exact.round())
    )
    return pl.coalesce(*choices, exact.floor()).clip(0, 99).cast(pl.Int64)


def price_at_till(price: pl.Expr, takes_per_cent: bool, decimals: int) -> pl.Expr:
    """For rows with `full_price` and `one_price`. The ladder's own prices stay as they are."""
    if not takes_per_cent:
        return price
    full = pl.col("full_price")
    charged = after_per_cent(full, per_cent_off(full, price, decimals), decimals)
    return pl.when(price < full, ~pl.col("one_price")).then(charged).otherwise(price)
