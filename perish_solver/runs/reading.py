"""Open an output folder for reading.

published.json    the pointer: names the published run, and lists those that are kept
views.sql         DuckDB views over whichever run the pointer names
runs/<run_id>/    one run, never changed once it is there
held/<run_id>/    a run that waits for approval. Nothing points to it.
history/          a file for each business date. Each run's manifest names those that hold for it.
scorecard/        the same
delivered.json    what the stores' own files were last written from
"""

import datetime as dt
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from perish_solver.errors import Refusal, suggestion
from perish_solver.runs.formats import archive_of_today
from perish_solver.runs.parts import part_files, scan, scan_policy, scan_table
from perish_solver.runs.schemas import ARCHIVED, FORMAT_VERSION, LOW_PRICES, PARTED, POLICY, Priced

POINTER = "published.json"
MANIFEST = "manifest.json"
REPORT = "report.html"
HELD = "held"  # the folder, and also a name for the run that is in it
OWN_NAMES = (POINTER, REPORT, HELD, *ARCHIVED, "runs", "refused", "views.sql", "delivered.json")
_FIRST_STORED_IN = {"ledger": 3, "counts": 3, "low_prices": 4, "books": 5, "advice": 5}  # by format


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

    @property
    def decimals(self) -> int:
        """Of the chain's prices."""
        return self.manifest["rules"]["prices"]["decimals"]

    @property
    def is_held(self) -> bool:
        return bool(self.manifest.get("held_because")) and "approved_at" not in self.manifest

    def table(self, name: str) -> pl.LazyFrame:
        if name in PARTED:
            return scan_table(
                name, [part_files(self.folder, part)[name] for part in self.manifest["parts"]]
            )
        return scan(self.folder / f"{name}.parquet")

    def parts(
        self, policy_before: dt.datetime | None = None, only_cuts: bool = False
    ) -> Iterator[Priced]:
        """Each part's tables, as lazy frames."""
        for part in self.manifest["parts"]:
            files = part_files(self.folder, part)
            yield Priced(
                lots=scan_table("lots", [files["lots"]]),
                policy=scan_policy(files["policy"], before=policy_before, only_cuts=only_cuts),
                schedule=scan(files["schedule"]),
            )

    def optional_table(self, name: str, schema: pl.Schema, *conditions: pl.Expr) -> pl.DataFrame:
        """One that older formats lack, or have with fewer columns."""
        is_stored = self.manifest["format_version"] >= _FIRST_STORED_IN[name]
        stored = [self.table(name)] if is_stored else []
        rows = pl.concat([schema.to_frame(eager=False), *stored], how="diagonal")
        return rows.filter(True, *conditions).collect()

    def low_prices(self) -> pl.LazyFrame:
        is_stored = self.manifest["format_version"] >= _FIRST_STORED_IN["low_prices"]
        return self.table("low_prices") if is_stored else LOW_PRICES.to_frame(eager=False)

    @property
    def out(self) -> Path:
        return self.folder.parents[1]

    def archive(self, name: str) -> dict[dt.date, Path]:
        """The files of `history` or `scorecard` as they stood with this run, oldest first."""
        files = self.manifest.get(name, [])
        return {dt.date.fromisoformat(file[:10]): self.out / name / file for file in files}

    def archived(self, name: str, first: dt.date, last: dt.date) -> pl.LazyFrame:
        files = [file for date, file in self.archive(name).items() if first <= date <= last]
        if not files:
            return ARCHIVED[name].to_frame(eager=False)
        return archive_of_today(name, files)

    def store(self, store_id: str) -> dict[str, Any]:
        stores = self.table("stores").collect()
        found = stores.filter(pl.col("store_id") == store_id)
        if found.is_empty():
            hint = suggestion(store_id, stores["store_id"], 0.5)
            raise Refusal(f"Run {self.run_id} has no store {store_id!r}.{hint}")
        return found.row(0, named=True)

    def only_store(self) -> str:
        """The store that is meant where none is named."""
        stores = self.table("stores").collect()["store_id"]
        if len(stores) > 1:
            raise Refusal(f"There are {len(stores):,} stores. Name one, as in --store {stores[0]}.")
        return stores[0]

    def first_day(self, store: dict[str, Any]) -> dt.date:
        """The run's date, unless the store was onboarded for a later one."""
        return max(self.date, store["priced_on"] or self.date)

    def store_table(self, name: str, store: dict[str, Any], sku: str | None = None) -> pl.LazyFrame:
        """One store's rows, or one shelf's, from the one part that holds them."""
        part = store["part"] or self.manifest["parts"][0]
        wanted = pl.col("store_id") == store["store_id"]
        wanted &= True if sku is None else pl.col("sku") == sku
        return scan_table(name, [part_files(self.folder, part)[name]], wanted)

    def policy_of(self, store_ids: pl.Series, before: dt.datetime) -> pl.LazyFrame:
        """Some stores' rows, for the periods that start before a time."""
        own = pl.col("store_id").is_in(store_ids.to_list())
        parts = self.table("stores").filter(own).collect()["part"].unique().sort()
        files = (part_files(self.folder, part)["policy"] for part in parts)
        return pl.concat(
            [POLICY.to_frame(eager=False), *(scan_policy(f, own, before) for f in files)]
        )

    def predecessor(self) -> "Run | None":
        """The run that this one replaced, if it is still kept."""
        folder = self.out / "runs" / (self.manifest["previous_run_id"] or "none")
        return Run.at(folder) if folder.is_dir() else None

    def lineage(self) -> Iterator["Run"]:
        """This run, and then the kept ones that led up to it. One that was rolled back did not."""
        yield self
        earlier = self.manifest.get("ancestors", [self.manifest["previous_run_id"]])
        for folder in (self.out / "runs" / run_id for run_id in earlier if run_id):
            if folder.is_dir():
                yield from Run.at(folder).lineage()
                return

    def rules_of(self, run_id: str) -> dict[str, Any]:
        """The settings of this run, or of an earlier one whose stores it still holds."""
        return self.manifest["earlier_rules"].get(run_id, self.manifest["rules"])


def read_pointer(out: Path) -> dict[str, Any] | None:
    return read_record(out / POINTER) if (out / POINTER).exists() else None


def published_run(out: Path) -> Run | None:
    pointer = read_pointer(out)
    return Run.at(out / "runs" / pointer["run_id"]) if pointer else None


def newest_held(out: Path) -> Run | None:
    runs = [Run.at(manifest.parent) for manifest in (out / HELD).glob(f"*/{MANIFEST}")]
    return max(runs, key=lambda run: run.manifest["created_at"], default=None)


def held_run(out: Path) -> Run | None:
    """The one that can be approved: it must be built on what is published now."""
    held, pointer = newest_held(out), read_pointer(out)
    is_next = held and held.manifest["previous_run_id"] == (pointer and pointer["run_id"])
    return held if is_next else None


def as_date(text: str | None) -> dt.date | None:
    try:
        return dt.date.fromisoformat(text or "")
    except ValueError:
        return None


def kept_run(out: Path, name: str) -> Run | None:
    """By its id, or by a business date: then it is the last that was published for that day."""
    published, date = open_run(out), as_date(name)
    standing = (run for run in published.lineage() if run.date == date)
    if date and (found := next(standing, None)):
        return found
    kept = (read_pointer(out) or {})["runs"]
    named = [run["run_id"] for run in kept if name in (run["run_id"], run["business_date"])]
    return Run.at(out / "runs" / named[-1]) if named else None


def open_run(out: Path, name: str | None = None) -> Run:
    """The published run, a kept one by its id or date, or the held one."""
    if name and (held := held_run(out)) and name in (HELD, held.run_id):
        return held
    if name == HELD:
        raise Refusal(f"No run is held in {out}.")
    pointer = read_pointer(out)
    if pointer is None:
        remedy = "Check --out, or start with `perish run`."
        remedy = "A run is held, for `perish approve`." if held_run(out) else remedy
        raise Refusal(f"Nothing is published in {out}. {remedy}")
    if name is None:
        return Run.at(out / "runs" / pointer["run_id"])
    if (run := kept_run(out, name)) is None:
        kept = ", ".join(run["run_id"] for run in pointer["runs"])
        raise Refusal(f"{out} keeps no run {name!r}. It has: {kept}.")
    return run
