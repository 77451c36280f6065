"""From the inventory's rows to its lots."""

import polars as pl

from perish_solver.errors import counted
from perish_solver.inputs.links import repeated
from perish_solver.inputs.reading.repeats import without_older_counts
from perish_solver.inputs.rows import Rows, figure
from perish_solver.inputs.stock.pull_dates import PRINTED_DATE
from perish_solver.names import LOT_KEY

_MUST_AGREE = ["expiry_date", "expires_at", "pull_days", "current_price", "regular_price"]


def without_empty_lots(inventory: Rows, on_hand: pl.Expr) -> Rows:
    negative = pl.format("on_hand is {}, which counts as no stock.", figure("on_hand"))
    inventory = inventory.reject(on_hand < 0, "negative_stock", negative, fault=False)
    return inventory.reject(on_hand == 0, "empty", "the lot has no stock.", fault=False)


def one_row_a_lot(inventory: Rows) -> tuple[Rows, list[str]]:
    """Fill the defaults, and add up the rows of each lot. A shelf's total has no `lot_id`."""
    on_hand, received, expiry = pl.col("on_hand"), pl.col("received"), pl.col("expiry_date")
    as_written = pl.col("expires_at").dt.strftime("%Y-%m-%d %H:%M"), PRINTED_DATE.cast(pl.String)
    inventory, notes = without_older_counts(inventory), []
    inventory = inventory.having(inventory.good.drop("status", "on_hold", "reserved"))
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
