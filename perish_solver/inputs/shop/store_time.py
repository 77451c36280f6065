"""Times of day in the stores' own zones."""

import polars as pl

from perish_solver.inputs.rows import Rows
from perish_solver.inputs.schemas import columns_of, time_columns, trait
from perish_solver.zones import in_zone


def _moved(rows: pl.DataFrame, date: str, time: str, old_zone: str, new_zone: str) -> pl.DataFrame:
    moments = rows.select(pl.col(date).dt.combine(pl.col(time))).to_series()
    local = in_zone(moments, old_zone, new_zone)
    return rows.with_columns(local.dt.date().alias(date), local.dt.time().alias(time))


def in_store_time(table: Rows, stores: pl.DataFrame, chain_zone: str) -> Rows:
    """A moment in UTC was read as the chain's time. Move it for each store in another zone."""
    rows, elsewhere = table.good, stores.filter(pl.col("timezone") != chain_zone)
    for date, column in columns_of(table.table).items():
        if not (time := trait(column, "time")):
            continue
        _, was_utc = time_columns(time)
        for (zone,), own in elsewhere.group_by("timezone") if rows[was_utc].any() else ():
            to_move = rows[was_utc].fill_null(False) & rows["store_id"].is_in(
                own["store_id"].implode()
            )
            moved = _moved(rows.filter(to_move), date, time, chain_zone, zone)
            rows = pl.concat([rows.filter(~to_move), moved]).sort("file", "line")
        rows = rows.drop(was_utc)
    return table.having(rows)
