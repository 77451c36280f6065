"""Join pieces into a run's parts: few large files, sorted by store."""

import datetime as dt
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from perish_solver.tables.disk import link_or_copy
from perish_solver.tables.pieces import ROW_GROUP, Piece, write_tables
from perish_solver.tables.schemas import KEYS, LOTS, PARTED, Priced

# A piece with half this many policy rows becomes a part as it stands. Smaller ones are joined.
PART_ROWS = 2_000_000

Stretch = tuple[Piece, tuple[str, ...]]  # consecutive stores that come from one piece


def part_files(run_folder: Path, part: str) -> dict[str, Path]:
    return {name: run_folder / name / f"{part}.parquet" for name in PARTED}


def scan(path: Path | list[Path]) -> pl.LazyFrame:
    """Scan Parquet whose path is taken as it is, even with `*` or `=` in a folder's name."""
    return pl.scan_parquet(path, glob=False, hive_partitioning=False)


def write_parts(run_folder: Path, sources: Mapping[str, Piece]) -> dict[str, str]:
    """Write each store's rows from its piece. Return the part that holds each store."""
    for name in PARTED:
        (run_folder / name).mkdir()
    parts: dict[str, str] = {}
    for number, group in enumerate(_groups(sources)):
        part = f"part-{number:05}"
        files = part_files(run_folder, part)
        piece, stores = group[0]
        if len(group) == 1 and stores == piece.stores and piece.since is None:
            for name in PARTED:
                link_or_copy(piece.files[name], files[name])
        else:
            write_tables(files, _buffered(group))
        parts |= {store: part for _, stores in group for store in stores}
    return parts


def _groups(sources: Mapping[str, Piece]) -> Iterator[list[Stretch]]:
    group: list[Stretch] = []
    rows = 0.0
    for piece, names in groupby(sorted(sources), sources.__getitem__):
        stores = tuple(names)
        size = pq.read_metadata(piece.files["policy"]).num_rows * len(stores) / len(piece.stores)
        if group and (rows + size > PART_ROWS or max(rows, size) >= PART_ROWS / 2):
            yield group
            group, rows = [], 0
        group.append((piece, stores))
        rows += size
    yield group


def _read(piece: Piece, stores: tuple[str, ...]) -> list[pl.DataFrame]:
    within = pl.col("store_id").is_between(pl.lit(stores[0]), pl.lit(stores[-1]))
    within &= pl.col("store_id").is_in(stores)
    lots, policy, schedule = (scan(piece.files[name]).filter(within) for name in PARTED)
    if piece.since:
        ahead = pl.col("starts_at") >= dt.datetime.combine(piece.since, dt.time())
        policy, schedule = policy.filter(ahead), schedule.filter(ahead)
        left = schedule.group_by(KEYS).len("periods")
        lots = lots.drop("periods").join(left, on=KEYS, maintain_order="left")
    return [lots.select(LOTS.names()).cast(LOTS).collect(), policy.collect(), schedule.collect()]


def _buffered(group: list[Stretch]) -> Iterator[Priced]:
    """The group's rows, gathered until they fill a row group."""
    waiting: list[list[pl.DataFrame]] = []
    for i, stretch in enumerate(group, 1):
        waiting.append(_read(*stretch))
        if i == len(group) or sum(policy.height for _, policy, _ in waiting) >= ROW_GROUP:
            yield Priced(*(_arrow(pl.concat(frames)) for frames in zip(*waiting, strict=True)))
            waiting = []


def _arrow(frame: pl.DataFrame) -> pa.Table:
    return frame.to_arrow(compat_level=pl.CompatLevel.oldest())
