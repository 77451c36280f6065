"""Bring the table of movements, and the tables that it can stand in for, together."""

import datetime as dt
from collections.abc import Collection

import polars as pl

from perish_solver.inputs.meanings import Glossary
from perish_solver.inputs.reading.reader import completed
from perish_solver.inputs.records.movements import sorted_by_kind
from perish_solver.inputs.records.transfers import between_stores
from perish_solver.inputs.records.waste import OTHER_LOSS, with_positive_units
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.shop.single_shop import with_store


def spread_movements(
    tables: dict[str, Rows], given: Collection[str], today: dt.date, glossary: Glossary
) -> None:
    """Add them to the deliveries and the waste. A table that is given wins over its kind."""
    tables["waste"], notes = with_positive_units(tables["waste"])
    glossary.findings.note(notes)
    if tables["movements"].good.is_empty():
        return
    between, found = sorted_by_kind(tables["movements"])
    never_came = pl.lit(glossary.of("delivery", found["deliveries"]["status"])) == "not_received"
    found["deliveries"] = found["deliveries"].remove(never_came, pl.col("date") < today)
    for name in ("deliveries", "waste"):
        if name in given and found[name].height:
            glossary.findings.note([f"movements: its {name} rows give way to the {name} table."])
            found[name] = found[name].clear()
    lots = pl.concat(
        t.select("sku", "expiry_date") for t in (found["deliveries"], tables["deliveries"].good)
    )
    transfers = between_stores(between, tables["stores"].good, lots, glossary)
    losses = [
        rows.with_columns(reason=pl.lit(OTHER_LOSS)) for rows in (found["losses"], transfers.went)
    ]
    added = {
        "deliveries": [found["deliveries"], found["transfers"], transfers.came],
        "waste": [found["waste"], *losses],
    }
    for name, parts in added.items():
        rows = pl.concat([tables[name].good, *(completed(part, name) for part in parts)])
        tables[name] = with_store(tables[name].having(rows), tables["stores"].good["store_id"])
    tables["movements"] = Rows("movements", between.good.clear(), transfers.rejected)
