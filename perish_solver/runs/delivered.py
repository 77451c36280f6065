"""The record of what the stores' files were last written from."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from perish_solver.errors import counted
from perish_solver.runs.reading import Run

DELIVERED = "delivered.json"
_MOST_FAULTS = 5


@dataclass(frozen=True)
class Delivered:
    run_id: str
    days: list[str]  # that the files are for. Stores in other time zones may differ.
    newest_run_at: str  # when the newest run that was ever delivered was made
    files: list[dict[str, Any]]  # each an Export
    stores: list[str]
    is_finished: bool = False
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def is_whole(self) -> bool:
        return self.is_finished and not self.faults


def last_delivered(out: Path) -> Delivered | None:
    try:
        return Delivered(**json.loads((out / DELIVERED).read_bytes()))
    except (OSError, ValueError, TypeError):  # a damaged record is like none
        return None


def undelivered(run: Run) -> list[str]:
    """Why not every store has the published run's files, if any are wanted. The first sums up."""
    last, remedy = last_delivered(run.out), "`perish deliver` tries again."
    if last is None and not run.manifest["rules"].get("deliver"):
        return []
    if last is None or last.run_id != run.run_id or not last.is_finished:
        return [f"Some stores may not have this run's files yet. {remedy}"]
    if not last.faults:
        return []
    failed = counted(len(last.faults), "file")
    return [f"{failed} for the stores could not be written. {remedy}", *last.faults[:_MOST_FAULTS]]
