"""Cut the plan into jobs, one a solver task, and carry one out."""

import datetime as dt
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

import perish_solver
from perish_solver.inputs.settings import Settings
from perish_solver.planning.plan import Plan
from perish_solver.planning.pricing import price_lots
from perish_solver.tables.pieces import Piece, find_piece, write_piece

_BATCH_LOTS = 25_000
_LEAST_BATCHES = 8


@dataclass(frozen=True)
class Job:
    """All that it takes to price some consecutive stores, on any machine."""

    stores: tuple[str, ...]
    facts: pl.DataFrame
    settings: Settings
    date: dt.date

    @property
    def name(self) -> str:
        return self.stores[0] if len(self.stores) == 1 else f"{self.stores[0]}…{self.stores[-1]}"

    def split(self) -> Iterator["Job"]:
        """One job a store."""
        for facts in self.facts.partition_by("store_id", maintain_order=True):
            yield replace(self, stores=(facts["store_id"][0],), facts=facts)

    def fingerprint(self) -> str:
        """Changes with the lots, the rules, the date or the product's version."""
        rules = self.settings.model_dump(include={"engine", "publish_days", "day"})
        categories = self.facts["category"].unique().sort()
        about = perish_solver.__version__, self.date, rules, [*map(self.settings.rules, categories)]
        rows = self.facts.hash_rows().to_numpy().tobytes()
        return hashlib.sha256(repr(about).encode() + rows).hexdigest()[:32]


def jobs_of(plan: Plan) -> Iterator[Job]:
    """One job a store, or a batch of stores in a large chain. Each is built on demand."""
    sizes, stores = plan.lots["store_id"].rle().struct.unnest().to_dict(as_series=False).values()
    each = 1
    if len(stores) > plan.settings.run.batch_above_stores:
        typical = sorted(sizes)[len(sizes) // 2]
        each = max(1, min(_BATCH_LOTS // typical, -(-len(stores) // _LEAST_BATCHES)))
    start = 0
    for i in range(0, len(stores), each):
        size = sum(sizes[i : i + each])
        facts = plan.facts(plan.lots.slice(start, size))
        yield Job(tuple(stores[i : i + each]), facts, plan.settings, plan.date)
        start += size


def run_job(job: Job, workshop: Path) -> Piece:
    """Price the job into Parquet files, unless an earlier attempt has left them finished."""
    folder = workshop / job.fingerprint()
    priced = price_lots(job.facts, job.settings, job.date)
    return find_piece(folder, job.stores) or write_piece(folder, job.stores, priced)
