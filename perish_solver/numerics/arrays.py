"""Names for the kinds of array in use, and arithmetic on groups that are laid end to end."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
# A structured array, and one element of it. Kernels read an element's fields as attributes.
Records = NDArray[Any]
Record = Any


def starts_of(sizes: Integers) -> Integers:
    """Where each group starts: sizes 2, 3, 1 give 0, 2, 5."""
    return sizes.cumsum() - sizes


def group_and_place(sizes: Integers) -> tuple[Integers, Integers]:
    """Each item's group, and its place in it: sizes 2, 3 give 0, 0, 1, 1, 1 and 0, 1, 0, 1, 2."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    return group, np.arange(len(group)) - starts_of(sizes)[group]


def sum_by(values: Floats, group: Integers, count: int) -> Floats:
    """The sum of each group's rows, whatever their shape."""
    columns = values.reshape(len(values), math.prod(values.shape[1:])).T
    sums = np.column_stack([np.bincount(group, column, count) for column in columns])
    return sums.reshape(count, *values.shape[1:]).astype(float, copy=False)


def as_records(columns: Any, dtype: np.dtype) -> Records:
    """Each field from the column of its name, in any kind of table."""
    records = np.zeros(len(columns), dtype)
    for name in dtype.names or ():
        records[name] = np.asarray(columns[name])
    return records


def medians_by(values: Floats, weights: Floats, group: Integers) -> Floats:
    """Each group's weighted median, with a tie shared. That of an empty group means nothing."""
    order, totals = np.lexsort((values, group)), np.bincount(group, weights)
    so_far, halves = weights[order].cumsum(), totals.cumsum() - totals / 2
    low, high = (np.searchsorted(so_far, halves + nudge) for nudge in (-1e-6, 1e-6))
    return (
        values[order[low.clip(0, len(order) - 1)]] + values[order[high.clip(0, len(order) - 1)]]
    ) / 2
