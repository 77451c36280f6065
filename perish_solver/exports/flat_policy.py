"""The `policy` view as plain rows, for tools that do not run DuckDB."""

from collections.abc import Iterator

import polars as pl

from perish_solver.runs.parts import earlier_file, part_files, scan_policy
from perish_solver.runs.reading import Run


def flat_policy(run: Run, stores: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """A part of the run at a time. Each holds whole stores, with any earlier periods first."""
    first, *_ = names = run.manifest["parts"]
    for name in names:
        own = stores.filter(pl.col("part").fill_null(first) == name)["store_id"]
        files = earlier_file(run.folder, "policy"), part_files(run.folder, name)["policy"]
        if len(own):
            lots = pl.col("store_id").is_in(own.to_list())
            yield pl.concat(scan_policy(file, lots).collect() for file in files if file.exists())
