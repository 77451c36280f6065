"""Whether a day has fresh prices, for a monitor."""

import datetime as dt
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from perish_solver.inputs.settings import Settings
from perish_solver.runs.delivered import undelivered
from perish_solver.runs.reading import Run, held_run, published_run
from perish_solver.runs.refused import last_refused
from perish_solver.runs.summary import stores_in_trouble, trouble_in_words
from perish_solver.zones import time_zone

_MOST_STORES = 12
_ENDINGS = {"refused": "was refused", "failed": "failed"}


@dataclass(frozen=True)
class Freshness:
    status: Literal["fresh", "partial", "stale"]
    date: dt.date | None
    run_id: str | None
    business_date: dt.date | None
    stores_in_trouble: list[dict[str, Any]]
    refused_since: dict[str, Any] | None  # the last run that published nothing, if it is later
    held_run_id: str | None  # one that waits for approval
    undelivered: list[str] = field(default_factory=list)  # why some store lacks its files

    def in_words(self) -> list[str]:
        lines = {
            "fresh": f"{self.date} has fresh prices.",
            "partial": f"{self.date} has fresh prices, but not in every store.",
            "stale": f"{self.date or 'Today'} has no fresh prices.",
        }
        published = (
            f"Run {self.run_id} is for {self.business_date}."
            if self.run_id
            else "Nothing is published."
        )
        stores = (trouble_in_words(*row.values()) for row in self.stores_in_trouble[:_MOST_STORES])
        later = [
            f"A later run {_ENDINGS[run['outcome']]}: {run['message'].splitlines()[-1]}"
            for run in [self.refused_since]
            if run
        ]
        if self.held_run_id:
            later.append(f"Run {self.held_run_id} is held. `perish approve` publishes it.")
        return [f"{lines[self.status]} {published}", *stores, *self.undelivered, *later]


def _today(run: Run) -> dt.date:
    """After closing, tomorrow's prices will do as well as today's."""
    settings = Settings.model_validate(run.manifest["rules"])
    today = dt.datetime.now(time_zone(settings.timezone)).date()
    return run.date if run.date == settings.business_date() else today


def freshness(out: Path, date: dt.date | None) -> Freshness:
    run, refused = published_run(out), last_refused(out)
    held_id = held.run_id if (held := held_run(out)) else None
    if run is None:
        return Freshness("stale", date, None, None, [], refused, held_id)
    date, troubles = date or _today(run), stores_in_trouble(run).to_dicts()
    behind = undelivered(run)
    has_fresh = "fresh" in run.table("stores").collect()["status"]
    status: Any = (
        "stale"
        if run.date != date or not has_fresh
        else "partial"
        if troubles or behind
        else "fresh"
    )
    is_later = refused and refused["created_at"] > dt.datetime.fromisoformat(
        run.manifest["created_at"]
    )
    return Freshness(
        status, date, run.run_id, run.date, troubles, refused if is_later else None, held_id, behind
    )
