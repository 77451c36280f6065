"""A run's lots as problems again. Each stored lot holds its own inputs."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from perish_solver.inputs.settings import Settings
from perish_solver.planning.pricing import price_lots, value_lots
from perish_solver.tables.runs import Run


@dataclass(frozen=True)
class Problems:
    facts: pl.DataFrame
    settings: Settings
    date: dt.date

    def valued(self) -> pl.DataFrame:
        return value_lots(self.facts, self.settings, self.date)

    def tables(self, *names: str) -> list[pl.DataFrame]:
        """Any of `lots`, `policy` and `schedule`, solved afresh."""
        as_text = pl.col(pl.Categorical).cast(pl.String)
        chunks = [
            [pl.DataFrame(getattr(chunk, name)).with_columns(as_text) for name in names]
            for chunk in price_lots(self.facts, self.settings, self.date)
        ]
        return [pl.concat(frames) for frames in zip(*chunks, strict=True)]


def stored_problems(run: Run, lots: pl.DataFrame) -> Iterator[Problems]:
    """Grouped by the run that priced them, since a carried store has its own rules and date."""
    priced_by = run.table("stores").select("store_id", "priced_by").collect()
    lots = lots.join(priced_by, on="store_id", maintain_order="left")
    for (run_id, date), facts in lots.group_by("priced_by", "priced_on", maintain_order=True):
        yield Problems(facts, Settings.model_validate(run.rules_of(run_id)), date)
