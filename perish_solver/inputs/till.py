"""One treatment for each habit of till data. Each function also says what it did."""

from collections import Counter

import polars as pl

from perish_solver.errors import counted
from perish_solver.inputs.links import repeated
from perish_solver.inputs.pull_dates import PRINTED_DATE
from perish_solver.inputs.rows import Rows, figure
from perish_solver.inputs.stickers import with_stickers_marked
from perish_solver.names import DAY_KEY, LOT_KEY, SHELF_KEY

_MUST_AGREE = ["expiry_date", "expires_at", "pull_days", "current_price", "regular_price"]
CLEARANCE = 0.15  # of the regular price. A sale below it is a sticker, whatever the till calls it.


def without_empty_lots(inventory: Rows, on_hand: pl.Expr) -> Rows:
    negative = pl.format("on_hand is {}, which counts as no stock.", figure("on_hand"))
    inventory = inventory.reject(on_hand < 0, "negative_stock", negative, fault=False)
    return inventory.reject(on_hand == 0, "empty", "the lot has no stock.", fault=False)


def one_row_a_lot(inventory: Rows) -> tuple[Rows, list[str]]:
    """Fill the defaults, and add up the rows of each lot. A shelf's total has no `lot_id`."""
    on_hand, received, expiry = pl.col("on_hand"), pl.col("received"), pl.col("expiry_date")
    as_written = pl.col("expires_at").dt.strftime("%Y-%m-%d %H:%M"), PRINTED_DATE.cast(pl.String)
    notes = []
    if short := inventory.good.select((received < on_hand).sum()).item():
        notes.append(f"received is below on_hand in {counted(short, 'row')}, so on_hand stands in.")
    lots = inventory.good.with_columns(
        lot_id=pl.when(expiry.is_not_null()).then(pl.coalesce("lot_id", *as_written)),
        received=pl.max_horizontal(received, on_hand),
        has_received=received.is_not_null(),
    )
    again = repeated(lots, LOT_KEY)
    if not again.any():
        return inventory.having(lots), notes

    differ = pl.any_horizontal(pl.col(_MUST_AGREE).drop_nulls().n_unique().over(LOT_KEY) > 1)
    repeats = inventory.having(lots.filter(again)).reject(
        differ,
        "conflicting_rows",
        "rows of this lot differ in expiry date or price. Give each lot its own lot_id.",
    )
    merged = repeats.good.group_by(LOT_KEY, maintain_order=True).agg(
        pl.col("on_hand", "received").sum(),
        pl.col(*_MUST_AGREE, "pull_date", "file", "line").drop_nulls().first(),
        pl.col("has_received").any(),
        pl.col("counted_on", "counted_time").sort_by("counted_on", nulls_last=True).first(),
    )
    later = ~pl.struct(LOT_KEY).is_first_distinct()
    first = pl.format("added to the same lot at line {}.", pl.col("line").first().over(LOT_KEY))
    repeats = repeats.having(repeats.good.with_columns(added=first))
    repeats = repeats.reject(later, "repeated_lot", pl.col("added"), fault=False)
    return repeats.having(pl.concat([lots.filter(~again), merged.select(lots.columns)])), notes


def at_likely_prices(sales: Rows, products: pl.DataFrame) -> Rows:
    """Each row also says whether it `is_clearance`."""
    if sales.good.is_empty():
        return sales.having(sales.good.with_columns(is_clearance=False))
    units, price = pl.col("units"), pl.col("price")
    sales = sales.reject(
        (units > 0) & (price.fill_null(0) == 0),
        "missing_value",
        "units were sold, but price is empty or 0. Fill it in.",
    )
    regular = pl.col("sku").replace_strict(products["sku"], products["regular_price"])
    is_low = (price > 0) & (price < CLEARANCE * regular)
    # No product is nearly always cleared, nor is one store's. Then its prices are in another unit.
    lows, shelf = is_low.filter(price > 0), SHELF_KEY
    is_always_low = (lows.mean().over("sku") > 0.9) | (
        (lows.mean() > 0.9) & (lows.len() >= 5)
    ).over(shelf)
    is_other_unit = is_low & is_always_low
    sales = sales.having(sales.good.with_columns(is_clearance=is_low.fill_null(False)))
    return sales.reject(
        (is_other_unit & ~pl.col("marked_down").fill_null(False)) | (price > 5 * regular),
        "extreme_price",
        pl.format(
            "price is {}, under 15% or over 500% of the product's regular price.", figure("price")
        ),
        fault=False,
    )


def one_row_a_day(sales: pl.DataFrame) -> tuple[pl.DataFrame, Counter[str]]:
    """Add up each shelf's day, but keep each sticker price apart. Count what that took.

    Returns are netted off, down to no sales at all.
    """
    units, price = pl.col("units"), pl.col("price")
    rows, inferred = with_stickers_marked(sales)
    rows = rows.with_columns(pl.col("marked_down") | pl.col("is_clearance")).drop("is_clearance")
    columns = rows.columns
    counts = Counter(stickers=inferred, returns=rows.select((units < 0).sum()).item())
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


def dated_in_order(deliveries: Rows) -> Rows:
    days = (pl.col("expiry_date") - pl.col("date")).dt.total_days()
    detail = pl.format("expiry_date is {}, before the delivery. Check both dates.", "expiry_date")
    deliveries = deliveries.reject(days < 0, "invalid_value", detail)
    return deliveries.having(deliveries.good.drop("status", "cancelled", "file", "line"))


def as_losses(waste: Rows) -> tuple[Rows, list[str]]:
    """A stock system books waste as a negative movement. The odd negative row is a correction."""
    if waste.good["units"].sum() >= 0:
        return waste, []
    note = "waste: the units add up to less than 0, so each is taken with the opposite sign."
    return waste.having(waste.good.with_columns(-pl.col("units"))), [note]
