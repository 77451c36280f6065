"""A run's lots as requests again. Each stored lot holds its own inputs."""

from collections.abc import Iterator

import polars as pl

from perish_solver.inputs.settings import Settings
from perish_solver.runs.formats import by_last_selling_day
from perish_solver.runs.reading import Run
from perish_solver.solving.request import PricingRequest


def stored_settings(run: Run, run_id: str | None = None) -> Settings:
    """The settings of this run, or of an earlier one whose stores it still holds."""
    return Settings.model_validate(run.rules_of(run_id or run.run_id))


def stored_requests(run: Run, lots: pl.DataFrame) -> Iterator[PricingRequest]:
    """Grouped by the run that priced them, since a carried store has its own rules and date."""
    priced_by = run.table("stores").select("store_id", "priced_by").collect()
    lots = by_last_selling_day(lots).join(priced_by, on="store_id", maintain_order="left")
    lots = lots.with_columns(current_price=pl.coalesce("counted_price", "current_price"))
    for (run_id, date), own in lots.group_by("priced_by", "priced_on", maintain_order=True):
        yield PricingRequest(own, stored_settings(run, run_id), date)
