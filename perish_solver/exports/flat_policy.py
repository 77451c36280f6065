"""The `policy` view as plain rows, for tools that do not run DuckDB."""

from collections.abc import Iterator

import polars as pl

from perish_solver.runs.parts import EVERY_LOT, earlier_file, part_files, scan_policy
from perish_solver.runs.reading import Run


def flat_policy(run: Run, store_id: str | None) -> Iterator[pl.DataFrame]:
    """A part of the run at a time."""
    lots = pl.col("store_id") == run.store(store_id)["store_id"] if store_id else EVERY_LOT
    files = [part_files(run.folder, part)["policy"] for part in run.manifest["parts"]]
    for file in (earlier_file(run.folder, "policy"), *files):
        if file.exists():
            yield scan_policy(file, lots).collect()
