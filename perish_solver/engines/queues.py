"""A store's lots of one product stand next to each other, earliest expiry first: a queue."""

from collections.abc import Iterator

import numpy as np

from perish_solver.numerics.arrays import Integers


def fronts_of(lots_behind: Integers) -> Integers:
    """The first lot of each queue: the one after a lot that has none behind it."""
    return np.flatnonzero(np.roll(lots_behind, 1) == 0)


def queue_spans(lots_behind: Integers) -> Iterator[slice]:
    for front in fronts_of(lots_behind).tolist():
        yield slice(front, front + int(lots_behind[front]) + 1)
