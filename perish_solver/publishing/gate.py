"""The gate: read a part back from disk, and prove it fit to publish."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from perish_solver.errors import Refusal
from perish_solver.names import LOT_KEY
from perish_solver.numerics.arrays import Integers
from perish_solver.publishing import policy_check
from perish_solver.publishing.one_price_check import one_price_fault
from perish_solver.publishing.policy_check import FAULTS, RowPeriods
from perish_solver.publishing.schedule_check import Schedule, ScheduleFigures
from perish_solver.publishing.stored_rows import StoredLots
from perish_solver.runs.schemas import LOTS_SHOWN, PARTED

_FIGURES = [name for name in LOTS_SHOWN if name.startswith(("expected_", "baseline_"))]
_FIGURES += ["value", "marginal_value", "opening_price", "alpha", "allowance"]
_BATCH_ROWS, _GROUPS_AT_ONCE = 2**18, 8
_OUT_OF_ORDER = -1


def check_part(files: Mapping[str, Path]) -> int:
    """Refuse a part that is not fit to publish. Return its number of lots."""
    scans = {name: _scan(files[name]) for name in PARTED}
    for name, schema in PARTED.items():
        if scans[name].collect_schema() != schema:
            raise Refusal(f"The new {name} table has the wrong columns. Please report this.")
    lots = scans["lots"].collect()
    _check_lots(lots)
    schedule = _check_schedule(files["schedule"], lots)
    if len(schedule.periods.lot):
        if found := one_price_fault(lots, schedule):
            raise _refusal(lots, *found)
        _check_policy(files["policy"], lots, schedule)
    return lots.height


def _refusal(lots: pl.DataFrame, lot: int, fault: str) -> Refusal:
    named = ", ".join(f"{key} {lots[key][int(lot)]!r}" for key in LOT_KEY)
    return Refusal(f"The new tables failed their check at {named}: {fault}. Please report this.")


def _other_lots(table: str) -> Refusal:
    return Refusal(
        f"The new tables failed their check: the {table} does not hold the same lots as `lots`. "
        "Please report this."
    )


def _check_lots(lots: pl.DataFrame) -> None:
    is_finite = pl.all_horizontal(pl.col(_FIGURES).is_finite().fill_null(False))
    wrong = (lots.select(~is_finite).to_series() | lots.select(LOT_KEY).is_duplicated()).arg_true()
    if len(wrong):
        raise _refusal(lots, wrong[0], "it is there twice, or a figure is not a number")


def _first_rows_of_lots(batch: pa.RecordBatch) -> Integers:
    codes = [batch[key].indices.to_numpy() for key in LOT_KEY]
    changes = np.logical_or.reduce([code[1:] != code[:-1] for code in codes])
    return np.append(0, np.flatnonzero(changes) + 1)


def _batches(path: Path, lots: pl.DataFrame) -> Iterator[tuple[RowPeriods, pa.RecordBatch]]:
    """The file's rows, with the lot and period of each.

    The lots must come in the order of `lots`, so only each one's first row needs its text read.
    """
    expected = lots.with_row_index("lot").filter(pl.col("periods") > 0)
    numbers, names = expected["lot"].to_numpy().astype(np.int64), expected.select(LOT_KEY)
    lots_seen = 0
    file = pq.ParquetFile(path, read_dictionary=LOT_KEY)
    for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
        firsts = _first_rows_of_lots(batch)
        keys = pl.DataFrame({key: batch[key].take(firsts).dictionary_decode() for key in LOT_KEY})
        if lots_seen and keys.row(0) == names.row(min(lots_seen, names.height) - 1):
            lots_seen -= 1  # the last batch ended in the middle of this lot
        if keys.equals(names.slice(lots_seen, keys.height)):
            found = numbers[lots_seen : lots_seen + keys.height]
        else:
            found = np.full(keys.height, _OUT_OF_ORDER)
        lots_seen += keys.height
        lot = np.repeat(found, np.diff(firsts, append=len(batch)))
        lot.flags.writeable = False  # like the file's own columns, so that one compilation serves
        times = (batch[name].to_numpy().view(np.int64) for name in ("starts_at", "ends_at"))
        yield RowPeriods(lot, *times), batch


def _check_schedule(path: Path, lots: pl.DataFrame) -> Schedule:
    """Return it, once it is known to be sound in itself."""
    columns = [
        (*keys, *(batch[name].to_numpy() for name in ScheduleFigures._fields))
        for keys, batch in _batches(path, lots)
    ]
    no_rows = [np.zeros(0, np.int64)] * 6
    lot, starts, ends, *figures = map(np.concatenate, zip(no_rows, *columns, strict=True))
    if (lot == _OUT_OF_ORDER).any():
        raise _other_lots("schedule")
    miscounted = np.bincount(lot, minlength=lots.height) != lots["periods"].to_numpy()
    if miscounted.any():
        raise _refusal(
            lots, int(miscounted.argmax()), "its schedule has a gap, or a period too many"
        )
    schedule = Schedule(lots, RowPeriods(lot, starts, ends), ScheduleFigures(*figures))
    for fault, is_wrong in schedule.faults().items():
        if is_wrong.any():
            raise _refusal(lots, lot[is_wrong.argmax()], f"its schedule {fault}")
    return schedule


def _scan(path: Path) -> pl.LazyFrame:
    return pl.scan_parquet(path, glob=False, hive_partitioning=False)


def _policy_batches(path: Path) -> Iterator[pa.RecordBatch]:
    """A few row groups are held at a time. Polars reads their lists twice as fast as Arrow."""
    about, start = pq.read_metadata(path), 0
    sizes = [about.row_group(group).num_rows for group in range(about.num_row_groups)]
    for first in range(0, len(sizes), _GROUPS_AT_ONCE):
        count = sum(sizes[first : first + _GROUPS_AT_ONCE])
        rows = _scan(path).select(StoredLots._fields).slice(start, count).collect()
        yield from rows.to_arrow().to_batches()
        start += count


def _check_policy(path: Path, lots: pl.DataFrame, schedule: Schedule) -> None:
    check, lots_seen = policy_check.checklist(lots, schedule.periods, schedule.likely_path()), 0
    if not _scan(path).select(LOT_KEY).collect().equals(lots.select(LOT_KEY)):
        raise _other_lots("policy")
    for batch in _policy_batches(path):
        lot, fault = policy_check.walk(check, StoredLots.of(batch), lots_seen)
        if fault != policy_check.SOUND:
            raise _refusal(lots, lot, FAULTS[fault])
        lots_seen += len(batch)
    if not check.path.is_followed.all():
        stray = schedule.periods.lot[check.path.is_followed.argmin()]
        raise _refusal(lots, stray, "its schedule does not follow its policy")
