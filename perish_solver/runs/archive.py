"""Write the tables that outlive a run. A file holds one business date, and is never changed.

A new file counts only once a published run's manifest names it. So the pointer's one move also
publishes the history, and a rollback takes it back.
"""

import datetime as dt
import re
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from perish_solver.runs.disk import sync
from perish_solver.runs.reading import Run
from perish_solver.runs.schemas import ARCHIVED
from perish_solver.runs.shards import write_frames

_OURS = re.compile(r"\d{4}-\d\d-\d\d_by_.+\.parquet")


def inherit(draft: Run, previous: Run | None, keep_days: int) -> None:
    """Start from the previous run's files, but for those that are too old, or were removed."""
    oldest = draft.date - dt.timedelta(keep_days)
    draft.manifest["outcomes"] = previous.manifest.get("outcomes", {}) if previous else {}
    for name in ARCHIVED:
        files = previous.archive(name) if previous else {}
        present = {path.name for path in (draft.out / name).glob("*")}
        wanted = [file.name for date, file in files.items() if date >= oldest]
        draft.manifest[name] = [file for file in wanted if file in present]
        if lost := sorted(set(wanted) - present):
            draft.manifest["warnings"].append(
                f"{name}/{lost[0]} is gone (files like it: {len(lost):,}), and its day with it."
            )


def write_day(
    draft: Run, name: str, date: dt.date, frames: Iterable[pl.DataFrame], version: str = ""
) -> None:
    """Write the date's file, and name it in the draft's manifest in place of any other."""
    schema, path = ARCHIVED[name], draft.out / name / f"{date}_by_{draft.run_id}{version}.parquet"
    path.parent.mkdir(exist_ok=True)
    write_frames(path, schema, frames)
    for written in (path, path.parent):
        sync(written)
    others = [file for file in draft.manifest[name] if not file.startswith(str(date))]
    draft.manifest[name] = sorted([*others, path.name])


def remove_unused(out: Path, kept: list[Run]) -> None:
    """The files that no kept run names: too old, replaced, or left by a run that was killed."""
    for name in ARCHIVED:
        used = {file for run in kept for file in run.manifest.get(name, [])}
        for path in (out / name).glob("*"):
            if path.name not in used and _OURS.fullmatch(path.name):
                path.unlink()
