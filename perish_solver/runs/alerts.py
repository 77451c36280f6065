"""What has happened since a run was published, which its own report could not know."""

from contextlib import suppress
from html import escape

from perish_solver.runs.delivered import undelivered
from perish_solver.runs.disk import replace_file
from perish_solver.runs.reading import HELD, REPORT, Run, held_run, read_pointer

_TOP = '<main id="overview">'


def alerts_about(run: Run) -> list[str]:
    """There are none unless it is the published one."""
    pointer = read_pointer(run.out)
    if not pointer or pointer["run_id"] != run.run_id:
        return []
    waiting = [
        f"The run for {held.date} is held, and waits for your approval. Until then the prices "
        f"below stand. {' '.join(held.manifest['held_because'])} Its own report is "
        f"{HELD}/{held.run_id}/{REPORT}, and `perish approve` publishes it."
        for held in [held_run(run.out)]
        if held
    ]
    return [*waiting, *undelivered(run)]


def with_alerts(report: str, alerts: list[str]) -> str:
    if not alerts:
        return report
    lines = "".join(f"<p>{escape(line)}</p>" for line in alerts)
    return report.replace(
        _TOP, f'{_TOP}<div class="card alarm banner" id="alerts">{lines}</div>', 1
    )


def show_report(run: Run, alerts: list[str]) -> None:
    """Put the published run's report at the top of the output folder. It is only a handy copy."""
    with suppress(OSError):
        try:
            report = with_alerts((run.folder / REPORT).read_text("utf-8"), alerts)
            replace_file(run.out / REPORT, report.encode())
        except OSError:  # it must not be left showing another run
            (run.out / REPORT).unlink(missing_ok=True)
