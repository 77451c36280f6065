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
from perish_solver.runs.schemas import GRAIN

EPSILON = 1e-7
FAULTS = (
    "",
    "its policy and its schedule have different periods",
    "its stock ranges leave a gap or overlap",
    "a price is not a positive number, or is above the regular price",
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
    """Which lot and period each row of a file is for. Times are in microseconds."""

    lot: Integers
    starts_at: Integers
    ends_at: Integers


class RowFigures(NamedTuple):
    stock_from: Floats
    stock_to: Floats
    current_from: Floats
    current_to: Floats
    price: Floats


class LikelyPath(NamedTuple):
    """For each period of the schedule: its price, and the states that it may have been in."""

    stock_low: Floats
    stock_high: Floats
    shelf_low: Floats
    shelf_high: Floats
    price: Floats
    is_followed: Flags  # set once a policy row gives that price in such a state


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
        pinned=pl.col("override_price").fill_null(0),
        pinned_before=PINNED_BEFORE,
        least=least,
        max_cut=pl.col("max_cut").fill_null(np.inf),
        markdown_from=pl.col("markdown_from").dt.epoch("us").fill_null(-(2**62)),
        grain=pl.when(pl.col("sale_unit").is_null()).then(1.0).otherwise(1 / GRAIN),
        has_ladder=ladder.is_not_null(),
        shelves=count,
        first_shelf=count.cum_sum() - count,
    ).to_numpy(structured=True)
    shelf_prices = lots.select(shelves.explode()).to_series().to_numpy()
    return Checklist(records, shelf_prices, periods, path, np.zeros(records["shelves"].max()))


@inline
def _price_fault(lot: Record, starts_at: int, low: float, high: float, price: float) -> int:
    """What is wrong with showing `price` on a shelf that now shows `low` to `high`."""
    held = low == price == high
    if not 0 < price <= lot.regular_price:
        return _BOUNDS
    if starts_at < lot.pinned_before and price != lot.pinned:
        return _PIN
    if lot.shares_price:  # its other rules are those of a path, which the schedule's check holds
        return SOUND
    if price < lot.least - EPSILON and not (held and lot.markdown_only):
        return _FLOOR
    if starts_at < lot.pinned_before:
        return SOUND
    if lot.markdown_only and price > low:
        return _RISES
    if min(high, lot.regular_price) - price > lot.max_cut + EPSILON:
        return _STEP
    if starts_at < lot.markdown_from and price < lot.regular_price and not held:
        return _EARLY
    return SOUND


@inline
def _cover(check: Checklist, lot: Record, rows: RowFigures, i: int) -> int:
    """Extend `reached` by row i, which must go on from just where the rows before it stopped."""
    on_ladder, joins = not lot.has_ladder, rows.stock_from[i] <= rows.stock_to[i]
    for j in range(lot.shelves):
        shelf = check.shelf_prices[lot.first_shelf + j]
        on_ladder |= shelf == rows.price[i]
        if rows.current_from[i] <= shelf <= rows.current_to[i]:
            joins &= abs(rows.stock_from[i] - lot.grain - check.reached[j]) < EPSILON
            check.reached[j] = rows.stock_to[i]
    if not joins:
        return COVERAGE
    return SOUND if on_ladder else _LADDER


@inline
def _is_on_path(path: LikelyPath, period: int, rows: RowFigures, i: int) -> bool:
    return (
        rows.price[i] == path.price[period]
        and rows.stock_from[i] <= path.stock_high[period]
        and rows.stock_to[i] >= path.stock_low[period]
        and rows.current_from[i] <= path.shelf_high[period]
        and rows.current_to[i] >= path.shelf_low[period]
    )


@inline
def close_period(check: Checklist, period: int) -> bool:
    """Whether the period's rows reached the full stock at every shelf price. Starts afresh."""
    lot, is_covered = check.lots[check.periods.lot[period]], True
    for j in range(lot.shelves):
        is_covered &= check.reached[j] == lot.most_on_hand
        check.reached[j] = 0
    return is_covered


@inline
def _starts_alike(rows: RowPeriods, i: int, periods: RowPeriods, period: int) -> bool:
    return rows.lot[i] == periods.lot[period] and rows.starts_at[i] == periods.starts_at[period]


@kernel_no_alloc
def walk(check: Checklist, keys: RowPeriods, rows: RowFigures, period: int) -> tuple[int, int]:
    """Check policy rows from this period on. Return the period reached, and any fault."""
    periods = check.periods
    for i in range(len(keys.lot)):
        if not _starts_alike(keys, i, periods, period):
            if not close_period(check, period):
                return period, COVERAGE
            period = min(period + 1, len(periods.lot) - 1)
        if (
            not _starts_alike(keys, i, periods, period)
            or keys.ends_at[i] != periods.ends_at[period]
        ):
            return period, _PERIODS
        lot, low, high = check.lots[keys.lot[i]], rows.current_from[i], rows.current_to[i]
        fault = _price_fault(lot, keys.starts_at[i], low, high, rows.price[i])
        if lot.shares_price and rows.price[i] != check.path.price[period]:
            fault = _OWN
        if fault == SOUND:
            fault = _cover(check, lot, rows, i)
        if fault != SOUND:
            return period, fault
        check.path.is_followed[period] |= _is_on_path(check.path, period, rows, i)
    return period, SOUND
