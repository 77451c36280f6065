"""The record of runs that published nothing. Each has a file in `refused`, beside `runs`."""

import datetime as dt
import io
import uuid
from pathlib import Path
from typing import Any

import polars as pl

from perish_solver.inputs.rows import REJECTED
from perish_solver.runs.disk import replace_file

FOLDER = "refused"
_MOST_KEPT = 50

# These are repeated beside each of the run's rejected rows. With none, it has one row of nulls.
ABOUT: dict[str, Any] = {
    "run_id": pl.String,
    "business_date": pl.Date,
    "kind": pl.String,
    "created_at": pl.Datetime("us"),
    "outcome": pl.String,
    "message": pl.String,
}


def refused_files(out: Path) -> list[Path]:
    """Oldest first."""
    return sorted((out / FOLDER).glob("[0-9]*T*_*.parquet"))


def last_refused(out: Path) -> dict[str, Any] | None:
    for file in refused_files(out)[-1:]:
        return pl.read_parquet(file, columns=[*ABOUT], n_rows=1, glob=False).row(0, named=True)
    return None


def record_refused(
    out: Path, kind: str, date: dt.date | None, outcome: str, message: str, rejected: pl.DataFrame
) -> None:
    """This needs no lock, so a run that could not have one is recorded too."""
    now = dt.datetime.now(dt.UTC).replace(tzinfo=None)
    run_id = f"{now:%Y%m%dT%H%M%S%f}_{uuid.uuid4().hex[:4]}"
    about = pl.DataFrame([(run_id, date, kind, now, outcome, message)], ABOUT, orient="row")
    rows = about.join(rejected if rejected.height else REJECTED.to_frame().clear(1), how="cross")
    # A long message is stored once.
    rows = rows.with_columns(pl.when(pl.int_range(pl.len()) == 0).then("message"))
    content = io.BytesIO()
    rows.write_parquet(content)
    (out / FOLDER).mkdir(parents=True, exist_ok=True)
    replace_file(out / FOLDER / f"{run_id}.parquet", content.getvalue())
    for old in refused_files(out)[:-_MOST_KEPT]:
        old.unlink(missing_ok=True)
