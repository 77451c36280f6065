"""The gate: read a part back from disk, and prove it fit to publish.

It shares no code with the engines. For each period and each price that the shelf can show, the
policy's stock ranges must run from 1 to `on_hand` with no gap or overlap, within the lot's rules.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from perish_solver.engines.jit import Record, inline, lean
from perish_solver.engines.layout import MAX_RUNGS
from perish_solver.engines.model import Floats, Integers, Records
from perish_solver.errors import Refusal
from perish_solver.tables.parts import scan
from perish_solver.tables.schemas import GRAIN, KEYS, LOTS_SHOWN

_EPSILON = 1e-7
_FAULTS = (
    "",
    "its policy and its schedule have different periods",
    "its stock ranges leave a gap or overlap",
    "a price is not a number, above the regular price, or below the floor",
    "a price is not on its ladder",
    "a price rises, though it is markdown-only",
    "a cut is larger than max_step",
    "a markdown comes before markdown_days allows",
)
_SOUND, _PERIODS, _COVERAGE, _BOUNDS, _LADDER, _RISES, _STEP, _EARLY = range(len(_FAULTS))
_FIGURES = [name for name in LOTS_SHOWN if name.startswith(("expected_", "baseline_"))]
_FIGURES += ["value", "marginal_value", "opening_price", "alpha", "allowance"]


@inline
def _price_fault(lot: Record, starts_at: int, low: float, high: float, price: float) -> int:
    """What is wrong with showing `price` on a shelf that now shows `low` to `high`."""
    held = low == price == high
    if not 0 < price <= lot.regular_price:
        return _BOUNDS
    if price < lot.least - _EPSILON and not (held and lot.markdown_only):
        return _BOUNDS
    if lot.markdown_only and price > low:
        return _RISES
    if min(high, lot.regular_price) - price > lot.max_cut + _EPSILON:
        return _STEP
    if starts_at < lot.markdown_from and price < lot.regular_price and not held:
        return _EARLY
    return _SOUND


@inline
def _is_covered(lot: Record, reached: Floats) -> bool:
    covered = True
    for j in range(lot.shelves):
        covered &= reached[j] == lot.on_hand
        reached[j] = 0
    return covered


@lean
def _walk(
    lots: Records,
    shelves: Floats,
    periods: tuple[Integers, Integers, Integers],
    keys: tuple[Integers, Integers, Integers],
    figures: tuple[Floats, Floats, Floats, Floats, Floats],
    at: int,
    reached: Floats,
) -> tuple[int, int]:
    """Check policy rows from period `at` on. Return the period reached, and any fault."""
    period_lot, period_start, period_end = periods
    row_lot, starts_at, ends_at = keys
    stock_from, stock_to, current_from, current_to, price = figures
    for i in range(len(price)):
        if row_lot[i] != period_lot[at] or starts_at[i] != period_start[at]:
            if not _is_covered(lots[period_lot[at]], reached):
                return at, _COVERAGE
            at = min(at + 1, len(period_lot) - 1)
        index = period_lot[at]
        if row_lot[i] != index or starts_at[i] != period_start[at] or ends_at[i] != period_end[at]:
            return at, _PERIODS
        lot, low, high = lots[index], current_from[i], current_to[i]
        fault = _price_fault(lot, starts_at[i], low, high, price[i])
        if fault:
            return at, fault
        on_ladder, sound = not lot.has_ladder, stock_from[i] <= stock_to[i]
        for j in range(lot.shelves):
            shelf = shelves[lot.first_shelf + j]
            on_ladder |= shelf == price[i]
            if low <= shelf <= high:
                sound &= abs(stock_from[i] - lot.grain - reached[j]) < _EPSILON
                reached[j] = stock_to[i]
        if not (sound and on_ladder):
            return at, _LADDER if sound else _COVERAGE
    return at, _SOUND


def _lot_records(lots: pl.DataFrame) -> tuple[Records, Floats]:
    regular, ladder = pl.col("regular_price"), pl.col("shelf_prices")
    least = pl.min_horizontal("floor_price", regular)
    shelves = pl.coalesce(ladder, pl.concat_list(least, "current_price", regular))
    count = shelves.list.len().cast(pl.Int64)
    records = lots.select(
        "on_hand",
        "regular_price",
        "markdown_only",
        least=least,
        max_cut=pl.col("max_cut").fill_null(np.inf),
        markdown_from=pl.col("markdown_from").dt.epoch("us").fill_null(-(2**62)),
        grain=pl.when(pl.col("sale_unit").is_null()).then(1.0).otherwise(1 / GRAIN),
        has_ladder=ladder.is_not_null(),
        shelves=count,
        first_shelf=count.cum_sum() - count,
    )
    return records.to_numpy(structured=True), lots.select(shelves.explode()).to_series().to_numpy()


def _batches(path: Path, lots: pl.DataFrame) -> Iterator[tuple[tuple, pa.RecordBatch]]:
    """The file's rows, with the lot, start and end of each as integers.

    The lots must come in the order of `lots`. From the first that does not, the lot is −1.
    """
    expected = lots.with_row_index("lot").filter(pl.col("periods") > 0)
    numbers, names, at = expected["lot"].to_numpy().astype(np.int64), expected.select(KEYS), 0
    for batch in pq.ParquetFile(path, read_dictionary=KEYS).iter_batches(2**18, use_threads=False):
        codes = [batch[key].indices.to_numpy() for key in KEYS]
        changes = np.logical_or.reduce([code[1:] != code[:-1] for code in codes])
        firsts = np.append(0, np.flatnonzero(changes) + 1)
        keys = pl.DataFrame({key: batch[key].take(firsts).dictionary_decode() for key in KEYS})
        at -= at > 0 and keys.row(0) == names.row(min(at, names.height) - 1)  # the last lot goes on
        in_order = keys.equals(names.slice(at, keys.height))
        found = numbers[at : at + keys.height] if in_order else np.full(keys.height, -1)
        lot, at = np.repeat(found, np.diff(firsts, append=len(batch))), at + keys.height
        lot.flags.writeable = False
        times = (batch[name].to_numpy().view(np.int64) for name in ("starts_at", "ends_at"))
        yield (lot, *times), batch


def _refusal(lots: pl.DataFrame, lot: int, fault: str) -> Refusal:
    named = ", ".join(f"{key} {lots[key][int(lot)]!r}" for key in KEYS)
    return Refusal(f"The new tables failed their check at {named}: {fault}. Please report this.")


def _check_schedule(path: Path, lots: pl.DataFrame, records: Records) -> tuple:
    """The lot, start and end of each period, once they are known to be sound."""
    columns = [
        (*keys, batch["price"].to_numpy(), batch["expected_stock"].to_numpy())
        for keys, batch in _batches(path, lots)
    ]
    empty = [np.zeros(0, np.int64)] * 5
    lot, starts, ends, price, stock = map(np.concatenate, zip(empty, *columns, strict=True))
    if (lot < 0).any():
        raise Refusal("The new schedule does not hold the same lots as `lots`. Please report this.")
    day = 86_400_000_000
    same_lot = np.append(False, lot[1:] == lot[:-1])
    date = starts // day
    same_day = same_lot & (date == np.roll(date, 1))
    after = starts - np.roll(ends, 1)
    least = np.minimum(records["least"], lots["current_price"].to_numpy())[lot] - _EPSILON
    wrong = (ends <= starts) | (same_lot & (after < 0)) | (same_day & (after != 0))
    wrong |= ~(
        (price >= least) & (price <= lots["regular_price"].to_numpy()[lot]) & np.isfinite(stock)
    )
    miscounted = np.bincount(lot, minlength=lots.height) != lots["periods"].to_numpy()
    for index in (*lot[wrong][:1], *np.flatnonzero(miscounted)[:1]):
        raise _refusal(lots, index, "its schedule has a gap, an overlap or a price out of bounds")
    return lot, starts, ends


def check_part(files: Mapping[str, Path]) -> int:
    """Refuse a part that is not fit to publish. Return its number of lots."""
    lots = scan(files["lots"]).collect()
    finite = lots.select(
        pl.all_horizontal(pl.col(_FIGURES).is_finite().fill_null(False))
    ).to_series()
    for lot in (~finite | lots.select(KEYS).is_duplicated()).arg_true()[:1]:
        raise _refusal(lots, lot, "it is there twice, or a figure is not a number")
    records, shelves = _lot_records(lots)
    periods = _check_schedule(files["schedule"], lots, records)
    if not len(periods[0]):
        return lots.height

    at, reached = 0, np.zeros(MAX_RUNGS)
    for keys, batch in _batches(files["policy"], lots):
        names = "stock_from", "stock_to", "current_from", "current_to", "price"
        figures = tuple(batch[name].to_numpy() for name in names)
        at, fault = _walk(records, shelves, periods, keys, figures, at, reached)
        if fault:
            raise _refusal(lots, periods[0][at], _FAULTS[fault])
    last = records[periods[0][at]]
    if at != len(periods[0]) - 1 or (reached[: last["shelves"]] != last["on_hand"]).any():
        raise _refusal(lots, periods[0][at], _FAULTS[_COVERAGE])
    return lots.height
