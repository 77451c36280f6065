"""Sales as arrays: one series a store and product, in date order, with omitted zeros put back.

An export that omits days without sales leaves gaps. A gap is taken as no sales, unless the store
was shut, or the gap is too long for a product that sells so often, and so it was not on sale.
"""

import datetime as dt
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from perish_solver.engines.jit import Record, kernel, lean
from perish_solver.engines.model import Integers, Records
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.schemas import WEEKDAYS

SPAN = 1100  # the days of history that are used, up to the latest sale
ROW = np.dtype(
    [
        ("day", "i2"),
        ("days", "i2"),
        ("units", "f4"),  # in sale units
        ("price", "f4"),  # log of the price over the product's regular price
        ("promo", "f4"),
        ("sold_out", "?"),
        ("copies", "i1"),  # a row of zeros may stand for several like periods, `days` in all
    ],
    align=True,
)
_UNLIKELY = math.log(1e-4)
# A store that sells this many units on a usual day, and shows none, was shut or went unrecorded.
_BUSY = 10


class Series(NamedTuple):
    rows: Records
    starts: Integers  # series i has the rows starts[i] … starts[i + 1] − 1
    product: Integers  # rising
    store: Integers
    first_weekday: int  # of day 0
    end: int  # the day after the last


@dataclass(frozen=True)
class History:
    series: Series
    first: dt.date  # day 0
    seen: pl.DataFrame  # the lowest and highest price of each product, by row of `products`


@kernel
def _grouped(
    series: np.ndarray, count: int, columns: tuple[np.ndarray, ...]
) -> tuple[Records, Integers]:
    """A counting sort by series, then by day."""
    starts = np.zeros(count + 1, np.int64)
    for s in series:
        starts[s + 1] += 1
    starts = starts.cumsum()
    rows, filled = np.empty(len(series), ROW), starts.copy()
    day, days, units, price, promo, sold_out = columns
    for i, s in enumerate(series):
        row: Record = rows[filled[s]]
        row.day, row.days, row.units = day[i], days[i], units[i]
        row.price, row.promo, row.sold_out = price[i], promo[i], sold_out[i]
        row.copies = 1
        filled[s] += 1
    for s in range(count):
        own = rows[starts[s] : starts[s + 1]]
        for i in range(1, len(own)):
            if own[i].day < own[i - 1].day:
                ordered = own[np.argsort(own["day"].astype(np.int64))]
                for j in range(len(own)):
                    own[j] = ordered[j]
                break
    return rows, starts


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
def _fill_series(rows: Records, open_before: Integers, out: Records, used: int) -> int:
    """Copy the rows to `out` with rows of zeros between. If `out` is empty, only count them."""
    end, covered = len(open_before) - 1, 0
    for row in rows:
        covered += row.days
    span = open_before[rows[-1].day + rows[-1].days] - open_before[rows[0].day]
    period = covered / len(rows)
    log_miss = math.log(max(1e-9, 1 - covered / (max(span, covered) + period))) / period
    for i in range(len(rows) + 1):
        before, after = rows[max(0, i - 1)], rows[min(i, len(rows) - 1)]
        day, stop = (before.day + before.days if i else 0), (after.day if i < len(rows) else end)
        if day < stop and (open_before[stop] - open_before[day]) * log_miss > _UNLIKELY:
            while day < stop:
                # Whole weeks go in one row, which keeps a sparse history small.
                length = min(stop - day, 7 if stop - day >= 14 else before.days)
                days = open_before[day + length] - open_before[day]
                if days and len(out):
                    zero = out[used]
                    zero.day, zero.days, zero.units, zero.sold_out = day, days, 0, False
                    zero.copies = max(1, days // before.days)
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
    starts, out = np.zeros_like(series.starts), np.empty(0, ROW)
    for writing in (False, True):
        for s, store in enumerate(series.store):
            rows = series.rows[series.starts[s] : series.starts[s + 1]]
            starts[s + 1] = _fill_series(rows, open_before[store], out, starts[s])
        if starts[-1] == len(series.rows):
            return series.rows, starts
        if not writing:
            out = np.empty(starts[-1], ROW)
    return out, starts


def _open_days(series: Series, stores: pl.DataFrame, first: dt.date) -> np.ndarray:
    units = _units_by_day(series, stores.height)
    recorded = np.isfinite(units)
    is_quiet = np.nansum(units, axis=1) < _BUSY * recorded.sum(axis=1)
    is_open = recorded | is_quiet[:, None]
    dates = np.datetime64(first) + np.arange(series.end)
    weekdays = np.array(WEEKDAYS)[(series.first_weekday + np.arange(series.end)) % 7]
    for store in stores["closed_days"].is_not_null().arg_true():
        closed = stores["closed_days"][store].split()
        shut = np.isin(weekdays, closed) | np.isin(dates.astype(str), closed)
        is_open[store] &= recorded[store] | ~shut
    return is_open


def row_numbers(values: pl.Series, table: pl.Series) -> pl.Series:
    return values.cast(pl.Enum(table)).to_physical().cast(pl.UInt32)


def history_before(chain: Chain, date: dt.date) -> History | None:
    """The sales that were complete before the date, or None if there are none."""
    days = pl.col("days").fill_null(1).cast(pl.Int32)
    ends = pl.col("date").to_physical() + days
    sales = chain.sales.drop("file", "line").filter(ends <= pl.lit(date).to_physical())
    if not (sales["units"] > 0).any():
        return None
    last = sales.select(ends.max().cast(pl.Date)).item()
    sales = sales.filter(pl.col("date") >= last - dt.timedelta(SPAN))
    first = sales.select(pl.col("date").min()).item()

    products, stores = chain.products, chain.stores.height
    product = row_numbers(sales["sku"], products["sku"])
    pair = product.cast(pl.Int64) * stores + row_numbers(
        sales["store_id"], chain.stores["store_id"]
    )
    pairs = pair.unique().sort()
    price = pl.col("price")
    if sales["price"].has_nulls():  # a day without sales may have no price
        by_series = {"partition_by": pair, "order_by": "date"}
        around = price.forward_fill().over(**by_series), price.backward_fill().over(**by_series)  # type: ignore[arg-type]
        price = pl.max_horizontal(around)
    columns = sales.select(
        (pl.col("date") - first).dt.total_days().cast(pl.Int16),
        days.cast(pl.Int16),
        (pl.col("units") / products["sale_unit"].fill_null(1).gather(product)).cast(pl.Float32),
        (price / products["regular_price"].gather(product)).cast(pl.Float32).log().fill_null(0),
        pl.col("promo").fill_null(0).cast(pl.Float32),
        pl.col("sold_out").fill_null(False),
    )
    index = pair.replace_strict(pairs, pl.int_range(len(pairs), eager=True)).to_numpy()
    arrays = tuple(column.to_numpy(writable=False) for column in columns)
    for array in arrays:
        array.flags.writeable = False  # one signature, and so one compilation
    rows, starts = _grouped(index, len(pairs), arrays)
    owners = np.divmod(pairs.to_numpy(), stores)
    series = Series(rows, starts, *owners, first.weekday(), (last - first).days)

    open_before = np.pad(_open_days(series, chain.stores, first).cumsum(axis=1), ((0, 0), (1, 0)))
    filled, filled_starts = _filled(series, open_before)
    zeros = np.count_nonzero((arrays[2] == 0) & ~arrays[5])
    # An export that lists its zeros does not omit them: its gaps are days when nothing is known.
    if zeros < 0.25 * (len(filled) - len(rows)):
        series = series._replace(rows=filled, starts=filled_starts)

    seen = (
        sales.select("price", row=product)
        .group_by("row")
        .agg(lowest_seen=pl.col("price").min(), highest_seen=pl.col("price").max())
    )
    every = pl.select(row=pl.int_range(products.height, dtype=pl.UInt32))
    return History(
        series, first, every.join(seen, on="row", how="left", maintain_order="left").drop("row")
    )
