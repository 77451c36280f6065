"""From the sales table to series."""

import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from perish_solver.demand.fit.series import ROW, Series, joined, some_of
from perish_solver.demand.fit.zeros import trading_of, with_true_zeros
from perish_solver.demand.regulars import SALES_COLUMNS, sales_to_regulars
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.keys import Groups, as_enum, numbers_of, with_names
from perish_solver.numerics.arrays import Flags, Integers, Record, Records
from perish_solver.numerics.jit import kernel
from perish_solver.overlap import overlapped
from perish_solver.parking import Parking

SPAN = 1100  # the days of history that are used, up to the latest sale
_SAMPLE_ROWS = 120_000
_DAYS = pl.col("days").fill_null(1).cast(pl.Int32)
_LEAST_IN_STOCK = 0.05  # a row that sold with less has only a lower bound to give


@dataclass(frozen=True)
class History:
    """The series are numbered through the pieces, each of which holds whole products."""

    pieces: list[Callable[[], Series]]
    product: Integers  # of each series
    store: Integers
    first: dt.date  # day 0
    end: int
    row_days: float  # how many days most sales are recorded by
    seen: pl.DataFrame  # the lowest and highest price of each product, by row of `products`
    sample: Series  # some of the series, few enough to try many things on
    sampled: Integers  # their numbers

    def only_sample(self) -> "History":
        sample, every = self.sample, np.arange(len(self.sampled))
        return replace(
            self, pieces=[lambda: sample], product=sample.product, store=sample.store, sampled=every
        )

    def __iter__(self) -> Iterator[tuple[Series, slice]]:
        """Each piece, and the numbers of its series."""
        start = 0
        for series in overlapped(lambda fetch: fetch(), self.pieces):
            yield series, slice(start, start + len(series.product))
            start += len(series.product)


class _Piece(NamedTuple):
    fetch: Callable[[], Series]
    owners: Integers  # the product of each series, and its store
    sample: Series
    seen: pl.DataFrame


@kernel
def _grouped(
    series: Integers, by_day: Integers, count: int, columns: tuple[np.ndarray, ...]
) -> tuple[Records, Integers]:
    """A counting sort by series, of the rows in that order."""
    starts = np.zeros(count + 1, np.int64)
    for s in series:
        starts[s + 1] += 1
    for s in range(count):
        starts[s + 1] += starts[s]
    rows, filled = np.empty(len(series), ROW), starts.copy()
    day, days, units, price, promo, in_stock, sold_out = columns
    for i in by_day:
        s = series[i]
        row: Record = rows[filled[s]]
        row.day, row.days, row.units = day[i], days[i], units[i]
        row.price, row.promo, row.sold_out = price[i], promo[i], sold_out[i]
        row.open, row.copies, row.in_stock = row.days, 1, in_stock[i]
        filled[s] += 1
    return rows, starts


def row_numbers(values: pl.Series, table: pl.Series) -> pl.Series:
    return as_enum(values, pl.Enum(table)).to_physical().cast(pl.UInt32)


def _series_of(sales: pl.DataFrame, chain: Chain, first: dt.date, end: int) -> Series:
    products, stores = chain.products, chain.stores["store_id"]
    product = row_numbers(sales["sku"], products["sku"])
    shelves = Groups.of(numbers_of(product), numbers_of(row_numbers(sales["store_id"], stores)))
    price = pl.col("price")
    if sales["price"].has_nulls():  # a day without sales may have no price
        by_series = {"partition_by": pl.Series(shelves.of_row), "order_by": "date"}
        around = price.forward_fill().over(**by_series), price.backward_fill().over(**by_series)  # type: ignore[arg-type]
        price = pl.max_horizontal(around)
    in_stock = pl.col("in_stock")
    is_bound = (in_stock < _LEAST_IN_STOCK) & (pl.col("units") > 0)
    columns = sales.select(
        (pl.col("date") - first).dt.total_days().cast(pl.Int16),
        _DAYS.cast(pl.Int16),
        (pl.col("units") / products["sale_unit"].fill_null(1).gather(product)).cast(pl.Float32),
        (price / products["regular_price"].gather(product)).cast(pl.Float32).log().fill_null(0),
        pl.col("promo").fill_null(0).cast(pl.Float32),
        pl.when(~is_bound).then(in_stock.clip(1e-4, 1)).fill_null(1).cast(pl.Float32),
        pl.coalesce(pl.when(in_stock.is_not_null()).then(is_bound), "sold_out", False).alias(
            "sold_out"
        ),
    )
    arrays = tuple(column.to_numpy(writable=False) for column in columns)
    for array in arrays:
        array.flags.writeable = False  # one signature, and so one compilation
    rows, starts = _grouped(
        shelves.of_row, np.argsort(arrays[0], kind="stable"), len(shelves.second), arrays
    )
    return Series(rows, starts, shelves.first, shelves.second, first.weekday(), end)


def _is_sampled(product: Integers, store: Integers, share: float) -> Flags:
    """The same series, however the history is cut into pieces."""
    return (product * 0.7548776662466927 + store * 0.5698402909980532) % 1 <= share


def _parked(series: Series, parking: Parking | None) -> Callable[[], Series]:
    if parking is None:
        return lambda: series
    fetch, rest = parking.park_array(series.rows), series._replace(rows=series.rows[:0].copy())
    return lambda: rest._replace(rows=fetch())


def _prices_seen(ranges: list[pl.DataFrame], products: pl.DataFrame) -> pl.DataFrame:
    seen = products.select("sku").join(
        with_names(pl.concat(ranges)), on="sku", how="left", maintain_order="left"
    )
    return seen.drop("sku")


def history_before(
    chain: Chain, date: dt.date, habits: pl.DataFrame | None = None
) -> History | None:
    """The sales that were complete before the date, or None if there are none."""
    ends = pl.col("date").to_physical() + _DAYS
    is_used = ends <= pl.lit(date).to_physical()
    totals = chain.sales.store_days.filter(is_used)
    if not (totals["units"] > 0).any():
        return None
    last = totals.select(ends.max().cast(pl.Date)).item()
    is_used &= pl.col("date") >= last - dt.timedelta(SPAN)
    totals = totals.filter(is_used)
    first = totals.select(pl.col("date").min()).item()
    totals = totals.with_columns(
        store=row_numbers(totals["store_id"], chain.stores["store_id"]),
        day=(pl.col("date") - first).dt.total_days(),
    )
    end = (last - first).days
    trading, share = trading_of(chain.stores, totals, first, end), _SAMPLE_ROWS / chain.sales.height

    parking = Parking() if len(chain.sales.pieces) > 1 else None

    def prepared(rows: pl.DataFrame) -> _Piece | None:
        if (sales := sales_to_regulars(rows.filter(is_used), chain.products, habits)).is_empty():
            return None
        series, price = (
            with_true_zeros(_series_of(sales, chain, first, end), trading),
            pl.col("price"),
        )
        return _Piece(
            fetch=_parked(series, parking),
            owners=np.stack([series.product, series.store]),
            sample=some_of(
                series, np.flatnonzero(_is_sampled(series.product, series.store, share))
            ),
            seen=sales.group_by("sku").agg(lowest_seen=price.min(), highest_seen=price.max()),
        )

    pieces = [piece for piece in chain.sales.each(prepared, only=SALES_COLUMNS) if piece]
    product, store = np.hstack([piece.owners for piece in pieces])
    sample = joined([piece.sample for piece in pieces])
    order = np.lexsort((sample.store, sample.product))
    return History(
        pieces=[piece.fetch for piece in pieces],
        product=product,
        store=store,
        first=first,
        end=end,
        row_days=totals.group_by("days")
        .agg(pl.col("units").sum())
        .top_k(1, by=["units", "days"])["days"]
        .item(),
        seen=_prices_seen([piece.seen for piece in pieces], chain.products),
        sample=some_of(sample, order),
        sampled=np.flatnonzero(_is_sampled(product, store, share))[order],
    )
