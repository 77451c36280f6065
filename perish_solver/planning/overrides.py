"""Find the override, if any, that pins each lot's price."""

import datetime as dt

import polars as pl

from perish_solver.inputs.parsing.dates import ORDERS, DateColumn
from perish_solver.inputs.rows import Rows, figure
from perish_solver.inputs.settings import Settings
from perish_solver.planning.rules import floor_price

# What a lot takes from its override.
PIN = pl.Schema(
    {"override_price": pl.Float64, "override_until": pl.Date, "override_reason": pl.String}
)
NO_PIN = {name: pl.lit(None, dtype) for name, dtype in PIN.items()}
_NAMES_STORE, _NAMES_LOT = pl.col("store_id").is_not_null(), pl.col("lot_id").is_not_null()


def _in_force(overrides: pl.DataFrame, date: dt.date) -> Rows:
    rows = Rows("overrides", overrides.with_row_index("row"))
    ended = pl.format("it ended on {}.", "until")
    rows = rows.reject(pl.col("until") < date, "expired", ended, fault=False)
    return rows.reject(
        ~pl.struct("store_id", "sku", "lot_id").is_last_distinct(),
        "replaced",
        "a later row is for the same store, product and lot.",
        fault=False,
    )


def _with_dates_meant(overrides: pl.DataFrame, date: dt.date) -> pl.DataFrame:
    """A lot_id is often an expiry date, which a spreadsheet then writes in its own way."""
    meant = {}
    for lot_id in overrides["lot_id"].drop_nulls().unique():
        column = DateColumn(pl.Series([lot_id]), date)
        meant[lot_id] = [
            str(day) for order in ORDERS for day in column.moments(order, "UTC")["date"]
        ]
    dates = pl.Series(
        [meant.get(lot_id) for lot_id in overrides["lot_id"]], dtype=pl.List(pl.String)
    )
    return overrides.with_columns(dates_meant=dates)


def _pairs(overrides: pl.DataFrame, lots: pl.DataFrame) -> pl.DataFrame:
    """Each override beside each lot that it is for."""
    lots = lots.rename({"lot_id": "own lot_id", "store_id": "own store_id"})
    in_store = overrides.filter(_NAMES_STORE).with_columns(pl.col("store_id").alias("own store_id"))
    pairs = [
        overrides.filter(~_NAMES_STORE).join(lots, on="sku"),
        in_store.join(lots, on=["sku", "own store_id"]),
    ]
    own = pl.col("own lot_id")
    is_named = (own == pl.col("lot_id")) | own.is_in(pl.col("dates_meant"))
    return pl.concat(pairs, how="diagonal").filter(~_NAMES_LOT | is_named).sort("lot", "row")


def _within_bounds(pairs: pl.DataFrame) -> Rows:
    """A slip of the finger must not give the stock away."""
    price, rows = pl.col("price"), Rows("overrides", pairs)
    least = pl.min_horizontal("floor_price", "regular_price")
    for is_past, bound, words, remedy in (
        (price < least, "floor_price", "below the floor", "Lower the floor first"),
        (price > pl.col("regular_price"), "regular_price", "above the regular price", "Raise that"),
    ):
        detail = f"price is {{}}, {words} of {{}} in store {{}}, so it is not pinned. {remedy}."
        why = pl.format(detail, figure("price"), figure(bound), pl.col("own store_id"))
        rows = rows.reject(is_past, "out_of_bounds", why)
    once_each = rows.rejected.unique(["file", "line"], keep="first", maintain_order=True)
    return Rows("overrides", rows.good, once_each)


def _without_lots(rows: Rows, pairs: pl.DataFrame, lots: pl.DataFrame) -> Rows:
    is_idle = ~pl.col("row").is_in(pairs["row"].implode())
    rows = rows.reject(
        is_idle & _NAMES_LOT & pl.col("sku").is_in(lots["sku"].implode()),
        "unknown_lot",
        pl.format("no lot '{}' of this product is priced. Check lot_id, or remove it.", "lot_id"),
    )
    return rows.reject(is_idle, "no_stock", "no lot of this product is priced.", fault=False)


def pin_lots(
    overrides: pl.DataFrame,
    lots: pl.DataFrame,
    products: pl.DataFrame,
    settings: Settings,
    date: dt.date,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The PIN columns for each of the lots, and the overrides that are set aside.

    A row for one lot wins over one for its store, which wins over one for every store.
    """
    rows = _in_force(overrides, date)
    if rows.good.is_empty():
        return PIN.to_frame().clear(lots.height), rows.rejected
    own = lots.with_row_index("lot").filter(pl.col("sku").is_in(rows.good["sku"].implode()))
    product = products[own["product_row"]]
    own = own.with_columns(*product.select("category", "unit_cost", "min_price")).select(
        *("lot", "store_id", "sku", "lot_id", "expiry_date"),
        pl.col("regular_price").fill_null(product["regular_price"]).round(6),
        floor_price=floor_price(settings),
    )
    pairs = _pairs(_with_dates_meant(rows.good, date).with_columns(pl.col("price").round(6)), own)
    usable = _within_bounds(pairs)
    winners = usable.good.sort(_NAMES_LOT, _NAMES_STORE, "row").unique("lot", keep="last")
    pins = winners.select(
        "lot",
        override_price="price",
        override_until=pl.min_horizontal("until", pl.when(_NAMES_LOT).then("expiry_date")),
        override_reason="reason",
    )
    by_lot = lots.with_row_index("lot").select("lot")
    return (
        by_lot.join(pins, on="lot", how="left", maintain_order="left").drop("lot"),
        pl.concat([_without_lots(rows, pairs, own).rejected, usable.rejected]),
    )
