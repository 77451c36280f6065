"""Hold a run until someone approves it. Until then nothing points to it."""

import datetime as dt
import shutil
from collections.abc import Callable
from pathlib import Path

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.inputs.settings import Approval, Settings
from perish_solver.publishing.assembly import write_manifest
from perish_solver.publishing.writer import writing
from perish_solver.runs.disk import link_or_copy
from perish_solver.runs.reading import HELD, MANIFEST, REPORT, Run, held_run, newest_held

# Rounding to a price makes a cut of 30% one of 30.1%.
_ROUNDING = 0.005


def reasons_to_hold(draft: Run, approval: Approval) -> list[str]:
    """A carried store's cuts were let through on an earlier night, and do not count."""
    if approval == Approval():
        return []
    cut_to, fresh = pl.col("first_day_cut_to"), draft.table("lots").filter(priced_on=draft.date)
    figures = fresh.select(
        share=cut_to.is_not_null().mean(),
        deepest=(1 - cut_to / pl.col("regular_price")).max(),
        value=pl.col("first_day_markdown").sum(),
    )
    share, deepest, value = figures.fill_null(0).collect().row(0)
    reasons = ["Every run needs approval."] if approval.always else []
    if (most := approval.max_share_cut) is not None and share > most:
        reasons.append(f"It cuts {share:.1%} of the lots, and the limit is {100 * most:g}%.")
    if (most := approval.max_discount) is not None and deepest > most + _ROUNDING:
        reasons.append(f"Its deepest cut is {deepest:.0%}, and the limit is {100 * most:g}%.")
    if (most := approval.max_markdown_value) is not None and value > most:
        reasons.append(
            f"It takes {value:,.2f} {draft.currency} off the stock, and the limit is {most:,.2f}."
        )
    return reasons


def _why_none(out: Path) -> str:
    stale = newest_held(out)
    if stale is None or (out / "runs" / stale.run_id).is_dir():
        return f"No run is held in {out}."
    return (
        f"Run {stale.run_id} was held, but the prices that it was built on have been replaced "
        "since. Run the night again."
    )


def approve(out: Path, run_id: str | None, write_report: Callable[[Run], object]) -> Run:
    """Publish the held run. It is copied, so that it is still there to approve after a kill."""
    if not (out / HELD).is_dir():
        raise Refusal(_why_none(out))
    with writing(out) as writer:
        if (held := held_run(out)) is None:
            raise Refusal(_why_none(out))
        if run_id not in (None, held.run_id):
            raise Refusal(f"The held run is {held.run_id}, and not {run_id}. Look at that first.")
        approved_at = dt.datetime.now(dt.UTC).replace(tzinfo=None).isoformat()
        draft = Run(writer.folder_for(held.run_id), held.manifest | {"approved_at": approved_at})
        anew = shutil.ignore_patterns(MANIFEST, REPORT)
        shutil.copytree(held.folder, draft.folder, ignore=anew, copy_function=_link)
        write_report(draft)
        write_manifest(draft, draft.manifest["timings"])
        return writer.publish(draft, Settings.model_validate(draft.manifest["rules"]).run.keep_runs)


def _link(source: str, target: str) -> None:
    link_or_copy(Path(source), Path(target))
