"""Serve both deployments from one machine."""

import tempfile
from contextlib import chdir
from pathlib import Path

from prefect import serve
from prefect.schedules import Schedule
from prefect.types.entrypoint import EntrypointType

from flows.nightly import nightly
from flows.onboard import onboard_region


def serve_deployments(data: Path, out: Path, schedule: Schedule) -> None:
    """Run until Ctrl-C or SIGTERM."""
    folders = {"data": str(data.absolute()), "out": str(out.absolute())}
    by_module = EntrypointType.MODULE_PATH
    deployments = (
        nightly.to_deployment(
            "nightly", schedule=schedule, parameters=folders, entrypoint_type=by_module
        ),
        onboard_region.to_deployment(
            "onboard-region", parameters=folders, entrypoint_type=by_module
        ),
    )
    # Prefect imports from the working folder first, where the user may have a `flows` of their own.
    with tempfile.TemporaryDirectory() as empty, chdir(empty):
        serve(*deployments, limit=1, print_starting_message=False)  # type: ignore[arg-type]
