"""How much of the sales that the prices rest on could not be used."""

from dataclasses import dataclass

import polars as pl

from perish_solver.inputs.links import undamaged

_MANY_STORES = 0.25  # if so many have no sales, theirs are likely to be under another name


@dataclass(frozen=True)
class LostSales:
    rows: int = 0  # of the products and stores that are to be priced
    faulty: int = 0
    extreme: int = 0  # at a price far from the regular one
    mostly: str | None = None  # the commonest reason
    unmatched: str | None = None  # the warning, if many match no product


def _may_be_of(values: pl.Series, wanted: pl.Series) -> pl.Series:
    """Whether each is one of those wanted, a damaged form of one, or missing."""
    forms = set(map(undamaged, wanted.unique().drop_nulls()))
    alike = [value for value in values.unique().drop_nulls() if undamaged(value) in forms]
    return values.is_in(alike).fill_null(True)


def lost_sales(
    rejected: pl.DataFrame, usable: int, selling: set[str], shelves: pl.DataFrame
) -> LostSales:
    """`shelves` are those that need a fit. `usable` counts their products' rows, and `selling`
    are the stores that have any.

    A till's export holds the whole shop or chain, so a row of some other product is no loss.
    """
    is_lost = pl.col("fault") | pl.col("reason").is_in(["extreme_price", "unknown_sku"])
    is_no_sale = pl.col("reason").is_in(["unknown_direction", "unknown_store"])
    lost = rejected.filter(is_lost).remove(is_no_sale, table_name="movements")
    if lost.is_empty() or shelves.is_empty():
        return LostSales()
    is_wanted = _may_be_of(lost["sku"], shelves["sku"]) | (lost["reason"] == "too_many_cells")
    stores = shelves["store_id"].unique().drop_nulls()
    has_sales = stores.is_in([*selling])
    if (~has_sales).sum() <= _MANY_STORES * len(stores):
        is_wanted &= _may_be_of(lost["store_id"], stores) | (lost["reason"] != "unknown_store")
    reasons = lost.filter(is_wanted)["reason"]
    extreme = int((reasons == "extreme_price").sum())
    mostly = next(iter(reasons.mode().sort()), None)
    return LostSales(usable + len(reasons), len(reasons) - extreme, extreme, mostly)
