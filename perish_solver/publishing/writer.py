"""Change an output folder: one writer at a time, and one atomic move of the pointer."""

import datetime as dt
import json
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from perish_solver.errors import Refusal
from perish_solver.runs.alerts import alerts_about, show_report
from perish_solver.runs.archive import remove_unused
from perish_solver.runs.disk import replace_file, sync, sync_tree
from perish_solver.runs.reading import (
    HELD,
    MANIFEST,
    POINTER,
    NewerFormat,
    Run,
    published_run,
    read_pointer,
)
from perish_solver.runs.schemas import FORMAT_VERSION
from perish_solver.runs.views import VIEWS, views_sql

_WORK = ".work"
Guard = Callable[[Run], AbstractContextManager[object]]


@contextmanager
def _locked(out: Path) -> Iterator[None]:
    """The system frees this lock when its holder ends, however it ends."""
    lock = FileLock(out / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise Refusal(f"Another run is writing to {out}. Try again when it has finished.") from None
    try:
        yield
    finally:
        lock.release()


@dataclass(frozen=True)
class Writer:
    """The right to write to an output folder."""

    out: Path
    previous: Run | None
    # Held while the pointer moves to a run. It may refuse, if the run has been called off.
    guard: Guard

    def staging_dir(self, date: dt.date) -> Path:
        """Where shards are made. Those of this date that outlived a crash are still there."""
        folder = self.out / _WORK / date.isoformat()
        folder.mkdir(parents=True, exist_ok=True)
        for leftover in [*folder.parent.iterdir(), *folder.glob("draft-*")]:
            if leftover != folder:
                shutil.rmtree(leftover, ignore_errors=True)
        return folder

    def clear_staging(self) -> None:
        shutil.rmtree(self.out / _WORK, ignore_errors=True)

    def new_run_folder(self, date: dt.date) -> Path:
        run_id = f"{date}_{dt.datetime.now(dt.UTC):%Y%m%dT%H%M%S}_{uuid.uuid4().hex[:4]}"
        folder = self.folder_for(run_id)
        folder.mkdir(parents=True)
        return folder

    def folder_for(self, run_id: str) -> Path:
        """Where a run is put together. What a killed try at it has left is removed."""
        for folder in (self.out / "runs" / run_id, self.out / _WORK / run_id):
            shutil.rmtree(folder, ignore_errors=True)
        return self.out / _WORK / run_id

    def check_date(self, date: dt.date) -> None:
        if self.previous and date < self.previous.date:
            raise Refusal(
                f"{self.out} has the prices for {self.previous.date}, and {date} is older. "
                "Check --date, or give another --out to price a past day. Only if "
                f"{self.previous.date} was itself a mistake, undo it with `perish rollback`."
            )

    def publish(self, draft: Run, keep_runs: int) -> Run:
        """Move a finished run into place, then point to it."""
        run = Run(self.out / "runs" / draft.run_id, draft.manifest)
        sync_tree(draft.folder)
        run.folder.parent.mkdir(exist_ok=True)
        runs = [*_published_runs(self.out), run]
        with self.guard(run):
            draft.folder.rename(run.folder)
            sync(run.folder.parent)
            kept = _worth_keeping(runs, run, keep_runs)
            _point_to(self.out, run, kept)
        with suppress(OSError):  # the prices are out; the next run tries again
            for other in _whole_runs(self.out):
                if other.run_id not in {each.run_id for each in kept}:
                    other.folder.rename(self.out / _WORK / other.run_id)
            self._drop_held()
            remove_unused(self.out, kept)
        self.clear_staging()
        return run

    def hold(self, draft: Run) -> Run:
        """Put a finished run aside for approval, in place of any that was waiting."""
        run = Run(self.out / HELD / draft.run_id, draft.manifest)
        sync_tree(draft.folder)
        run.folder.parent.mkdir(exist_ok=True)
        with self.guard(run):
            draft.folder.rename(run.folder)
            sync(run.folder.parent)
        with suppress(OSError):
            self._drop_held(but=run)
            remove_unused(self.out, [*_whole_runs(self.out), run])
        if self.previous:
            show_report(self.previous, alerts_about(self.previous))
        self.clear_staging()
        return run

    def _drop_held(self, but: Run | None = None) -> None:
        """Each goes whole, by a rename, so that no part of one is ever left to approve."""
        for folder in (self.out / HELD).glob("*"):
            if not (but and folder == but.folder):
                folder.rename(self.out / _WORK / f"{HELD}-{uuid.uuid4().hex}")


@contextmanager
def writing(out: Path, guard: Guard = nullcontext) -> Iterator[Writer]:
    if out.exists() and not out.is_dir():
        raise Refusal(f"{out} is a file. The output must be a folder.")
    out.mkdir(parents=True, exist_ok=True)
    with _locked(out):
        yield Writer(out, published_run(out), guard)


def _whole_runs(out: Path) -> list[Run]:
    """Oldest first. A folder that is not a run of ours is never listed, and so never pruned."""
    runs = []
    for manifest in (out / "runs").glob(f"*/{MANIFEST}"):
        with suppress(Refusal, KeyError):
            if (run := Run.at(manifest.parent)).run_id == manifest.parent.name:
                runs.append(run)
    return sorted(runs, key=lambda run: run.manifest["created_at"])


def _published_runs(out: Path) -> list[Run]:
    """A run that was moved into place, and then never pointed to, is not one of them."""
    try:
        pointer = read_pointer(out)
    except NewerFormat:
        raise
    except Refusal:  # a damaged pointer is mended by naming a run
        pointer = None
    listed = {run["run_id"] for run in pointer["runs"]} if pointer else None
    return [run for run in _whole_runs(out) if listed is None or run.run_id in listed]


def _worth_keeping(runs: list[Run], published: Run, dates: int) -> list[Run]:
    """One run for each of the last so many dates. Reruns stay only while theirs is the newest."""
    standing = {run.run_id for run in published.lineage()}
    ranked = sorted(runs, key=lambda run: run.run_id in standing)  # the best of each date last
    best = {run.date: run for run in ranked}.values()
    by_date = [run for run in runs if run in best][-dates:]
    reruns = [run for run in runs if run.date == published.date][-dates:]
    kept = {published.run_id, published.manifest["previous_run_id"]}
    kept |= {run.run_id for run in (*by_date, *reruns)}
    return [run for run in runs if run.run_id in kept]


def _point_to(out: Path, run: Run, kept: list[Run]) -> None:
    listed = ("run_id", "business_date", "kind", "created_at")
    pointer = {
        "format_version": FORMAT_VERSION,
        "run_id": run.run_id,
        "runs": [{key: other.manifest[key] for key in listed} for other in kept],
    }
    replace_file(out / VIEWS, views_sql(out, kept).encode())
    content = json.dumps(pointer, indent=1).encode()
    try:
        replace_file(out / POINTER, content)
    except OSError:  # if only the last sync has failed, readers have the new prices all the same
        if not (out / POINTER).exists() or (out / POINTER).read_bytes() != content:
            raise
    show_report(run, [])


def roll_back(out: Path, run_id: str | None = None) -> Run:
    """Publish a kept run again: by default, the one that the published run replaced."""
    if not (out / "runs").is_dir():
        raise Refusal(f"Nothing is published in {out}. Check --out.")
    with _locked(out):
        runs = _published_runs(out)
        if run_id is None and (current := published_run(out)):
            run_id = current.manifest["previous_run_id"]
        for run in runs:
            if run.run_id == run_id:
                _point_to(out, run, runs)
                return run
    missing = f"no run {run_id!r}" if run_id else "no earlier run to go back to"
    raise Refusal(f"{out} keeps {missing}. It has: {', '.join(run.run_id for run in runs)}.")
