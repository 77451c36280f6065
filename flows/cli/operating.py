"""Commands that keep the nights coming, and look after what is published."""

import datetime as dt
import shlex
import signal
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from flows.cli.options import Data, Flag, Out, Several
from flows.cli.terminal import (
    FAILED,
    INCOMPLETE,
    as_json,
    print_each,
    print_err,
    print_out,
    showing,
    warn,
)
from flows.hosting.launch import configured_server, prefect_server
from perish_solver.errors import Refusal, counted

if TYPE_CHECKING:
    from perish_solver.runs.reading import Run

_USE_NEW_FILES = (
    "Stores should print their page and stickers again, and check any pack stickered today."
)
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


def _deliver(out: Path, again: bool = False) -> list[str]:
    """Bring the stores' files up to date, and say so. Return why some are not."""
    from perish_solver.exports import delivery
    from perish_solver.runs.delivered import undelivered
    from perish_solver.runs.reading import open_run

    try:
        delivered = delivery.deliver(out, again)
    except (Refusal, OSError) as error:
        faults = [f"The stores' files could not be written: {error}"]
    else:
        faults = undelivered(open_run(out)) if delivered else []
        if delivered and not faults:
            warn(delivered.warnings)
            print_out(f"Its files are written, for {counted(len(delivered.stores), 'store')}.")
    print_each("error", faults, "red")
    return faults


def _publish_again(out: Path, title: str, publish: Callable[[], "Run"], always_tell: bool) -> int:
    """Even a command that is refused mends files that an earlier one left behind."""
    from flows.notices import Notice, send_notice
    from perish_solver.exports import delivery

    try:
        run = publish()
    except Refusal:
        with suppress(Refusal, OSError):
            delivery.deliver(out)
        raise
    line = f"Published run {run.run_id}, with the prices for {run.date}."
    print_out(line)
    faults = _deliver(out)
    if faults or always_tell:
        lines = [f"{title.capitalize()}. {line}", *(faults or [_USE_NEW_FILES])]
        warn(filter(None, [send_notice(Notice(title, "warning", lines), out.absolute())]))
    return INCOMPLETE if faults else 0


def approve(
    *,
    out: Out,
    run: str | None = None,
    except_stores: Several[str] = (),
    except_categories: Several[str] = (),
) -> int:
    """Publish the run that is held for approval, and deliver it.

    Args:
        run: Its id, to be sure that no later run has taken its place.
        except_stores: These get no new cut.
        except_categories: Nor do these, in any store.
    """
    from perish_solver.publishing import approval
    from perish_solver.publishing.withholding import Exceptions
    from perish_solver.report.page import keep_report

    but = (
        Exceptions(except_stores, except_categories) if except_stores + except_categories else None
    )
    return _publish_again(
        out, "approved", lambda: approval.approve(out, run, keep_report, but), False
    )


def rollback(*, out: Out, run: str | None = None) -> int:
    """Publish an earlier run again, deliver it, and send a notice.

    Args:
        run: A kept run's id. Default: the run that the published one replaced.
    """
    from perish_solver.publishing.writer import roll_back

    return _publish_again(out, "rolled back", lambda: roll_back(out, run), always_tell=True)


def deliver(*, out: EnvironmentOut) -> int:
    """Write every store's files again from the published run, as its [[deliver]] sections say."""
    from perish_solver.runs.delivered import last_delivered
    from perish_solver.runs.reading import open_run

    published = open_run(out)
    if not (published.manifest["rules"].get("deliver") or last_delivered(out)):
        raise Refusal(
            "The published run has no [[deliver]] in its settings. Add one, and run again."
        )
    print_out(f"Run {published.run_id} is published.")
    return INCOMPLETE if _deliver(out, again=True) else 0


def warm() -> None:
    """Compile all the kernels now, as for a read-only install or a container image."""
    from flows.compiling import compile_all
    from perish_solver.numerics.kernel_cache import cache_folder
    from perish_solver.rehearsal import REHEARSALS

    if (folder := cache_folder()) is None:
        raise Refusal("No cache can be written. Set NUMBA_CACHE_DIR to a folder that can be.")
    with showing(lambda: "Compiling"):
        compile_all([*REHEARSALS])
    print_out(f"The kernels are compiled, and cached under {folder}.")
