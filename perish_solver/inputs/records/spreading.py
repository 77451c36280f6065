"""Bring the table of movements, and the tables that it can stand in for, together."""

import datetime as dt
from collections.abc import Collection, Iterator
from functools import partial

import polars as pl

from perish_solver.inputs.keys import with_names
from perish_solver.inputs.meanings import Glossary
from perish_solver.inputs.reading.reader import completed
from perish_solver.inputs.records.as_read import AsRead
from perish_solver.inputs.records.deliveries import is_not_received
from perish_solver.inputs.records.movements import occasional_by_kind, routine_by_kind
from perish_solver.inputs.records.transfers import between_stores
from perish_solver.inputs.records.waste import OTHER_LOSS, settle_sign
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.shop.single_shop import with_store


def _routine(
    movements: AsRead, today: dt.date, glossary: Glossary
) -> Iterator[tuple[str, pl.DataFrame]]:
    """Some rows at a time, with the table that they belong in."""
    for piece in movements.pieces():
        found = routine_by_kind(with_names(piece))
        never_came = is_not_received(found["deliveries"], glossary)
        found["deliveries"] = found["deliveries"].remove(never_came, pl.col("date") < today)
        yield from found.items()


def spread_movements(
    tables: dict[str, Rows],
    as_read: dict[str, AsRead],
    given: Collection[str],
    today: dt.date,
    glossary: Glossary,
) -> None:
    """Add them to the deliveries and the waste. A table that is given wins over its kind."""
    glossary.findings.note(settle_sign(as_read["waste"]))
    if "movements" not in as_read:
        return
    stores = tables["stores"].good

    def add(name: str, *parts: pl.DataFrame) -> None:
        rows = pl.concat(completed(part, name) for part in parts)
        rows = rows.with_columns(pl.col("units") * as_read[name].sign)  # as that table writes them
        as_read[name].add(with_store(Rows(name, rows), stores["store_id"]).good)

    for name, rows in _routine(as_read["movements"], today, glossary):
        if name not in given:
            add(name, rows)
        elif rows.height:
            glossary.findings.note([f"movements: its {name} rows give way to the {name} table."])

    between, found = occasional_by_kind(tables["movements"])
    lots = partial(as_read["deliveries"].distinct, "sku", "expiry_date")
    transfers = between_stores(between, stores, lots, glossary)
    add("deliveries", found["transfers"], transfers.came)
    losses = found["losses"], transfers.went
    add("waste", *(rows.with_columns(reason=pl.lit(OTHER_LOSS)) for rows in losses))
    tables["movements"] = Rows("movements", between.good.clear(), transfers.rejected)
