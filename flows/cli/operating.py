"""Commands that keep the nights coming, and look after what is published."""

import datetime as dt
import shlex
import signal
from typing import Annotated, Any

from cyclopts import Parameter

from flows.cli.options import Data, Flag, Out
from flows.cli.terminal import FAILED, INCOMPLETE, as_json, print_err, print_out
from flows.hosting.launch import configured_server, prefect_server

EnvironmentData = Annotated[Data, Parameter(env_var="PERISH_DATA")]
EnvironmentOut = Annotated[Out, Parameter(env_var="PERISH_OUT")]
Cron = Annotated[str, Parameter(help="When the nightly run starts, in the chain's time zone.")]


def _in_words(deployments: list[Any], cron: str, timezone: str) -> str:
    nightly, onboard = (deployment.full_name for deployment in deployments)
    return f"{nightly} at '{cron}' {timezone}, and {onboard}"


def serve(
    *, data: EnvironmentData, out: EnvironmentOut, cron: Cron = "0 4 * * *", port: int = 4200
) -> None:
    """Serve the nightly and onboard-region deployments on this machine, until stopped.

    Args:
        port: The port on 127.0.0.1 for a new Prefect server, if none is configured.
    """
    from perish_solver.inputs.config.file import read_settings

    timezone = read_settings(data).timezone
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with prefect_server(port) as url:
        from flows.hosting.deployments import deployments_for, serve_deployments

        deployments = deployments_for(data, out, cron, timezone)
        what = _in_words(deployments, cron, timezone)
        print_err(f"Serving on {url.removesuffix('/api')}: {what}. Ctrl-C stops.")
        serve_deployments(deployments)


def deploy(
    *, data: EnvironmentData, out: EnvironmentOut, cron: Cron = "0 4 * * *", pool: str = "perish"
) -> None:
    """Register both deployments with the configured Prefect server, for a worker to run.

    Args:
        pool: The work pool. If there is none of that name, a process pool is made.
    """
    from perish_solver.inputs.config.file import read_settings

    timezone = read_settings(data).timezone
    with configured_server():
        from flows.hosting.deployments import deployments_for, register

        deployments = deployments_for(data, out, cron, timezone, pool)
        register(deployments, pool)
    print_out(f"Registered {_in_words(deployments, cron, timezone)}.")
    print_out(f"Next: prefect worker start --pool {shlex.quote(pool)} --install-policy never")


def status(*, out: EnvironmentOut, date: dt.date | None = None, json: Flag = False) -> int:
    """Say whether today has fresh prices. Exit with 0 if every store has, 3 if some, 1 if none.

    Args:
        date: The day to ask about. Default: today in the chain.
        json: Print a JSON object.
    """
    from perish_solver.runs.freshness import freshness

    found = freshness(out, date)
    if json:
        print(as_json(vars(found)))
    else:
        print_out("\n".join(found.in_words()))
    return {"fresh": 0, "partial": INCOMPLETE, "stale": FAILED}[found.status]


def approve(*, out: Out, run: str | None = None) -> None:
    """Publish the run that is held for approval.

    Args:
        run: Its id, to be sure that no later run has taken its place.
    """
    from perish_solver.publishing import approval
    from perish_solver.report.page import keep_report

    published = approval.approve(out, run, keep_report)
    print_out(f"Published run {published.run_id}, with the prices for {published.date}.")


def rollback(*, out: Out, run: str | None = None) -> None:
    """Publish an earlier run again.

    Args:
        run: A kept run's id. Default: the run that the published one replaced.
    """
    from perish_solver.publishing.writer import roll_back

    restored = roll_back(out, run)
    print_out(f"Published run {restored.run_id}, with the prices for {restored.date}.")
