"""Which days without sales are evidence of low demand.

An export that omits days without sales leaves gaps. A gap is taken as no sales, unless the store
was shut. A spell without sales, listed or not, that is too long to be chance is left out: the
product was not on sale.
"""

import datetime as dt
import math
from typing import NamedTuple

import numpy as np
import polars as pl

from perish_solver.demand.fit.series import ROW, Series
from perish_solver.names import WEEKDAYS
from perish_solver.numerics.arrays import Integers, Record, Records, group_and_place
from perish_solver.numerics.jit import inline, kernel, kernel_no_alloc

_UNLIKELY = 1e-5
# A store that sells this many units on a usual day, and shows none, was shut or went unrecorded.
_BUSY = 10
# A gap is also judged by so many rows on each side of it, as if their sales had this noise.
_NEARBY_ROWS, _NEARBY_NOISE, _UNLIKELY_NEARBY = 10, 0.4, 1e-3


class Trading(NamedTuple):
    """Each [store, day]: how many of the days before that one were so."""

    shut_before: Integers  # by its calendar
    open_before: Integers  # by its calendar and its sales


@kernel_no_alloc
def _too_long(selling: float, periods: float) -> float:
    """The fewest periods on end without a sale that chance cannot explain.

    Were the periods with sales placed at random, each spell between them would be this long with
    a chance that is built up here one period at a time.
    """
    chance, length = selling + 1, 0
    while chance > _UNLIKELY:
        if length >= periods - selling:
            return math.inf
        chance *= (periods - selling - length) / (periods - length)
        length += 1
    return length


@kernel_no_alloc
def _count_open_days(rows: Records, shut_before: Integers) -> int:
    """Set each row's open days. Return how many rows have sales."""
    selling = 0
    for row in rows:
        shut = shut_before[row.day + row.days] - shut_before[row.day]
        row.open = max(row.days - shut, row.units > 0)
        selling += row.units > 0
    return selling


@kernel_no_alloc
def _keep_telling_rows(rows: Records, longest: float, out: Records, first: int) -> int:
    """Copy all but shut days and long spells of zeros to `out[first:]`. Return where they end."""
    used, start = first, 0
    while start < len(rows):
        stop = start + 1
        while stop < len(rows) and rows[start].units == rows[stop].units == 0:
            stop += 1
        is_absence = rows[start].units == 0 and stop - start >= max(3, longest)
        for i in range(start, stop):
            is_last_chance = used == first and i + 1 == len(rows)  # no series may be left empty
            if (rows[i].open and not is_absence) or is_last_chance:
                out[used] = rows[i]
                out[used].open = max(1, out[used].open)
                used += 1
        start = stop
    return used


@kernel
def _on_sale(series: Series, shut_before: Integers) -> Integers:
    """Drop the zeros that say nothing, in place. Return the series' new starts."""
    starts = np.zeros_like(series.starts)
    for s, store in enumerate(series.store):
        rows = series.rows[series.starts[s] : series.starts[s + 1]]
        longest = _too_long(_count_open_days(rows, shut_before[store]), len(rows))
        starts[s + 1] = _keep_telling_rows(rows, longest, series.rows, starts[s])
    return starts


@kernel_no_alloc
def _longest_gap(rows: Records, open_days: int) -> float:
    """The open days from which a gap in these rows is an absence, and not days without sales."""
    covered, units = 0, 0.0
    for row in rows:
        covered, units = covered + row.open, units + row.units
    if units > 2 * _BUSY * len(rows) and 2 * covered > open_days:
        return 0.0  # a steady seller in these numbers never has a blank period by chance
    period = covered / len(rows)
    return _too_long(len(rows), open_days / period) * period


@kernel_no_alloc
def _chance_of_blank(rows: Records, open_before: Integers) -> float:
    """For a period among these rows: the share that were blank, or what their units suggest."""
    covered, units = 0, 0.0
    for row in rows:
        covered, units = covered + row.open, units + row.units
    span = max(covered, open_before[rows[-1].day + rows[-1].days] - open_before[rows[0].day])
    mean = units / len(rows) * covered / span
    return max(1 - covered / span, (1 + _NEARBY_NOISE * mean) ** (-1 / _NEARBY_NOISE))


@kernel_no_alloc
def _is_a_break(rows: Records, gap: int, days: int, open_before: Integers) -> bool:
    """Whether the product sold too steadily around the gap before this row to have been on sale."""
    chance, period = 0.0, rows[0].days
    for nearby in (rows[max(0, gap - _NEARBY_ROWS) : gap], rows[gap : gap + _NEARBY_ROWS]):
        if len(nearby) > 2:
            chance = max(chance, _chance_of_blank(nearby, open_before))
    return 0 < chance < 0.5 and chance ** (days / period) < _UNLIKELY_NEARBY


@inline
def _set_zero_row(
    row: Record, day: int, days: int, open_days: int, before: Record, after: Record
) -> None:
    row.day, row.days, row.open, row.units = day, days, open_days, 0
    row.copies, row.sold_out = max(1, open_days // before.days), False
    row.in_stock = 1
    # Nothing sold, so of the two prices around the gap the higher is the likelier.
    row.price = (3 * max(before.price, after.price) + min(before.price, after.price)) / 4
    row.promo = (3 * min(before.promo, after.promo) + max(before.promo, after.promo)) / 4


@kernel_no_alloc
def _fill_series(rows: Records, open_before: Integers, out: Records, used: int) -> int:
    """Copy the rows to `out` with rows of zeros between. If `out` is empty, only count them."""
    end = len(open_before) - 1
    longest = _longest_gap(rows, open_before[end])
    for i in range(len(rows) + 1):
        before, after = rows[max(0, i - 1)], rows[min(i, len(rows) - 1)]
        day, stop = (before.day + before.days if i else 0), (after.day if i < len(rows) else end)
        blank = open_before[stop] - open_before[day] if day < stop else 0
        is_on_sale = 0 < blank < longest and not _is_a_break(rows, i, blank, open_before)
        while is_on_sale and day < stop:
            # Whole weeks go in one row, which keeps a sparse history small.
            length = min(stop - day, max(before.days, 7 if stop - day >= 14 else 1))
            days = open_before[day + length] - open_before[day]
            if days and len(out):
                _set_zero_row(out[used], day, length, days, before, after)
            day, used = day + length, used + (days > 0)
        if i < len(rows):
            if len(out):
                out[used] = rows[i]
            used += 1
    return used


@kernel
def _filled(series: Series, open_before: Integers) -> tuple[Records, Integers]:
    """A store that lists its zeros does not omit them: its gaps are days when nothing is known."""
    extra, omits = np.zeros(len(series.store), np.int64), np.zeros(len(open_before))
    nowhere = np.empty(0, ROW)
    for s, store in enumerate(series.store):
        rows = series.rows[series.starts[s] : series.starts[s + 1]]
        extra[s] = _fill_series(rows, open_before[store], nowhere, 0) - len(rows)
        omits[store] += extra[s]
        for row in rows:
            omits[store] -= 4 * (row.units == 0 and row.in_stock == 1 and not row.sold_out)
    starts, added = series.starts.copy(), 0
    for s, store in enumerate(series.store):
        extra[s] *= omits[store] > 0
        added += extra[s]
        starts[s + 1] += added
    if not added:
        return series.rows, series.starts
    out = np.empty(starts[-1], ROW)
    for s, store in enumerate(series.store):
        rows = series.rows[series.starts[s] : series.starts[s + 1]]
        if extra[s]:
            _fill_series(rows, open_before[store], out, starts[s])
        else:
            for i in range(len(rows)):
                out[starts[s] + i] = rows[i]
    return out, starts


def _running_count(days: np.ndarray) -> Integers:
    """[store, day]: how many of the days before that one are marked."""
    return np.pad(days.cumsum(axis=1), ((0, 0), (1, 0)))


def trading_of(stores: pl.DataFrame, totals: pl.DataFrame, first: dt.date, end: int) -> Trading:
    """`totals` has each `store`'s `units` for so many `days` from a `day`."""
    dates = (np.datetime64(first) + np.arange(end)).astype(str)
    weekdays = np.array(WEEKDAYS)[(first.weekday() + np.arange(end)) % 7]
    shut, recorded = np.zeros((2, stores.height, end), bool)
    for store in stores["closed_days"].is_not_null().arg_true():
        closed = stores["closed_days"][store].split()
        shut[store] = np.isin(weekdays, closed) | np.isin(dates, closed)
    row, later = group_and_place(totals["days"].to_numpy())
    recorded[totals["store"].to_numpy()[row], totals["day"].to_numpy()[row] + later] = True
    is_quiet = np.bincount(totals["store"], totals["units"], stores.height) < _BUSY * recorded.sum(
        axis=1
    )
    return Trading(_running_count(shut), _running_count((recorded | is_quiet[:, None]) & ~shut))


def with_true_zeros(series: Series, trading: Trading) -> Series:
    starts = _on_sale(series, trading.shut_before)
    series = series._replace(rows=series.rows[: starts[-1]], starts=starts)
    rows, starts = _filled(series, trading.open_before)
    return series._replace(rows=rows, starts=starts)
