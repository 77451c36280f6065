"""Which run, stores and days an export is for."""

import datetime as dt
from pathlib import Path

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.runs.reading import Run, open_run
from perish_solver.solving.stored import stored_settings


def _check_covered(run: Run, date: dt.date) -> None:
    last = run.table("schedule").select(pl.col("starts_at").max().dt.date()).collect().item()
    if last is None or date > last:
        raise Refusal(
            f"The run for {run.date} has no prices for {date}. They end on {last or run.date}."
        )


def run_for(out: Path, name: str | None, date: dt.date | None) -> Run:
    """The named or published run. For an earlier date, the kept one whose prices then stood."""
    run = open_run(out, name)
    if run.is_held:
        raise Refusal("That run is held. Publish it with `perish approve`, and then export it.")
    if date is None:
        return run
    for kept in [run] if name else run.lineage():
        if kept.date <= date:
            _check_covered(kept, date)
            return kept
    raise Refusal(f"No run with prices for {date} is kept. The `history` view may have that day.")


def stores_of(run: Run, store_id: str | None, date: dt.date | None) -> pl.DataFrame:
    """Rows of `stores`, each with its `first_day` in the run, its `today`, and the `day` to show.

    That is the date, or else today if the store has prices for it, or else its first day. After
    closing, today is the next day.
    """
    stores, settings = run.table("stores").collect(), stored_settings(run)
    if store_id:
        stores = stores.filter(store_id=run.store(store_id)["store_id"])
    zone = pl.col("timezone").fill_null(settings.timezone)
    todays = {
        name: settings.model_copy(update={"timezone": name}).business_date()
        for name in stores.select(zone.unique()).to_series()
    }
    runs = stores["priced_by"].drop_nulls().unique()
    spans = {own: min(run.rules_of(own)["publish_days"], 999) for own in runs}
    days = pl.col("priced_by").replace_strict(spans, default=999, return_dtype=pl.Int64)
    first, today = pl.max_horizontal("priced_on", run.date), zone.replace_strict(todays)
    is_covered = today.is_between(
        first, pl.coalesce("priced_on", first) + pl.duration(days=days - 1)
    )
    return stores.with_columns(
        zone,
        first_day=first,
        today=today,
        day=pl.lit(date) if date else pl.when(is_covered).then(today).otherwise(first),
    )


def old_prices_warnings(run: Run, stores: pl.DataFrame) -> list[str]:
    """For when today was meant, and the prices are older."""
    for first, day, today in stores.drop_nulls("part")["first_day", "day", "today"].rows():
        if day < today:
            return [f"The run's prices ended before today. This is for {day}, which is past."]
        if first < day:
            return [f"There is no run for {day}, so these are its prices from that of {run.date}."]
    return []
