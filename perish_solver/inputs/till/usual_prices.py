"""Products that the till has long sold at another price than their regular one."""

import polars as pl

from perish_solver.errors import counted
from perish_solver.inputs.keys import keyed_like, with_names

_DAYS, _LEAST_DAYS = 28, 7
_APART = 0.03  # of the regular price


def other_usual_prices(lines: pl.DataFrame, regular: pl.DataFrame) -> pl.DataFrame:
    """`sku`, `usual` and `regular_price`, where four weeks had one usual price and no regular one.

    `regular` has a row for each regular price that a product has, in any store.
    """
    date, price = pl.col("date"), pl.col("price")
    recent = lines.lazy().filter(date > date.max() - pl.duration(days=_DAYS), pl.col("units") > 0)
    recent = recent.filter(
        pl.col("promo").fill_null(0) == 0, ~pl.col("marked_down").fill_null(False)
    )
    prices = recent.group_by("sku", "price").agg(lines=pl.len(), days=date.n_unique())
    is_regular = (price / pl.col("regular_price") - 1).abs() <= _APART
    usual = prices.join(keyed_like(regular, lines).lazy(), on="sku").filter(
        ~is_regular.any().over("sku")
    )
    usual = usual.filter(2 * pl.col("lines") > pl.col("lines").sum().over("sku", "regular_price"))
    usual = usual.filter(pl.col("days") >= _LEAST_DAYS)
    return with_names(usual.select("sku", "regular_price", usual=price).collect())


def usual_price_warnings(found: pl.DataFrame) -> list[str]:
    return [
        f"sales: the till's usual price is not the regular one for "
        f"{counted(found['sku'].n_unique(), 'product')}, such as {sku!r}: {usual:g} against "
        f"{regular:g}. Markdowns are taken off regular_price, so check that."
        for sku, regular, usual in found.sort(pl.all()).head(1).rows()
    ]
