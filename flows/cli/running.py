"""Run a flow from the command line. What happened to the prices does not depend on Prefect."""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from typing import Any

from flows.attempt import WATCHED, Attempt, Failure, Outcome
from flows.background import in_background
from flows.cli.terminal import showing, warn
from flows.hosting.launch import prefect_server
from perish_solver.errors import Refusal, first_few

# How long Prefect gets to note how the flow has ended, and how long after a signal.
_PREFECT_SECONDS, _HURRIED_SECONDS = 20, 2
_STOPPING_SECONDS = 5


@contextmanager
def _sigterm_as_interrupt() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _await_outcome(attempt: Attempt, flow: Future[Any]) -> None:
    try:
        wait([attempt.outcome, flow], return_when=FIRST_COMPLETED)
        if not wait([flow], _PREFECT_SECONDS).done or flow.exception():
            warn(["The Prefect server may not have a record of how this run ended."])
    except KeyboardInterrupt:
        attempt.stop("The run was told to stop.")
        wait([attempt.outcome], _STOPPING_SECONDS)
        wait([flow], _HURRIED_SECONDS)
        raise
    if not attempt.outcome.done():
        raise Failure(
            f"Prefect could not start the run: {flow.exception() or flow.result().message}"
        )


def run_flow(
    attempt: Attempt, call: Callable[[], Any], meanwhile: Callable[[], object] = lambda: None
) -> Outcome:
    """`call` imports a flow and returns its state. Raise whatever kept it from publishing.

    `meanwhile` is called if there is a server to wait for.
    """
    error, token = None, WATCHED.set(attempt)
    try:
        with (
            _sigterm_as_interrupt(),
            showing(lambda: attempt.doing),
            prefect_server(None, meanwhile),
        ):
            _await_outcome(attempt, in_background(call))
    except KeyboardInterrupt:
        attempt.stop("The run was told to stop.")
        error = Failure(attempt.stopped_by)
    except (Refusal, OSError) as failure:
        error = Failure(str(failure))
    finally:
        WATCHED.reset(token)

    from flows.outcomes import outcome_of, settle

    if not attempt.outcome.done():  # the flow never began, or did not answer
        if attempt.out and not (attempt.is_preview or attempt.stopped_by):
            with suppress(Exception):  # the outcome will say that they are behind
                from perish_solver.exports.delivery import deliver

                deliver(attempt.out)
        settle(
            attempt, outcome_of(attempt, error), *([_HURRIED_SECONDS] if attempt.stopped_by else [])
        )
    outcome = attempt.outcome.result()
    warn(filter(None, [outcome.warning]))
    if isinstance(outcome.error, Refusal):
        raise Refusal(*first_few(outcome.error.faults))
    if outcome.error:
        raise outcome.error
    if outcome.verdict == "Superseded":
        raise Refusal(outcome.summary)
    return outcome
