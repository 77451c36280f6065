"""A shop's export lists all that it has. The row of what needs no markdown is never a fault."""

import datetime as dt

import polars as pl

from perish_solver.errors import counted
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.stock.expiry import NO_DATE
from perish_solver.limits import MAX_DAYS

_SOON = dt.timedelta(60)
_EXPIRY, _SKU = pl.col("expiry_date"), pl.col("sku")
_IS_STOCK = pl.col("table_name") == "inventory"


def _perishable(chain: Chain, date: dt.date) -> pl.Series:
    """The products that are known to perish. For these, a far or missing date is a mistake."""

    def soon(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.filter(_EXPIRY.is_between(date - _SOON, date + _SOON)).select("sku").unique()

    short_lived = chain.products.filter(pl.col("shelf_life") <= _SOON.days).select("sku")
    delivered = chain.deliveries.gathered(soon, only=["expiry_date"])
    return pl.concat([soon(chain.inventory), delivered, short_lived])["sku"].unique()


def _among_perishables(chain: Chain, perishable: pl.Series) -> pl.Series:
    """The products of categories in which most of what is stocked perishes."""
    stocked = pl.concat([chain.inventory["sku"], chain.rejected.filter(_IS_STOCK, "fault")["sku"]])
    products = chain.products.filter(_SKU.is_in(stocked.implode())).drop_nulls("category")
    return products.filter(_SKU.is_in(perishable.implode()).mean().over("category") > 0.5)["sku"]


def without_false_faults(rejected: pl.DataFrame, chain: Chain, date: dt.date) -> pl.DataFrame:
    if not rejected["fault"].any():
        return rejected
    perishable = _perishable(chain, date)
    has_no_date = pl.col("detail").str.starts_with(NO_DATE) & ~_SKU.is_in(
        _among_perishables(chain, perishable).implode()
    )
    is_far = date + dt.timedelta(MAX_DAYS) < _EXPIRY
    keeps = _IS_STOCK & pl.col("fault") & (has_no_date | is_far) & ~_SKU.is_in(perishable.implode())
    why = (
        pl.when(is_far)
        .then(pl.format("it keeps until {}, so it needs no markdown.", _EXPIRY))
        .otherwise(pl.lit("it has no date, and nothing shows that the product perishes."))
    )
    can_wait = (pl.col("reason") == "no_demand") & (date + _SOON < _EXPIRY)
    is_harmless = (keeps | can_wait | (date > _EXPIRY)).fill_null(False)
    return rejected.with_columns(
        pl.col("fault") & ~is_harmless,
        reason=pl.when(keeps).then(pl.lit("not_perishable")).otherwise("reason"),
        detail=pl.when(keeps).then(why).otherwise("detail"),
    )


def undated_warnings(rejected: pl.DataFrame) -> list[str]:
    skus = rejected.filter(_EXPIRY.is_null(), reason="not_perishable")["sku"]
    if skus.is_empty():
        return []
    return [
        f"inventory: {counted(len(skus), 'row')} with no date, such as {skus[0]!r}, taken as not "
        "perishable, and not priced. Give what does perish an expiry_date or a shelf_life."
    ]
