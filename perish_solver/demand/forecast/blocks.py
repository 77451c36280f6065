"""The history as [series, day] arrays, a few whole products at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from perish_solver.demand.fit.fitting import Fitted, scores_of
from perish_solver.demand.fit.history import History
from perish_solver.demand.fit.series import Series, span_of
from perish_solver.demand.fit.tracking import EVIDENCE
from perish_solver.numerics.arrays import Floats, Integers, Records
from perish_solver.numerics.jit import kernel, kernel_no_alloc
from perish_solver.parking import Parking

_MOST_CELLS = 1_000_000
_LEAST_NOISE = 0.05
_MOST_SURPRISE = 6  # times its mean: more than that in a day is a series' own affair


class DailySales(NamedTuple):
    """[row, day], for series or for groups of them. Their ratio is the level on that day."""

    units: Floats
    exposure: Floats  # what would have sold at a level of 1. It is 0 where nothing is known.

    @property
    def levels(self) -> Floats:
        return np.divide(
            self.units, self.exposure, np.zeros_like(self.units), where=self.exposure > 0
        )


@kernel
def summed(sales: DailySales, group: Integers, count: int) -> DailySales:
    sums = DailySales(
        np.zeros((count, sales.units.shape[1])), np.zeros((count, sales.units.shape[1]))
    )
    for row, own in enumerate(group):
        for day in range(sales.units.shape[1]):
            sums.units[own, day] += sales.units[row, day]
            sums.exposure[own, day] += sales.exposure[row, day]
    return sums


@dataclass(frozen=True)
class Block:
    series: Series
    numbers: slice  # of its series, in the history
    sales: DailySales
    products: Integers  # their rows in `products`
    product: Integers  # of each series, counted within the block
    by_product: DailySales  # where each series has a usual level of 1


@kernel_no_alloc
def _spread(
    rows: Records, evidence: Records, noise: float, units: Floats, exposure: Floats
) -> None:
    """Share each row among its days. An unusually busy one is noisier, and counts for less."""
    level = _mean_level(evidence)
    for i, row in enumerate(rows):
        usual, own = level * row.days / row.copies, level * evidence[i].exposure / row.copies
        weight = (1 + noise * usual) / (1 + noise * own / row.in_stock) / row.days
        for day in range(row.day, row.day + row.days):
            units[day] += evidence[i].units * weight
            exposure[day] += evidence[i].exposure * weight


@kernel_no_alloc
def _mean_level(evidence: Records) -> float:
    units, exposure = 0.5, 1e-9
    for row in evidence:
        units, exposure = units + row.units, exposure + row.exposure
    return units / exposure


@kernel
def _laid_out(
    series: Series, evidence: Records, noise: Floats, product: Integers
) -> tuple[DailySales, DailySales]:
    """By series, and by product. A noisy series or a wild day has little say in its product's."""
    shape, count = (len(product), series.end), product[-1] + 1
    own = DailySales(np.zeros(shape), np.zeros(shape))
    shared = DailySales(np.zeros((count, series.end)), np.zeros((count, series.end)))
    for s in range(len(product)):
        start, stop = series.starts[s], series.starts[s + 1]
        _spread(
            series.rows[start:stop], evidence[start:stop], noise[s], own.units[s], own.exposure[s]
        )
        level = _mean_level(evidence[start:stop])
        trust = 1 / (1 + (noise[s] + _LEAST_NOISE) * level)
        for day in range(series.end):
            usual = level * own.exposure[s, day]
            shared.units[product[s], day] += trust * min(
                own.units[s, day], _MOST_SURPRISE * usual + 5
            )
            shared.exposure[product[s], day] += trust * usual
    return own, shared


class Blocks:
    """Each pass over them lays them out again, so that only one need be held."""

    def __init__(self, history: History, fitted: Fitted) -> None:
        self._history, self._noise = history, fitted.models["noise"].copy()
        self._evidence: list[Callable[[], Records]] = []
        parking = Parking() if len(history.pieces) > 1 else None
        for series, numbers in history:
            evidence = np.zeros(len(series.rows), EVIDENCE)
            scores_of(series, fitted.models[numbers], fitted.memory, evidence)
            self._evidence.append(parking.park_array(evidence) if parking else evidence.view)

    def _block(self, series: Series, evidence: Records, first: int) -> Block:
        numbers = slice(first, first + len(series.product))
        products, product = np.unique(series.product, return_inverse=True)
        own, shared = _laid_out(series, evidence, self._noise[numbers], product)
        return Block(series, numbers, own, products, product, shared)

    def __iter__(self) -> Iterator[Block]:
        for (series, numbers), fetch in zip(self._history, self._evidence, strict=True):
            wanted = np.arange(0, len(series.product), max(1, _MOST_CELLS // series.end))
            cuts, evidence = (
                np.unique(np.searchsorted(series.product, series.product[wanted])),
                fetch(),
            )
            for start, stop in pairwise([*cuts, len(series.product)]):
                own = evidence[series.starts[start] : series.starts[stop]]
                yield self._block(span_of(series, start, stop), own, numbers.start + start)
