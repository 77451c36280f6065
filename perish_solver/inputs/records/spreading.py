"""Bring the table of movements, and the tables that it can stand in for, together."""

import datetime as dt
from collections.abc import Collection

import polars as pl

from perish_solver.inputs.meanings import Glossary
from perish_solver.inputs.reading.reader import completed
from perish_solver.inputs.records.as_read import AsRead
from perish_solver.inputs.records.deliveries import is_not_received
from perish_solver.inputs.records.movements import sorted_by_kind
from perish_solver.inputs.records.transfers import between_stores
from perish_solver.inputs.records.waste import OTHER_LOSS, settle_sign
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.shop.single_shop import with_store


def spread_movements(
    tables: dict[str, Rows],
    as_read: dict[str, AsRead],
    given: Collection[str],
    today: dt.date,
    glossary: Glossary,
) -> None:
    """Add them to the deliveries and the waste. A table that is given wins over its kind."""
    glossary.findings.note(settle_sign(as_read["waste"]))
    if tables["movements"].good.is_empty():
        return
    between, found = sorted_by_kind(tables["movements"])
    never_came = is_not_received(found["deliveries"], glossary)
    found["deliveries"] = found["deliveries"].remove(never_came, pl.col("date") < today)
    for name in ("deliveries", "waste"):
        if name in given and found[name].height:
            glossary.findings.note([f"movements: its {name} rows give way to the {name} table."])
            found[name] = found[name].clear()
    lots = found["deliveries"].select("sku", "expiry_date")
    if between.good.height:
        lots = pl.concat([lots, as_read["deliveries"].distinct(*lots.columns)])
    transfers = between_stores(between, tables["stores"].good, lots, glossary)
    losses = [
        rows.with_columns(reason=pl.lit(OTHER_LOSS)) for rows in (found["losses"], transfers.went)
    ]
    added = {
        "deliveries": [found["deliveries"], found["transfers"], transfers.came],
        "waste": [found["waste"], *losses],
    }
    for name, parts in added.items():
        rows = pl.concat(completed(part, name) for part in parts)
        rows = rows.with_columns(pl.col("units") * as_read[name].sign)  # as that table writes them
        as_read[name].add(with_store(Rows(name, rows), tables["stores"].good["store_id"]).good)
    tables["movements"] = Rows("movements", between.good.clear(), transfers.rejected)
