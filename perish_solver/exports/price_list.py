"""The schedule as a price list for tills and label systems."""

import datetime as dt
from collections.abc import Iterator

import polars as pl

from perish_solver.exports.periods import DAY, scheduled_prices
from perish_solver.inputs.config.shelf import Export
from perish_solver.names import LOT_KEY
from perish_solver.runs.reading import Run
from perish_solver.zones import time_zone

_SHOWN = (
    *(*LOT_KEY, "name", "expiry_date", "valid_from", "valid_to"),
    *("price", "regular_price", "discount", "currency", "barcode"),
)


def columns_of_list(export: Export) -> tuple[str, ...]:
    return (*_SHOWN, "prior_price") if export.prior_days else _SHOWN


def _with_offset(wall_clock: dt.datetime, zone: str) -> str:
    """A time that the clocks skip is the moment of the jump. One they repeat is the first."""
    local = time_zone(zone)
    moment = wall_clock.replace(tzinfo=local)
    while moment.astimezone(dt.UTC).astimezone(local).time() != moment.time():
        moment += dt.timedelta(minutes=1)
    return moment.isoformat()


def _with_validity(rows: pl.DataFrame) -> pl.DataFrame:
    """Add `valid_from` and `valid_to`. A period that the clocks skip altogether is left out."""
    for source, name in (("starts_at", "valid_from"), ("ends_at", "valid_to")):
        times = rows.select(source, "timezone").unique()
        texts = pl.Series(name, [_with_offset(*row) for row in times.rows()], pl.String)
        rows = rows.join(times.with_columns(texts), on=times.columns, maintain_order="left")
    return rows.filter(pl.col("valid_from") != pl.col("valid_to"))


def _only_changes(rows: pl.DataFrame) -> pl.DataFrame:
    """Each price, valid until the next, but for the regular one of a lot that has never left it.

    A cut that goes on is listed again, since the last list's row for it may have ended.
    """
    stretch = pl.struct(*LOT_KEY, "price").rle_id()
    merged = rows.with_columns(pl.col("valid_to").last().over(stretch))
    return merged.filter(stretch.is_first_distinct(), ~pl.col("is_untouched"))


def _with_untouched(rows: pl.DataFrame) -> pl.DataFrame:
    regular = pl.col("regular_price")
    is_regular = (pl.col("price") == regular) & pl.col("shown").eq_missing(regular)
    return rows.with_columns(is_untouched=(~is_regular).cum_sum().over(LOT_KEY) == 0)


def price_list(run: Run, stores: pl.DataFrame, export: Export) -> Iterator[pl.DataFrame]:
    """From each store's `day`."""
    for _, rows in scheduled_prices(run, stores, export, export.days or 999):
        rows = _with_untouched(rows) if export.changes_only else rows
        rows = _with_validity(rows.filter(DAY >= 0))
        rows = _only_changes(rows) if export.changes_only else rows
        yield rows.with_columns(currency=pl.lit(run.currency)).select(columns_of_list(export))
