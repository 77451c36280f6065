"""Sales as the kernels see them: one series a store and product, in date order."""

from typing import NamedTuple

import numpy as np

from perish_solver.numerics.arrays import Integers, Records

ROW = np.dtype(
    [
        ("day", "i2"),
        ("days", "i2"),
        ("open", "i2"),  # how many of those days the store traded
        ("units", "f4"),  # in sale units
        ("price", "f4"),  # log of the price over the product's regular price
        ("promo", "f4"),
        ("sold_out", "?"),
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
