"""Sales as the kernels see them: one series a store and product, in date order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perish_solver.numerics.arrays import Integers, Records, group_and_place

ROW = np.dtype(
    [
        ("day", "i2"),
        ("days", "i2"),
        ("open", "i2"),  # how many of those days the store traded
        ("units", "f4"),  # in sale units
        ("price", "f4"),  # log of the price over the product's regular price
        ("promo", "f4"),
        ("in_stock", "f4"),  # the share of its traffic that found stock
        ("sold_out", "?"),  # at some time that is not known, so `units` is a lower bound
        ("copies", "i1"),  # a row of zeros may stand for several like periods, `days` in all
    ],
    align=True,
)


class Series(NamedTuple):
    rows: Records
    starts: Integers  # series i has the rows starts[i] … starts[i + 1] − 1
    product: Integers  # rising
    store: Integers
    first_weekday: int  # of day 0
    end: int  # the day after the last


def span_of(series: Series, start: int, stop: int) -> Series:
    """Those from one number up to another, with nothing copied."""
    return series._replace(
        rows=series.rows[series.starts[start] : series.starts[stop]],
        starts=series.starts[start : stop + 1] - series.starts[start],
        product=series.product[start:stop],
        store=series.store[start:stop],
    )


def some_of(series: Series, which: Integers) -> Series:
    sizes = np.diff(series.starts)[which]
    group, place = group_and_place(sizes)
    return series._replace(
        rows=series.rows[series.starts[which][group] + place],
        starts=np.append(0, sizes.cumsum()),
        product=series.product[which],
        store=series.store[which],
    )


def joined(parts: Sequence[Series]) -> Series:
    sizes = np.concatenate([np.diff(part.starts) for part in parts])
    return parts[0]._replace(
        rows=np.concatenate([part.rows for part in parts], dtype=ROW),
        starts=np.append(0, sizes.cumsum()),
        product=np.concatenate([part.product for part in parts]),
        store=np.concatenate([part.store for part in parts]),
    )
