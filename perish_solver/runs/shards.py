"""A shard: the `lots`, `policy` and `schedule` files of some stores, before they join a run."""

import datetime as dt
import math
import shutil
import uuid
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from perish_solver.runs.disk import sync_tree
from perish_solver.runs.schemas import LOTS, PARTED, SCHEDULE, Priced

ROW_GROUP = 131_072  # rows, or for a policy the rows that it unpacks to: one price reads so many
_SAMPLE_ROWS = 8000
# Figures that seldom recur. Split into their bytes, at least their exponents compress. DuckDB 1.3
# cannot read integers that are split so.
_ESTIMATES = (
    *("value", "marginal_value", "daily_units", "elasticity", "stock_at_end", "first_day_markdown"),
    "day_gain",
    *(name for name in (*LOTS, *SCHEDULE) if name.startswith(("expected_", "baseline_"))),
)


@dataclass(frozen=True)
class Shard:
    files: Mapping[str, Path]  # by table
    stores: tuple[str, ...]  # all that the files hold
    since: dt.date | None = None  # leave out the periods before this day
    reused: bool = False


def as_arrow(frame: pl.DataFrame) -> pa.Table:
    """With the plain Arrow types that the Parquet writer takes."""
    return frame.to_arrow(compat_level=pl.CompatLevel.oldest())


def write_frames(path: Path, schema: pl.Schema, frames: Iterable[pl.DataFrame]) -> None:
    """One after another, so that they need not all be held."""
    stored = as_arrow(schema.to_frame()).schema
    with pq.ParquetWriter(path, stored, compression="zstd", store_schema=False) as writer:
        for frame in frames:
            if frame.height:
                writer.write_table(as_arrow(frame.select(schema.names()).cast(schema)))


def _column_paths(schema: pa.Schema) -> list[str]:
    return [field.name + ".list.element" * pa.types.is_nested(field.type) for field in schema]


def _seldom_recur(lists: pa.ChunkedArray) -> bool:
    """Judged by the first entries. A continuous policy's choices would overflow a dictionary."""
    sample = pc.list_flatten(lists)[:_SAMPLE_ROWS]
    return pc.count_distinct(sample).as_py() > _SAMPLE_ROWS / 4


def open_table(path: Path, name: str, table: pa.Table) -> pq.ParquetWriter:
    """Each choice here was the fastest to write of those that keep the files small."""
    schema, paths = table.schema, _column_paths(table.schema)
    if name != "lots":
        schema = pa.schema(field.with_nullable(False) for field in schema)
    encodings = {column: "BYTE_STREAM_SPLIT" for column in paths if column in _ESTIMATES}
    if "choices" in schema.names and _seldom_recur(table["choices"]):
        encodings["choices.list.element"] = "DELTA_BINARY_PACKED"
    return pq.ParquetWriter(
        path,
        schema,
        compression="zstd",
        store_schema=False,  # so that keys read back as plain text
        use_dictionary=[column for column in paths if column not in encodings],
        column_encoding=encodings,
        write_statistics=["store_id"],
        write_batch_size=2**16,
        max_rows_per_page=ROW_GROUP,
    )


def policy_rows(packed: pa.Table) -> int:
    return pc.sum(pc.list_value_length(packed["choices"])).as_py() or 0


def write_rows(writer: pq.ParquetWriter, name: str, table: pa.Table) -> None:
    rows = policy_rows(table) if name == "policy" else table.num_rows
    groups = max(1, round(rows / ROW_GROUP))
    writer.write_table(table.cast(writer.schema), max(1, math.ceil(table.num_rows / groups)))


def write_tables(files: Mapping[str, Path], chunks: Iterable[Priced]) -> None:
    with ExitStack() as stack:
        writers: dict[str, pq.ParquetWriter] = {}
        for chunk in chunks:
            for name, table in zip(PARTED, chunk, strict=True):
                if name not in writers:
                    writers[name] = stack.enter_context(open_table(files[name], name, table))
                write_rows(writers[name], name, table)


def _files(folder: Path) -> dict[str, Path]:
    return {name: folder / f"{name}.parquet" for name in PARTED}


def find_shard(folder: Path, stores: tuple[str, ...]) -> Shard | None:
    """The finished shard in this folder. One that has been damaged is thrown away."""
    try:
        for file in _files(folder).values():
            pq.read_metadata(file)
    except (OSError, ValueError):
        if folder.exists():
            shutil.rmtree(folder, ignore_errors=True)
        return None
    return Shard(_files(folder), stores, reused=True)


def write_shard(folder: Path, stores: tuple[str, ...], chunks: Iterable[Priced]) -> Shard:
    """The folder appears whole or not at all, also when two workers write it at once."""
    draft = folder.with_name(f"draft-{uuid.uuid4().hex}")
    draft.mkdir()
    try:
        write_tables(_files(draft), chunks)
        sync_tree(draft)
        draft.rename(folder)
    except OSError:
        if not folder.exists():
            raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return Shard(_files(folder), stores)
