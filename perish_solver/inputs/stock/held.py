"""Stock that may not be sold: recalled, on hold, in quarantine or reserved."""

import polars as pl

from perish_solver.inputs.meanings import Glossary
from perish_solver.inputs.rows import Rows

NOT_FOR_SALE = "not_for_sale"


def without_held_stock(inventory: Rows, glossary: Glossary) -> Rows:
    """While a sheet is read, so that no other fault of such a row matters."""
    rows = inventory
    if "status" in rows.good.columns:
        is_held = glossary.one_of_two("stock", rows.good["status"], "on_sale", "held") == "held"
        why = pl.format("its status is '{}', so it gets no price.", pl.col("status").str.head(60))
        rows = rows.reject(pl.lit(is_held), NOT_FOR_SALE, why, fault=False)
    if "on_hold" in rows.good.columns:
        rows = rows.reject(pl.col("on_hold typed"), NOT_FOR_SALE, "it is on hold.", fault=False)
    if "reserved" in rows.good.columns:
        free = pl.col("on_hand typed") - pl.col("reserved typed").fill_null(0).abs()
        rows = rows.reject(free <= 0, NOT_FOR_SALE, "all of it is reserved.", fault=False)
        rows = rows.having(rows.good.with_columns(free.round(6)))
    return rows
