"""Cut the plan into jobs, one a solver task, and carry one out."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import perish_solver
from perish_solver.code_stamp import CODE_STAMP
from perish_solver.planning.plan import Plan
from perish_solver.runs.shards import Shard, find_shard, write_shard
from perish_solver.solving.request import PricingRequest

_BATCH_LOTS = 25_000
_LEAST_BATCHES = 8


@dataclass(frozen=True)
class Job:
    """The lots of some consecutive stores."""

    stores: tuple[str, ...]
    request: PricingRequest

    @property
    def name(self) -> str:
        return self.stores[0] if len(self.stores) == 1 else f"{self.stores[0]}…{self.stores[-1]}"

    def split(self) -> Iterator["Job"]:
        """One job a store."""
        for own in self.request.lot_inputs.partition_by("store_id", maintain_order=True):
            yield Job((own["store_id"][0],), replace(self.request, lot_inputs=own))

    def fingerprint(self) -> str:
        """Changes with the lots, the rules, the date or the code."""
        lot_inputs, settings = self.request.lot_inputs, self.request.settings
        about = (
            perish_solver.__version__,
            CODE_STAMP,
            self.request.date,
            settings.model_dump(include={"engine", "publish_days", "day", "shelf", "pilot"}),
            [settings.rules(category) for category in lot_inputs["category"].unique().sort()],
        )
        rows = lot_inputs.hash_rows().to_numpy().tobytes()
        return hashlib.sha256(repr(about).encode() + rows).hexdigest()[:32]


def _stores_a_job(sizes: list[int], batch_above_stores: int) -> int:
    if len(sizes) <= batch_above_stores:
        return 1
    typical = sorted(sizes)[len(sizes) // 2]
    return max(1, min(_BATCH_LOTS // typical, math.ceil(len(sizes) / _LEAST_BATCHES)))


def jobs_of(plan: Plan) -> Iterator[Job]:
    """One job a store, or a batch of stores in a large chain. Each is built on demand."""
    runs = plan.lots["store_id"].rle().struct.unnest()
    stores, sizes = runs["value"].to_list(), runs["len"].to_list()
    each, start = _stores_a_job(sizes, plan.settings.run.batch_above_stores), 0
    for i in range(0, len(stores), each):
        size = sum(sizes[i : i + each])
        request = PricingRequest.for_plan(plan, plan.lots.slice(start, size))
        yield Job(tuple(stores[i : i + each]), request)
        start += size


def run_job(job: Job, staging_dir: Path) -> Shard:
    """Price the job into Parquet files, unless an earlier attempt has left them finished."""
    folder = staging_dir / job.fingerprint()
    return find_shard(folder, job.stores) or write_shard(folder, job.stores, job.request.priced())
