"""The two deployments of an output folder: served from this machine, or registered for a worker."""

import asyncio
import hashlib
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from prefect import get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound, TerminationSignal
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType
from prefect.workers.process import ProcessWorker

import flows
from flows.nightly import nightly
from flows.onboard import onboard_region
from perish_solver.errors import Refusal


def _folder_of(name: str) -> Path | None:
    """Where the nightly deployment of this name publishes. None if there is no such deployment."""
    with get_client(sync_client=True) as client:
        try:
            found = client.read_deployment_by_name(f"{nightly.name}/{name}")
        except ObjectNotFound:
            return None
    return Path(found.parameters.get("out") or "").resolve()


def _suffix(out: Path) -> str:
    """The first folder gets the plain names. Each other gets its own, and takes over nothing."""
    out = out.resolve()
    own = "-" + hashlib.sha256(os.fsencode(out)).hexdigest()[:8]
    is_plain = _folder_of(f"nightly{own}") is None and _folder_of("nightly") in (None, out)
    return "" if is_plain else own


def deployments_for(
    data: Path, out: Path, cron: str, timezone: str, pool: str | None = None
) -> list[RunnerDeployment]:
    try:
        schedule = Cron(cron, timezone=timezone)
    except ValueError:
        raise Refusal(f"--cron {cron!r} is no cron schedule. 4 a.m. is '0 4 * * *'.") from None
    shared: dict[str, Any] = {
        "parameters": {"data": str(data.absolute()), "out": str(out.absolute())},
        "entrypoint_type": EntrypointType.MODULE_PATH,
        "work_pool_name": pool,
    }
    suffix, one_at_a_time = _suffix(out), 1 if pool else None  # `serve` has a limit of its own
    made: list[Any] = [
        nightly.to_deployment(
            f"nightly{suffix}", schedule=schedule, concurrency_limit=one_at_a_time, **shared
        ),
        onboard_region.to_deployment(f"onboard-region{suffix}", **shared),
    ]
    return made


class _Runner(Runner):
    async def cancel_all(self) -> None:
        """Prefect's own misses a run whose process is just starting, and then waits for it."""
        await super().cancel_all()
        while not self.has_slots_available():
            await asyncio.sleep(1)
            await super().cancel_all()


def serve_deployments(deployments: list[RunnerDeployment]) -> None:
    """Run until Ctrl-C or SIGTERM."""
    # Prefect imports from the working folder first, where the user may have a `flows` of their own.
    os.chdir(Path(flows.__file__).parents[1])
    runner = _Runner(pause_on_shutdown=True, limit=1)
    for deployment in deployments:
        runner.add_deployment(deployment)
    with suppress(KeyboardInterrupt, TerminationSignal):
        asyncio.run(runner.start())


def register(deployments: list[RunnerDeployment], pool: str) -> None:
    """With the worker's own template, the server need fetch none from the internet."""
    with get_client(sync_client=True) as client:
        try:
            client.read_work_pool(pool)
        except ObjectNotFound:
            template = ProcessWorker.get_default_base_job_template()
            client.create_work_pool(
                WorkPoolCreate(name=pool, type="process", base_job_template=template)
            )
    for deployment in deployments:
        deployment.apply()
