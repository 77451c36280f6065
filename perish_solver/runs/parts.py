"""Join shards into a run's parts: few large files, sorted by store."""

import datetime as dt
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow.parquet as pq

from perish_solver.runs.disk import link_or_copy
from perish_solver.runs.formats import lots_of_today
from perish_solver.runs.likely_paths import LikelyPaths, midnight
from perish_solver.runs.schemas import LOTS, PARTED, Priced
from perish_solver.runs.shards import ROW_GROUP, Shard, as_arrow, write_tables

# A shard with half this many policy rows becomes a part as it stands. Smaller ones are joined.
PART_ROWS = 2_000_000


class Stretch(NamedTuple):
    """Consecutive stores that come from one shard."""

    shard: Shard
    stores: tuple[str, ...]

    @property
    def is_whole_shard(self) -> bool:
        """Whether the shard's files can serve as they are."""
        is_current = scan(self.shard.files["lots"]).collect_schema() == LOTS
        return self.stores == self.shard.stores and self.shard.since is None and is_current


def part_files(run_folder: Path, part: str) -> dict[str, Path]:
    return {name: run_folder / name / f"{part}.parquet" for name in PARTED}


def earlier_file(run_folder: Path, name: str) -> Path:
    """In a run from mid-day: the `policy` or `schedule` of that day's periods before its own."""
    return run_folder / name / "earlier.parquet"


def scan(path: Path | list[Path]) -> pl.LazyFrame:
    """Scan Parquet whose path is taken as it is, even with `*` or `=` in a folder's name."""
    return pl.scan_parquet(path, glob=False, hive_partitioning=False)


def scan_table(name: str, path: Path | list[Path]) -> pl.LazyFrame:
    """The same for one of a run's parted tables, in whichever format it was stored."""
    return lots_of_today(scan(path)) if name == "lots" else scan(path)


def write_parts(run_folder: Path, sources: Mapping[str, Shard]) -> dict[str, str]:
    """Write each store's rows from its shard. Return the part that holds each store."""
    for name in PARTED:
        (run_folder / name).mkdir()
    parts: dict[str, str] = {}
    for number, group in enumerate(_groups(sources)):
        part = f"part-{number:05}"
        files = part_files(run_folder, part)
        if len(group) == 1 and group[0].is_whole_shard:
            for name in PARTED:
                link_or_copy(group[0].shard.files[name], files[name])
        else:
            write_tables(files, _buffered(group))
        parts |= {store: part for _, stores in group for store in stores}
    return parts


def _groups(sources: Mapping[str, Shard]) -> Iterator[list[Stretch]]:
    """The stretches that make up each part."""
    group: list[Stretch] = []
    rows = 0.0
    for shard, names in groupby(sorted(sources), sources.__getitem__):
        stores = tuple(names)
        size = pq.read_metadata(shard.files["policy"]).num_rows * len(stores) / len(shard.stores)
        if group and (rows + size > PART_ROWS or max(rows, size) >= PART_ROWS / 2):
            yield group
            group, rows = [], 0
        group.append(Stretch(shard, stores))
        rows += size
    yield group


def _read(shard: Shard, stores: tuple[str, ...]) -> list[pl.DataFrame]:
    within = pl.col("store_id").is_between(pl.lit(stores[0]), pl.lit(stores[-1]))
    within &= pl.col("store_id").is_in(stores)
    lots, policy, schedule = (scan_table(name, shard.files[name]).filter(within) for name in PARTED)
    priced = lots.collect()
    if shard.since:
        priced = _carried(priced, schedule, midnight(shard.since))
        to_come = pl.col("starts_at") >= midnight(shard.since)
        policy, schedule = policy.filter(to_come), schedule.filter(to_come)
    return [priced.cast(LOTS), policy.collect(), schedule.collect()]


def _carried(lots: pl.DataFrame, schedule: pl.LazyFrame, since: dt.datetime) -> pl.DataFrame:
    """The lots that have periods to come, at the shelf price that their likely path has reached."""
    paths = LikelyPaths.of(lots, schedule)
    over = paths.begun(since)
    carried = lots.with_columns(
        counted_price=pl.coalesce("counted_price", "current_price"),
        current_price=paths.price_after(over),
        opening_price=paths.price_after(np.minimum(over + 1, lots["periods"].to_numpy())),
        periods=pl.col("periods") - over,
    )
    return carried.filter(pl.col("periods") > 0)


def _buffered(group: list[Stretch]) -> Iterator[Priced]:
    """The group's rows, gathered until they fill a row group."""
    waiting: list[list[pl.DataFrame]] = []
    for i, stretch in enumerate(group, 1):
        waiting.append(_read(*stretch))
        if i == len(group) or sum(policy.height for _, policy, _ in waiting) >= ROW_GROUP:
            yield Priced(*(as_arrow(pl.concat(frames)) for frames in zip(*waiting, strict=True)))
            waiting = []
