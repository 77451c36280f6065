"""Watch a flow's steps, so that they end in time and their outcome is always told.

The steps run on a thread of their own. This one only waits, so it hears at once of a signal or the
deadline, even while a kernel is busy or a disk hangs. Steps that are left behind cannot publish.
"""

import logging
import time
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import suppress
from pathlib import Path
from typing import Any

from prefect import get_run_logger
from prefect.context import FlowRunContext
from prefect.events import emit_event
from prefect.states import Completed, Failed, State

from flows.attempt import WATCHED, Attempt, Failure, Outcome
from flows.background import in_background
from flows.folders import folder_from
from flows.outcomes import for_deployment, outcome_of, settle, with_parameters
from perish_solver.errors import Refusal, first_few
from perish_solver.inputs.config.file import read_settings
from perish_solver.inputs.settings import Settings
from tasks.publish import leave_artifacts

_TICK, _ARTIFACT_SECONDS, _HURRIED_SECONDS = 0.1, 15, 3
_LOG_LEVELS = {
    "Completed": logging.INFO,
    "Superseded": logging.INFO,
    "Partial": logging.WARNING,
    "Held": logging.WARNING,
}
_told_here = False  # whether this process has told of a crash itself


def _without_traceback(record: logging.LogRecord) -> bool:
    """A refusal is a message to the operator, not a fault in the code."""
    if record.exc_info and isinstance(error := record.exc_info[1], Refusal):
        record.msg, record.args = with_parameters(first_few(error.faults)[-1]), ()
        record.exc_info = record.exc_text = None
    return True


def start_attempt(kind: str, is_preview: bool = False) -> Attempt:
    attempt = WATCHED.get() or Attempt()
    attempt.kind, attempt.is_preview = kind, is_preview
    attempt.deadline_minutes = Settings().run.deadline_minutes
    return attempt


def take_settings(attempt: Attempt, data: Path) -> Settings | None:
    """None if they are faulty. Reading the chain will then list that with its other faults."""
    try:
        settings = read_settings(data)
    except Refusal:
        return None
    attempt.deadline_minutes = settings.run.deadline_minutes
    attempt.notify_good_nights = settings.run.notify_good_nights
    return settings


def _wait_for(attempt: Attempt, steps: Callable[[], Any]) -> BaseException | None:
    """Return the error that ends the steps, if any."""
    started, running = time.monotonic(), in_background(steps)
    while not wait([running], _TICK).done:
        if time.monotonic() - started > 60 * (minutes := attempt.deadline_minutes or 0):
            attempt.stop(f"The run passed its deadline_minutes = {minutes:g}, under [run].")
        if attempt.stopped_by:
            return Failure(attempt.stopped_by)
    if not (error := running.exception()):
        attempt.result = running.result()
    return error


def _is_deployed() -> bool:
    """`prefect.runtime.deployment` would ask the server, which may have died."""
    context = FlowRunContext.get()
    return bool(context and context.flow_run and context.flow_run.deployment_id)


def _tell(attempt: Attempt, error: BaseException | None) -> Outcome:
    outcome, logger = outcome_of(attempt, error), get_run_logger()
    outcome = for_deployment(outcome) if _is_deployed() else outcome
    level = _LOG_LEVELS.get(outcome.verdict, logging.ERROR)
    for line in (*outcome.details, outcome.summary):
        logger.log(level, "%s", line)
    if warning := settle(attempt, outcome, *([_HURRIED_SECONDS] if attempt.stopped_by else [])):
        logger.warning(warning)
    with suppress(Exception):
        emit_event(
            event=f"perish.run.{outcome.verdict.lower()}",
            resource={"prefect.resource.id": f"perish.{attempt.kind}"},
            payload={
                "summary": outcome.summary,
                "details": outcome.details,
                "business_date": attempt.date and attempt.date.isoformat(),
                "run_id": attempt.published and attempt.published.run_id,
            },
        )
    return outcome


def supervise(attempt: Attempt, steps: Callable[[], Any]) -> State:
    """Carry out the steps, and return the state that the flow is to end in."""
    global _told_here
    for name in ("prefect.task_runs", "prefect.flow_runs", "prefect.engine"):
        logging.getLogger(name).addFilter(_without_traceback)
    try:
        error = _wait_for(attempt, steps)
    except BaseException as signal:  # SIGTERM, Ctrl-C, or a cancellation from Prefect
        attempt.stop("The run was told to stop.")
        _tell(attempt, Failure(attempt.stopped_by))
        _told_here = True
        raise signal from None
    outcome = _tell(attempt, error)
    if attempt.published and not attempt.stopped_by:
        wait([in_background(leave_artifacts, attempt.published)], _ARTIFACT_SECONDS)
    message = "\n".join([outcome.summary, *outcome.details])
    if outcome.error is None:
        return Completed(
            name=outcome.verdict, message=message, data=attempt.result or attempt.published
        )
    if not isinstance(outcome.error, Refusal):
        raise outcome.error
    return Failed(name=outcome.verdict, message=message, data=outcome.error)


def tell_of_crash(flow: Any, flow_run: Any, state: State) -> None:
    """A hook. Whatever started a run that was killed calls it, since the run itself cannot."""
    if _told_here:
        return
    parameters, kind = flow_run.parameters, "nightly" if flow.name == "nightly" else "onboard"
    attempt = Attempt(kind, is_preview=kind == "onboard" and not parameters.get("publish"))
    with suppress(Refusal):
        attempt.out = folder_from(parameters.get("out"), "PERISH_OUT")
    why = f"The run crashed: {state.message} `perish status` says which prices stand."
    settle(attempt, Outcome("Failed", why, error=Failure(why)))
