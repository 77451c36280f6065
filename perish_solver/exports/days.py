"""Which run, stores, days and reviews an export is for."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.runs.reading import Run, open_run
from perish_solver.solving.choice import engine_for
from perish_solver.solving.stored import stored_settings

MOST_LOTS = 20_000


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


def _today(run: Run, store: dict[str, Any]) -> dt.date:
    """Or tomorrow, after closing."""
    return stored_settings(run).model_copy(update={"timezone": store["timezone"]}).business_date()


def _last_day(run: Run, store: dict[str, Any]) -> dt.date:
    days = stored_settings(run, store["priced_by"]).publish_days
    return store["priced_on"] + dt.timedelta(min(days, 999) - 1)


@dataclass(frozen=True)
class FloorDays:
    """What is to be printed for the shop floor."""

    store_id: str | None = None
    date: dt.date | None = None  # by default today, if the run covers it, or else its first day
    days: int = 1
    at: dt.time | None = None  # only the review that holds at this time

    def stores(self, run: Run) -> list[dict[str, Any]]:
        """Those that have prices."""
        if not self.store_id and run.table("lots").select(pl.len()).collect().item() > MOST_LOTS:
            raise Refusal(
                f"The chain has more than {MOST_LOTS:,} lots to print. Name one with --store."
            )
        named = (
            [run.store(self.store_id)]
            if self.store_id
            else run.table("stores").collect().to_dicts()
        )
        stores = [store for store in named if store["part"]]
        for priced_by in {store["priced_by"] for store in stores}:
            if why := engine_for(stored_settings(run, priced_by)).why_no_sheet:
                raise Refusal(why)
        return stores

    def span(self, run: Run, store: dict[str, Any]) -> tuple[dt.date, dt.date]:
        """The first day and the last."""
        first, today = run.first_day(store), _today(run, store)
        first = self.date or (today if first <= today <= _last_day(run, store) else first)
        return first, first + dt.timedelta(self.days - 1)

    def reviews(self, times: Iterable[dt.datetime]) -> list[dt.datetime]:
        """Those of the times that are wanted, in order. Before opening, that is the day's first."""
        if self.at is None:
            return sorted(times)
        by_day: dict[dt.date, dt.datetime] = {}
        for time in sorted(times):
            if time.date() not in by_day or time.time() <= self.at:
                by_day[time.date()] = time
        return [*by_day.values()]

    def warnings(self, run: Run) -> list[str]:
        """If today was meant, and the prices are older."""
        for store in [] if self.date else self.stores(run):
            today, (shown, _) = _today(run, store), self.span(run, store)
            if shown < today:
                return [f"The run's prices ended before today. This is for {shown}, which is past."]
            if run.first_day(store) < shown:
                return [
                    f"There is no run for {shown}, so these are its prices from that of {run.date}."
                ]
        return []
