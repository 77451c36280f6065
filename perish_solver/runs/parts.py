"""Join shards into a run's parts: few large files, sorted by store."""

import datetime as dt
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from perish_solver.overlap import overlapped
from perish_solver.runs.disk import link_or_copy
from perish_solver.runs.formats import lots_of_today
from perish_solver.runs.likely_paths import LikelyPaths, midnight
from perish_solver.runs.packed_policy import PACKED_ARROW, unpacked
from perish_solver.runs.schemas import LOTS, PARTED, POLICY, Priced
from perish_solver.runs.shards import ROW_GROUP, Shard, as_arrow, policy_rows, write_tables

# A shard with half this many policy rows becomes a part as it stands. Smaller ones are joined.
PART_ROWS = 2_000_000
EVERY_LOT = pl.lit(True)


class Stretch(NamedTuple):
    """Consecutive stores that come from one shard."""

    shard: Shard
    stores: tuple[str, ...]

    @property
    def is_whole_shard(self) -> bool:
        """Whether the shard's files can serve as they are."""
        is_current = all(scan(self.shard.files[n]).collect_schema() == PARTED[n] for n in PARTED)
        return self.stores == self.shard.stores and self.shard.since is None and is_current


def part_files(run_folder: Path, part: str) -> dict[str, Path]:
    return {name: run_folder / name / f"{part}.parquet" for name in PARTED}


def earlier_file(run_folder: Path, name: str) -> Path:
    """In a run from mid-day: the `policy` or `schedule` of that day's periods before its own."""
    return run_folder / name / "earlier.parquet"


def scan(path: Path | list[Path]) -> pl.LazyFrame:
    """Scan Parquet whose path is taken as it is, even with `*` or `=` in a folder's name."""
    return pl.scan_parquet(path, glob=False, hive_partitioning=False)


def _is_packed(policy: pl.LazyFrame) -> bool:
    return "choices" in policy.collect_schema()


def scan_policy(
    path: Path,
    lots: pl.Expr = EVERY_LOT,
    before: dt.datetime | None = None,
    only_cuts: bool = False,
) -> pl.LazyFrame:
    """The POLICY rows of some lots, by their key, and of the periods that start before a time.

    These are applied before the rows are unpacked, which a later filter is not.
    """

    def rows() -> pl.DataFrame:
        stored = scan(path).filter(lots)
        if _is_packed(stored):
            return unpacked(stored.collect(), before, only_cuts)
        stored = stored.filter(pl.col("price") < pl.col("current_to") if only_cuts else True)
        return stored.filter(pl.col("starts_at") < before if before else True).collect()

    return pl.defer(rows, schema=POLICY)


def scan_table(name: str, paths: list[Path], lots: pl.Expr = EVERY_LOT) -> pl.LazyFrame:
    """Some lots' rows in one of a run's parted tables, in whichever format it was stored."""
    if name == "policy":
        return pl.concat((scan_policy(path, lots) for path in paths), parallel=False)
    return (lots_of_today(scan(paths)) if name == "lots" else scan(paths)).filter(lots)


def stored_form(name: str, rows: pl.DataFrame) -> pa.Table:
    from perish_solver.runs.packing import packed_frame  # so that reading never loads numba

    return packed_frame(rows) if name == "policy" else as_arrow(rows)


def write_parts(run_folder: Path, sources: Mapping[str, Shard]) -> dict[str, str]:
    """Write each store's rows from its shard. Return the part that holds each store."""
    for name in PARTED:
        (run_folder / name).mkdir()
    groups = {f"part-{number:05}": group for number, group in enumerate(_groups(sources))}
    list(overlapped(lambda part: _write_part(part_files(run_folder, part), groups[part]), groups))
    return {
        store: part for part, group in groups.items() for _, stores in group for store in stores
    }


def _write_part(files: Mapping[str, Path], group: list[Stretch]) -> None:
    if len(group) == 1 and group[0].is_whole_shard:
        for name in PARTED:
            link_or_copy(group[0].shard.files[name], files[name])
    else:
        write_tables(files, _buffered(group))


def _policy_rows(path: Path) -> int:
    """Packed or not, the last column has a value for each."""
    metadata = pq.read_metadata(path)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    return sum(group.column(group.num_columns - 1).num_values for group in groups)


def _groups(sources: Mapping[str, Shard]) -> Iterator[list[Stretch]]:
    """The stretches that make up each part."""
    group: list[Stretch] = []
    rows = 0.0
    for shard, names in groupby(sorted(sources), sources.__getitem__):
        stores = tuple(names)
        size = _policy_rows(shard.files["policy"]) * len(stores) / len(shard.stores)
        if group and (rows + size > PART_ROWS or max(rows, size) >= PART_ROWS / 2):
            yield group
            group, rows = [], 0
        group.append(Stretch(shard, stores))
        rows += size
    yield group


def _read(stretch: Stretch) -> Priced:
    """As Arrow tables in today's format. A packed policy is unpacked only to be cut short."""
    (files, since), stores = (stretch.shard.files, stretch.shard.since), stretch.stores
    within = pl.col("store_id").is_between(pl.lit(stores[0]), pl.lit(stores[-1]))
    within &= pl.col("store_id").is_in(stores)
    lots, policy, schedule = (scan_table(name, [files[name]], within) for name in PARTED)
    priced = lots.collect()
    if since:
        priced = _carried(priced, schedule, midnight(since))
        to_come = pl.col("starts_at") >= midnight(since)
        policy, schedule = policy.filter(to_come), schedule.filter(to_come)
    if _is_packed(stored := scan(files["policy"])) and not since:
        packed = as_arrow(stored.filter(within).collect()).cast(PACKED_ARROW)
    else:
        packed = stored_form("policy", policy.collect())
    return Priced(as_arrow(priced.cast(LOTS)), packed, as_arrow(schedule.collect()))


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
    waiting: list[Priced] = []
    for i, stretch in enumerate(group, 1):
        waiting.append(_read(stretch))
        if i == len(group) or sum(policy_rows(each.policy) for each in waiting) >= ROW_GROUP:
            yield Priced._make(map(pa.concat_tables, zip(*waiting, strict=True)))
            waiting = []
