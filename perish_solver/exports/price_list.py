"""The schedule as a price list for tills and label systems."""

import datetime as dt
from collections.abc import Iterator
from zoneinfo import ZoneInfo

import polars as pl

from perish_solver.names import LOT_KEY
from perish_solver.runs.parts import part_files, scan
from perish_solver.runs.reading import Run


def _with_offset(wall_clock: dt.datetime, zone: str) -> str:
    """A time that the clocks skip moves forward. One that they repeat is the first of the two."""
    local = ZoneInfo(zone)
    return wall_clock.replace(tzinfo=local).astimezone(dt.UTC).astimezone(local).isoformat()


def _only_changes(rows: pl.DataFrame) -> pl.DataFrame:
    """Each change of price, valid until the next. A carried store's shelf price is not known."""
    stretch = pl.struct(*LOT_KEY, "price").rle_id()
    is_first = pl.struct(LOT_KEY).is_first_distinct()
    merged = rows.with_columns(pl.col("ends_at").last().over(stretch)).filter(
        stretch.is_first_distinct()
    )
    return merged.filter(
        ~is_first | (pl.col("price") != pl.col("current_price")) | (pl.col("status") == "carried")
    )


def price_list(
    run: Run, store_id: str | None, changes_only: bool, days: int
) -> Iterator[pl.DataFrame]:
    """A part of the run at a time."""
    store = run.store(store_id) if store_id else None
    stores = run.table("stores").select("store_id", "timezone", "status")
    for part in [store["part"] or run.manifest["parts"][0]] if store else run.manifest["parts"]:
        files = part_files(run.folder, part)
        lots = scan(files["lots"]).select(
            *LOT_KEY, "name", "expiry_date", "regular_price", "current_price"
        )
        rows = (
            scan(files["schedule"])
            .filter(pl.col("store_id") == store_id if store else True)
            .filter(pl.col("starts_at").dt.date() < run.date + dt.timedelta(days))
            .join(lots.join(stores, on="store_id"), on=LOT_KEY, maintain_order="left")
            .collect()
        )
        rows = _only_changes(rows) if changes_only else rows
        for source, name in (("starts_at", "valid_from"), ("ends_at", "valid_to")):
            times = rows.select(source, "timezone").unique()
            texts = pl.Series(name, [_with_offset(*row) for row in times.rows()], pl.String)
            rows = rows.join(times.with_columns(texts), on=times.columns, maintain_order="left")
        yield rows.select(
            *LOT_KEY,
            "name",
            "expiry_date",
            "valid_from",
            "valid_to",
            "price",
            "regular_price",
            "discount",
            currency=pl.lit(run.currency),
        )
