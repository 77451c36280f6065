"""From the sales table to series."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import polars as pl

from perish_solver.demand.fit.series import ROW, Series
from perish_solver.demand.fit.zeros import with_true_zeros
from perish_solver.demand.regulars import sales_to_regulars
from perish_solver.inputs.chain import Chain
from perish_solver.numerics.arrays import Integers, Record, Records
from perish_solver.numerics.jit import kernel

SPAN = 1100  # the days of history that are used, up to the latest sale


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
        row.open, row.copies = row.days, 1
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


def row_numbers(values: pl.Series, table: pl.Series) -> pl.Series:
    return values.cast(pl.Enum(table)).to_physical().cast(pl.UInt32)


def history_before(
    chain: Chain, date: dt.date, habits: pl.DataFrame | None = None
) -> History | None:
    """The sales that were complete before the date, or None if there are none."""
    days = pl.col("days").fill_null(1).cast(pl.Int32)
    ends = pl.col("date").to_physical() + days
    sales = sales_to_regulars(chain, habits).filter(ends <= pl.lit(date).to_physical())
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

    series = with_true_zeros(series, chain.stores, first)
    seen = (
        sales.select("price", row=product)
        .group_by("row")
        .agg(lowest_seen=pl.col("price").min(), highest_seen=pl.col("price").max())
    )
    every = pl.select(row=pl.int_range(products.height, dtype=pl.UInt32))
    return History(
        series, first, every.join(seen, on="row", how="left", maintain_order="left").drop("row")
    )
