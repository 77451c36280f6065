"""Which days without sales are evidence of low demand.

An export that omits days without sales leaves gaps. A gap is taken as no sales, unless the store
was shut. A spell without sales, listed or not, that is too long to be chance is left out: the
product was not on sale.
"""

import datetime as dt
import math

import numpy as np
import polars as pl

from perish_solver.demand.series import ROW, Series
from perish_solver.engines.jit import kernel, lean
from perish_solver.engines.model import Integers, Records
from perish_solver.inputs.schemas import WEEKDAYS

_UNLIKELY = 1e-5
# A store that sells this many units on a usual day, and shows none, was shut or went unrecorded.
_BUSY = 10


@kernel
def _units_by_day(series: Series, stores: int) -> np.ndarray:
    """Each store's units on each day; NaN where it has no row at all."""
    units = np.full((stores, series.end), np.nan, np.float32)
    for s, store in enumerate(series.store):
        for row in series.rows[series.starts[s] : series.starts[s + 1]]:
            for day in range(row.day, row.day + row.days):
                before = units[store, day]
                units[store, day] = row.units / row.days + (0 if math.isnan(before) else before)
    return units


@lean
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


@kernel
def _on_sale(series: Series, shut_before: Integers) -> Integers:
    """Count each row's open days, and drop the zeros that say nothing. Return the new starts."""
    starts, used = np.zeros_like(series.starts), 0
    for s, store in enumerate(series.store):
        rows, shut = series.rows[series.starts[s] : series.starts[s + 1]], shut_before[store]
        selling = 0
        for row in rows:
            row.open = row.days - (shut[row.day + row.days] - shut[row.day])
            row.open = max(row.open, row.units > 0)
            selling += row.units > 0
        longest, i = _too_long(selling, len(rows)), 0
        while i < len(rows):
            stop = i + 1
            while stop < len(rows) and rows[i].units == rows[stop].units == 0:
                stop += 1
            is_absence = rows[i].units == 0 and stop - i >= max(3, longest)
            for j in range(i, stop):
                if (rows[j].open and not is_absence) or (used == starts[s] and j + 1 == len(rows)):
                    series.rows[used] = rows[j]
                    series.rows[used].open = max(1, series.rows[used].open)
                    used += 1
            i = stop
        starts[s + 1] = used
    return starts


@lean
def _fill_series(rows: Records, open_before: Integers, out: Records, used: int) -> int:
    """Copy the rows to `out` with rows of zeros between. If `out` is empty, only count them."""
    end, covered, units = len(open_before) - 1, 0, 0.0
    for row in rows:
        covered, units = covered + row.open, units + row.units
    period = covered / len(rows)
    longest = _too_long(len(rows), open_before[end] / period) * period
    if units > 2 * _BUSY * len(rows) and 2 * covered > open_before[end]:
        longest = 0  # a steady seller in these numbers never has a blank period by chance
    for i in range(len(rows) + 1):
        before, after = rows[max(0, i - 1)], rows[min(i, len(rows) - 1)]
        day, stop = (before.day + before.days if i else 0), (after.day if i < len(rows) else end)
        while day < stop and open_before[stop] - open_before[day] < longest:
            # Whole weeks go in one row, which keeps a sparse history small.
            length = min(stop - day, max(before.days, 7 if stop - day >= 14 else 1))
            days = open_before[day + length] - open_before[day]
            if days and len(out):
                zero = out[used]
                zero.day, zero.days, zero.open, zero.units = day, length, days, 0
                zero.copies, zero.sold_out = max(1, days // before.days), False
                # Nothing sold, so of the two prices around the gap the higher is the likelier.
                zero.price = max(before.price, after.price)
                zero.promo = min(before.promo, after.promo)
            day, used = day + length, used + (days > 0)
        if i < len(rows):
            if len(out):
                out[used] = rows[i]
            used += 1
    return used


@kernel
def _filled(series: Series, open_before: Integers) -> tuple[Records, Integers]:
    """A store that lists its zeros does not omit them: its gaps are days when nothing is known."""
    sizes, nowhere = np.diff(series.starts), np.empty(0, ROW)
    extra, omits = np.zeros_like(sizes), np.zeros(len(open_before))
    for s, store in enumerate(series.store):
        rows = series.rows[series.starts[s] : series.starts[s + 1]]
        extra[s] = _fill_series(rows, open_before[store], nowhere, 0) - len(rows)
        omits[store] += extra[s]
        for row in rows:
            omits[store] -= 4 * (row.units == 0 and not row.sold_out)
    extra *= omits[series.store] > 0
    if not extra.any():
        return series.rows, series.starts
    starts = np.append(0, (sizes + extra).cumsum())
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
    return np.pad(days.cumsum(axis=1), ((0, 0), (1, 0)))


def with_true_zeros(series: Series, stores: pl.DataFrame, first: dt.date) -> Series:
    dates = (np.datetime64(first) + np.arange(series.end)).astype(str)
    weekdays = np.array(WEEKDAYS)[(series.first_weekday + np.arange(series.end)) % 7]
    shut = np.zeros((stores.height, series.end), bool)
    for store in stores["closed_days"].is_not_null().arg_true():
        closed = stores["closed_days"][store].split()
        shut[store] = np.isin(weekdays, closed) | np.isin(dates, closed)
    units = _units_by_day(series, stores.height)
    recorded = np.isfinite(units)
    is_quiet = np.nansum(units, axis=1) < _BUSY * recorded.sum(axis=1)
    starts = _on_sale(series, _running_count(shut))
    series = series._replace(rows=series.rows[: starts[-1]], starts=starts)
    rows, starts = _filled(series, _running_count((recorded | is_quiet[:, None]) & ~shut))
    return series._replace(rows=rows, starts=starts)
