"""A shard: the `lots`, `policy` and `schedule` files of some stores, before they join a run."""

import datetime as dt
import shutil
import uuid
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from perish_solver.names import LOT_KEY
from perish_solver.runs.disk import sync_tree
from perish_solver.runs.schemas import PARTED, Priced

ROW_GROUP = 262_144


@dataclass(frozen=True)
class Shard:
    files: Mapping[str, Path]  # by table
    stores: tuple[str, ...]  # all that the files hold
    since: dt.date | None = None  # leave out the periods before this day
    reused: bool = False


def as_arrow(frame: pl.DataFrame) -> pa.Table:
    """With the plain Arrow types that the Parquet writer takes."""
    return frame.to_arrow(compat_level=pl.CompatLevel.oldest())


def _open(path: Path, name: str, table: pa.Table) -> pq.ParquetWriter:
    """Each choice here was the fastest to write of those that keep the files small."""
    schema = table.schema
    if name != "lots":
        schema = pa.schema(field.with_nullable(False) for field in schema)
    return pq.ParquetWriter(
        path,
        schema,
        compression="lz4" if name == "policy" else "zstd",
        store_schema=False,  # so that keys read back as plain text
        use_dictionary=True if name == "lots" else [*LOT_KEY, "starts_at", "ends_at"],
        write_statistics=["store_id"],
        write_batch_size=2**16,
        max_rows_per_page=ROW_GROUP,
    )


def write_tables(files: Mapping[str, Path], chunks: Iterable[Priced]) -> None:
    with ExitStack() as stack:
        writers: dict[str, pq.ParquetWriter] = {}
        for chunk in chunks:
            for name, table in zip(PARTED, chunk, strict=True):
                if name not in writers:
                    writers[name] = stack.enter_context(_open(files[name], name, table))
                writers[name].write_table(table.cast(writers[name].schema), ROW_GROUP)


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
