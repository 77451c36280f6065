"""Hold a run until someone approves it. Until then nothing points to it."""

import datetime as dt
import shutil
from collections.abc import Callable
from pathlib import Path

from perish_solver.errors import Refusal
from perish_solver.inputs.settings import Settings
from perish_solver.publishing.assembly import write_manifest
from perish_solver.publishing.withholding import Exceptions, withhold
from perish_solver.publishing.writer import writing
from perish_solver.runs.disk import link_or_copy
from perish_solver.runs.reading import HELD, MANIFEST, REPORT, Run, held_run, newest_held


def _why_none(out: Path) -> str:
    stale = newest_held(out)
    if stale is None or (out / "runs" / stale.run_id).is_dir():
        return f"No run is held in {out}."
    return (
        f"Run {stale.run_id} was held, but the prices that it was built on have been replaced "
        "since. Run the night again."
    )


def approve(
    out: Path,
    run_id: str | None,
    write_report: Callable[[Run], object],
    but: Exceptions | None = None,
) -> Run:
    """Publish the held run. It is copied, so that it is still there to approve after a kill."""
    if not (out / HELD).is_dir():
        raise Refusal(_why_none(out))
    with writing(out) as writer:
        if (held := held_run(out)) is None:
            raise Refusal(_why_none(out))
        if run_id not in (None, held.run_id):
            raise Refusal(f"The held run is {held.run_id}, and not {run_id}. Look at that first.")
        if but:
            but.check(held)
        approved_at = dt.datetime.now(dt.UTC).replace(tzinfo=None).isoformat()
        draft = Run(writer.folder_for(held.run_id), held.manifest | {"approved_at": approved_at})
        anew = shutil.ignore_patterns(MANIFEST, REPORT)
        shutil.copytree(held.folder, draft.folder, ignore=anew, copy_function=_link)
        if but:
            withhold(draft, but)
        write_report(draft)
        write_manifest(draft, draft.manifest["timings"])
        return writer.publish(draft, Settings.model_validate(draft.manifest["rules"]).run.keep_runs)


def _link(source: str, target: str) -> None:
    link_or_copy(Path(source), Path(target))
