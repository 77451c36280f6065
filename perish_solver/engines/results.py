"""The shapes in which engines answer."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perish_solver.numerics.arrays import Floats, Integers

# What one lot can expect under its policy. Units are sale units.
OUTCOME = np.dtype(
    [
        ("value", "f8"),  # revenue and salvage, less the three costs below
        ("marginal_value", "f8"),  # of the last unit in stock
        ("revenue", "f8"),
        ("sold", "f8"),
        ("waste", "f8"),
        ("displaced", "f8"),  # the margin that its sales take from fresher stock
        ("penalty", "f8"),
        ("relabel", "f8"),
    ]
)


class PolicyRows(NamedTuple):
    """Columns of a policy: in this period, with such a stock and shelf price, show this price."""

    period: Integers  # counts through all the lots, one after another
    stock_from: Floats  # in sale units
    stock_to: Floats
    current_from: Floats
    current_to: Floats
    price: Floats


@dataclass(frozen=True)
class Solution:
    """An optimal policy, and its exact expectations from the opening stock.

    The tables are indexed [period, stock], and by the ladder engine [period, stock, shelf rung].
    """

    value: float
    marginal_value: float
    opening_price: float
    expected_revenue: float
    expected_sold: float
    expected_waste: float
    expected_penalty: float
    expected_relabel_cost: float
    expected_stock: Floats
    """At the start of each period."""
    values: Floats
    """V. Its last row is the terminal value."""
    policy: Floats
    """The price to show; NaN with no stock."""

    @property
    def marginal_values(self) -> Floats:
        """ΔV(n) = V(n) − V(n − 1); NaN with no stock."""
        return np.diff(self.values, axis=1, prepend=np.nan)
