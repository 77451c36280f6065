"""The gate's walk through a policy's rows. It shares no code with the engines.

For each period and each price that the shelf can show, the policy's stock ranges must run from 1
to `most_on_hand` with no gap or overlap, and its prices must keep the lot's rules. And one
of the period's rows must be the one that the schedule followed.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from perish_solver.numerics.arrays import Flags, Floats, Integers, Record, Records
from perish_solver.numerics.jit import inline, kernel_no_alloc
from perish_solver.publishing.stored_rows import Row, StoredLot, StoredLots, read_row, stored_lot
from perish_solver.runs.schemas import GRAIN

EPSILON = 1e-7
FAULTS = (
    "",
    "its policy and its schedule have different periods",
    "its stock ranges leave a gap or overlap",
    "a price is not a positive number, or is above the regular price or a promotion's",
    "a price is below the floor",
    "a price is not on its ladder",
    "a price rises, though it is markdown-only",
    "a cut is larger than max_step",
    "a markdown comes before markdown_days allows",
    "a price is not the one that its override pins",
    "its price depends on its own stock, though its product has one price",
)
SOUND, _PERIODS, COVERAGE, _BOUNDS, _FLOOR, _LADDER, _RISES, _STEP, _EARLY, _PIN, _OWN = range(
    len(FAULTS)
)


# In microseconds: the midnight at which a lot's override ends.
PINNED_BEFORE = (
    pl.when(pl.col("override_price").is_not_null())
    .then((pl.coalesce("override_until", "expiry_date") + pl.duration(days=1)).dt.epoch("us"))
    .otherwise(-(2**62))
)


class RowPeriods(NamedTuple):
    """Which lot and period each row of the schedule is for. Times are in microseconds."""

    lot: Integers
    starts_at: Integers
    ends_at: Integers


class LikelyPath(NamedTuple):
    """For each period of the schedule: its price, and the states that it may have been in."""

    stock_low: Floats
    stock_high: Floats
    shelf_low: Floats
    shelf_high: Floats
    price: Floats
    is_followed: Flags  # set once a policy row gives that price in such a state
    full_price: Floats  # the regular one, or a promotion's
    full_price_before: Floats  # NaN where it is not known


class Checklist(NamedTuple):
    """What a part's policy is held to."""

    lots: Records
    shelf_prices: Floats  # each lot's, one lot after another
    periods: RowPeriods  # from the schedule
    path: LikelyPath
    reached: Floats  # [shelf price]: the stock that the rows of this period have covered so far


def checklist(lots: pl.DataFrame, periods: RowPeriods, path: LikelyPath) -> Checklist:
    """A lot with no ladder is tried at its lowest, current and regular prices."""
    regular, ladder = pl.col("regular_price"), pl.col("shelf_prices")
    least = pl.min_horizontal("floor_price", regular)
    shelves = pl.coalesce(ladder, pl.concat_list(least, "current_price", regular))
    count = shelves.list.len().cast(pl.Int64)
    records = lots.select(
        "most_on_hand",
        "regular_price",
        "markdown_only",
        "shares_price",
        "periods",
        first_period=pl.col("periods").cum_sum() - pl.col("periods"),
        pinned=pl.col("override_price").fill_null(0),
        pinned_before=PINNED_BEFORE,
        least=least,
        max_cut=pl.col("max_cut").fill_null(np.inf),
        markdown_from=pl.col("markdown_from").dt.epoch("us").fill_null(-(2**62)),
        grain=pl.when(pl.col("sale_unit").is_null()).then(1.0).otherwise(1 / GRAIN),
        is_promoted=pl.col("promotion_prices").is_not_null(),
        sticker=pl.when("markdown_only")
        .then(pl.coalesce("override_price", "counted_price", "current_price"))
        .otherwise(regular),
        has_ladder=ladder.is_not_null(),
        shelves=count,
        first_shelf=count.cum_sum() - count,
    ).to_numpy(structured=True)
    shelf_prices = lots.select(shelves.explode()).to_series().to_numpy()
    return Checklist(records, shelf_prices, periods, path, np.zeros(records["shelves"].max()))


@inline
def _price_fault(
    lot: Record, starts_at: int, full: float, low: float, high: float, price: float
) -> int:
    """What is wrong with showing `price` on a shelf that, if left, would show `low` to `high`."""
    held = low == price == high
    if not 0 < price <= full:
        return _BOUNDS
    if starts_at < lot.pinned_before and price != min(lot.pinned, full):
        return _PIN
    if lot.shares_price:  # its other rules are those of a path, which the schedule's check holds
        return SOUND
    if price < min(lot.least, full) - EPSILON and not (held and lot.markdown_only):
        return _FLOOR
    if starts_at < lot.pinned_before:
        return SOUND
    if lot.markdown_only and price > low:
        return _RISES
    if min(high, full) - price > lot.max_cut + EPSILON:
        return _STEP
    if starts_at < lot.markdown_from and price < full and not held:
        return _EARLY
    return SOUND


@kernel_no_alloc
def _promoted_fault(check: Checklist, lot: Record, row: Row) -> int:
    """Each shelf price is tried alone, since a promotion that ends moves only its own."""
    period = lot.first_period + row.period
    starts_at, full = check.periods.starts_at[period], check.path.full_price[period]
    ending = check.path.full_price_before[period]
    for shelf in check.shelf_prices[lot.first_shelf : lot.first_shelf + lot.shelves]:
        if row.current_from <= shelf <= row.current_to:
            kept = min(shelf, full)
            freed = min(lot.sticker if lot.sticker >= shelf else full, full)
            if_left = freed if shelf == ending else kept
            fault = _price_fault(lot, starts_at, full, if_left, if_left, row.price)
            if fault != SOUND and np.isnan(ending):
                fault = _price_fault(lot, starts_at, full, freed, freed, row.price)
            if fault != SOUND:
                return fault
    return SOUND


@inline
def _cover(check: Checklist, lot: Record, row: Row) -> int:
    """Extend `reached` by the row, which must go on from just where the rows before it stopped."""
    on_ladder, is_used = not lot.has_ladder, False
    joins, before = row.stock_from <= row.stock_to, row.stock_from - lot.grain
    for j in range(np.uint64(lot.shelves)):
        shelf, reached = check.shelf_prices[np.uint64(lot.first_shelf) + j], check.reached[j]
        applies = (row.current_from <= shelf) & (shelf <= row.current_to)
        on_ladder, is_used = on_ladder | (shelf == row.price), is_used | applies
        joins &= ~applies | (abs(before - reached) < EPSILON)
        check.reached[j] = row.stock_to if applies else reached
    if not (joins and is_used):
        return COVERAGE
    return SOUND if on_ladder else _LADDER


@inline
def _is_on_path(path: LikelyPath, period: int, row: Row) -> bool:
    at = np.uint64(period)
    return (
        (row.price == path.price[at])
        & (row.stock_from <= path.stock_high[at])
        & (row.stock_to >= path.stock_low[at])
        & (row.current_from <= path.shelf_high[at])
        & (row.current_to >= path.shelf_low[at])
    )


@inline
def _close_period(check: Checklist, lot: Record) -> bool:
    """Whether the period's rows reached the full stock at every shelf price. Starts afresh."""
    is_covered = True
    for j in range(lot.shelves):
        is_covered &= check.reached[j] == lot.most_on_hand
        check.reached[j] = 0
    return is_covered


@inline
def _has_scheduled_periods(check: Checklist, lot: Record, stored: StoredLot) -> bool:
    starts, ends = stored.period_starts, stored.period_ends
    are_alike = len(starts) == len(ends) == lot.periods
    for t in range(lot.periods if are_alike else 0):
        are_alike &= starts[t] == check.periods.starts_at[lot.first_period + t]
        are_alike &= ends[t] == check.periods.ends_at[lot.first_period + t]
    return are_alike


@inline
def _row_fault(check: Checklist, lot: Record, row: Row) -> int:
    period = lot.first_period + row.period
    starts_at = check.periods.starts_at[np.uint64(period)]
    if lot.shares_price and row.price != check.path.price[period]:
        return _OWN
    if lot.is_promoted:
        fault = _promoted_fault(check, lot, row)
    else:
        fault = _price_fault(
            lot, starts_at, lot.regular_price, row.current_from, row.current_to, row.price
        )
    check.path.is_followed[np.uint64(period)] |= _is_on_path(check.path, period, row)
    return _cover(check, lot, row) if fault == SOUND else fault


@inline
def _lot_fault(check: Checklist, lot: Record, stored: StoredLot) -> int:
    period = 0
    if len(stored.stocks) != len(stored.choices) or not _has_scheduled_periods(check, lot, stored):
        return _PERIODS
    for at in range(np.uint64(len(stored.choices))):
        row = read_row(stored, at)
        if row.period != period:
            period += 1
            if not _close_period(check, lot):
                return COVERAGE
        if row.period != period or period >= lot.periods:
            return _PERIODS
        fault = _row_fault(check, lot, row)
        if fault != SOUND:
            return fault
    is_whole = _close_period(check, lot) & (period == lot.periods - 1)
    return SOUND if is_whole | (lot.periods == 0) else COVERAGE


@kernel_no_alloc
def walk(check: Checklist, stored: StoredLots, first_lot: int) -> tuple[int, int]:
    """Check some lots' policies. Return the last lot that was reached, and any fault in it."""
    count = len(stored.choices.bounds) - 1
    for i in range(count):
        fault = _lot_fault(check, check.lots[first_lot + i], stored_lot(stored, i))
        if fault != SOUND:
            return first_lot + i, fault
    return first_lot + count - 1, SOUND
