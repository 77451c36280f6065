"""Put what came of an attempt into words, record it, and tell whoever has asked to know."""

import re
from contextlib import suppress
from dataclasses import replace

from flows.attempt import Attempt, Failure, Outcome, Superseded
from flows.notices import Notice, send_notice
from perish_solver.errors import Refusal, counted, first_few
from perish_solver.inputs.rows import REJECTED
from perish_solver.runs import summary
from perish_solver.runs.delivered import undelivered
from perish_solver.runs.reading import HELD, REPORT, NewerFormat, Run, published_run
from perish_solver.runs.refused import record_refused

_MOST_STORES = 20
_NOTICE_KINDS = {"Completed": "success", "Partial": "warning", "Held": "warning"}
_PARAMETERS = {"from": "from_time"}


def _of_published(run: Run) -> Outcome:
    lots, troubles = summary.region_totals(run)["lots"].sum(), summary.stores_in_trouble(run)
    line = f"Published {counted(int(lots), 'lot')} for {run.date}, as run {run.run_id}"
    swing = summary.swing(run)
    notes = [*summary.failures_of_books(run), *run.manifest.get("biases", [])]
    if troubles.is_empty():
        is_odd = bool(swing or summary.poor_sales(run))
        return Outcome("Completed", " ".join([f"{line}.", *swing]), notes, is_odd=is_odd)
    stores = [summary.trouble_in_words(*row) for row in troubles.head(_MOST_STORES).rows()]
    counts = ", ".join(
        f"{n:,} {status}" for status, n in troubles["status"].value_counts().sort("status").rows()
    )
    names = ", ".join(troubles["store_id"].head(5)) + ("…" if troubles.height > 5 else "")
    return Outcome(
        "Partial",
        f"{line}, but some stores are not fresh ({counts}): {names}",
        [*swing, *stores, *notes],
    )


def _of_held(run: Run) -> Outcome:
    line = f"Run {run.run_id} for {run.date} is held, and the last prices stand."
    troubles = summary.stores_in_trouble(run).head(_MOST_STORES).rows()
    details = [
        *run.manifest["held_because"],
        *summary.swing(run),
        *(summary.trouble_in_words(*row) for row in troubles),
        f"Its report is {HELD}/{run.run_id}/{REPORT} in the output folder.",
    ]
    return Outcome("Held", f"{line} `perish approve` publishes it.", details)


def in_words(error: BaseException) -> str:
    if isinstance(error, SystemExit):
        return f"Some library told the program to exit (with {error.code!r})."
    return str(error) if isinstance(error, Refusal) else f"{type(error).__name__}: {error}"


def _with_delivery(outcome: Outcome, attempt: Attempt) -> Outcome:
    """Prices that have not reached the stores make a bad night of a good one."""
    faults = [attempt.delivery_fault] if attempt.delivery_fault else []
    with suppress(Refusal, OSError):
        if attempt.out and not attempt.is_preview and (run := published_run(attempt.out)):
            faults = [*undelivered(run), *faults]
    if not faults or outcome.verdict == "Superseded":
        return outcome
    if outcome.verdict != "Completed":
        return replace(
            outcome, details=[*outcome.details, *(f for f in faults if f not in outcome.summary)]
        )
    return Outcome("Partial", f"{outcome.summary} {faults[0]}", [*faults[1:], *outcome.details])


def outcome_of(attempt: Attempt, error: BaseException | None) -> Outcome:
    return _with_delivery(_of_prices(attempt, error), attempt)


def _of_prices(attempt: Attempt, error: BaseException | None) -> Outcome:
    """Once the prices are out, no later error changes that."""
    if attempt.published:
        return (_of_held if attempt.published.is_held else _of_published)(attempt.published)
    if error is None:
        return Outcome("Completed", "This was a preview. Nothing was published.")
    if isinstance(error, Superseded):
        return Outcome("Superseded", str(error))
    faults = first_few(error.faults) if isinstance(error, Refusal) else [in_words(error)]
    is_refused = isinstance(error, Refusal) and not isinstance(error, Failure)
    what = f"Nothing was published for {attempt.date}" if attempt.date else "Nothing was published"
    line = f"{what}. {faults[-1].partition(chr(10))[0]}"
    return Outcome("Refused" if is_refused else "Failed", line, faults[:-1], error)


def with_parameters(text: str) -> str:
    """Name a deployment's parameters in place of the command's flags. `Commands` stay whole."""

    def parameter(match: re.Match[str]) -> str:
        if not (flag := match["flag"]):
            return match[0]
        name = _PARAMETERS.get(flag, flag.replace("-", "_"))
        return f"{'set ' if match['verb'] else ''}the parameter {name}"

    flags = "allow-stale|allow-shrink|date|from|out|data|region|publish"
    return re.sub(rf"`[^`]*`|(?P<verb>pass )?(?<![\w-])--(?P<flag>{flags})\b", parameter, text)


def for_deployment(outcome: Outcome) -> Outcome:
    error = outcome.error
    if isinstance(error, Refusal):
        error = type(error)(*map(with_parameters, first_few(error.faults)))
    details = [with_parameters(line) for line in outcome.details]
    return replace(outcome, summary=with_parameters(outcome.summary), details=details, error=error)


def _record(attempt: Attempt, outcome: Outcome) -> None:
    """A folder that this release cannot read is left alone."""
    if attempt.out is None or isinstance(outcome.error, NewerFormat):
        return
    if attempt.kind == "nightly" or attempt.out.exists():
        error = outcome.error
        message = str(error) if isinstance(error, Refusal) else outcome.summary
        rejected = REJECTED.to_frame() if attempt.rejected is None else attempt.rejected
        record_refused(
            attempt.out, attempt.kind, attempt.date, outcome.verdict.lower(), message, rejected
        )


def settle(attempt: Attempt, outcome: Outcome, seconds: float = 30) -> str | None:
    """Record the outcome and send it, waiting so long. Return a warning if it could not be sent."""
    warning = None
    if not (attempt.is_preview or attempt.outcome.done()):
        if outcome.error:
            with suppress(Exception):  # the disk may be what is wrong
                _record(attempt, outcome)
        is_good = outcome.verdict == "Completed" and not outcome.is_odd
        if outcome.verdict != "Superseded" and (attempt.notify_good_nights or not is_good):
            kind = "warning" if outcome.is_odd else _NOTICE_KINDS.get(outcome.verdict, "failure")
            notice = Notice(outcome.verdict.lower(), kind, [outcome.summary, *outcome.details])
            warning = send_notice(notice, attempt.out, seconds)
    if not attempt.outcome.done():
        attempt.outcome.set_result(replace(outcome, warning=warning))
    return warning
