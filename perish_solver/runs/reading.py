"""Open an output folder for reading.

published.json    the pointer: names the published run, and lists those that are kept
views.sql         DuckDB views over whichever run the pointer names
runs/<run_id>/    one run, never changed once it is there
"""

import datetime as dt
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from perish_solver.errors import Refusal, suggestion
from perish_solver.runs.parts import part_files, scan, scan_table
from perish_solver.runs.schemas import FORMAT_VERSION, PARTED

POINTER = "published.json"
MANIFEST = "manifest.json"
REPORT = "report.html"


def read_record(path: Path) -> dict[str, Any]:
    """A pointer or manifest, unless a newer release wrote it."""
    try:
        record = json.loads(path.read_bytes())
        version = int(record["format_version"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise Refusal(
            f"{path} is missing or damaged ({error}). "
            "`perish rollback --run ID` publishes any whole run under runs/."
        ) from None
    if version > FORMAT_VERSION:
        raise NewerFormat(
            f"{path} is in format version {version}, newer than the {FORMAT_VERSION} that this "
            "release reads. Upgrade perish-solver."
        )
    return record


class NewerFormat(Refusal):
    pass


@dataclass(frozen=True)
class Run:
    folder: Path
    manifest: dict[str, Any]

    @classmethod
    def at(cls, folder: Path) -> "Run":
        return cls(folder, read_record(folder / MANIFEST))

    @property
    def run_id(self) -> str:
        return self.manifest["run_id"]

    @property
    def date(self) -> dt.date:
        return dt.date.fromisoformat(self.manifest["business_date"])

    @property
    def currency(self) -> str:
        return self.manifest["rules"]["currency"]

    def table(self, name: str) -> pl.LazyFrame:
        if name in PARTED:
            return scan_table(
                name, [part_files(self.folder, part)[name] for part in self.manifest["parts"]]
            )
        return scan(self.folder / f"{name}.parquet")

    def store(self, store_id: str) -> dict[str, Any]:
        stores = self.table("stores").collect()
        found = stores.filter(pl.col("store_id") == store_id)
        if found.is_empty():
            hint = suggestion(store_id, stores["store_id"], 0.5)
            raise Refusal(f"Run {self.run_id} has no store {store_id!r}.{hint}")
        return found.row(0, named=True)

    def first_day(self, store: dict[str, Any]) -> dt.date:
        """The run's date, unless the store was onboarded for a later one."""
        return max(self.date, store["priced_on"] or self.date)

    def store_table(self, name: str, store: dict[str, Any]) -> pl.LazyFrame:
        """One store's rows, from the one part that holds them."""
        part = store["part"] or self.manifest["parts"][0]
        rows = scan_table(name, part_files(self.folder, part)[name])
        return rows.filter(pl.col("store_id") == store["store_id"])

    def predecessor(self) -> "Run | None":
        """The run that this one replaced, if it is still kept."""
        folder = self.folder.with_name(self.manifest["previous_run_id"] or "none")
        return Run.at(folder) if folder.is_dir() else None

    def rules_of(self, run_id: str) -> dict[str, Any]:
        """The settings of this run, or of an earlier one whose stores it still holds."""
        return self.manifest["earlier_rules"].get(run_id, self.manifest["rules"])


def read_pointer(out: Path) -> dict[str, Any] | None:
    return read_record(out / POINTER) if (out / POINTER).exists() else None


def published_run(out: Path) -> Run | None:
    pointer = read_pointer(out)
    return Run.at(out / "runs" / pointer["run_id"]) if pointer else None


def open_run(out: Path, run_id: str | None = None) -> Run:
    """The published run, or a kept one by its id."""
    pointer = read_pointer(out)
    if pointer is None:
        raise Refusal(f"Nothing is published in {out}. Check --out, or start with `perish run`.")
    kept = [run["run_id"] for run in pointer["runs"]]
    if run_id is not None and run_id not in kept:
        raise Refusal(f"{out} keeps no run {run_id!r}. It has: {', '.join(kept)}.")
    return Run.at(out / "runs" / (run_id or pointer["run_id"]))
