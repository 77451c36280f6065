"""Several lots of one product, under the continuous engine.

With one customer at a time they are solved exactly: a lot's empty shelf is worth the value of the
lots behind it, and the next lot comes on sale when it sells out or expires.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perish_solver.engines.continuous.kernels import Tables, follow, solve_curve
from perish_solver.engines.terminal import penalised_units, terminal_value
from perish_solver.numerics.arrays import Floats, Records


class Stretch(NamedTuple):
    """Some periods in which the same prices are on offer."""

    start: int
    stop: int
    segments: Records  # SEGMENT


@dataclass(frozen=True)
class ContinuousLot:
    """Money is divided by the sale unit, so that a sale earns the shelf price."""

    stock: int
    sale_unit: float
    stretches: list[Stretch]  # in order
    ticks: float  # prices to the unit of money
    allowance: int
    penalty: float
    salvage: float
    # One for each period:
    rates: Floats
    floors: Floats


def _solve_lot(lot: ContinuousLot, tables: Tables) -> None:
    for start, stop, segments in reversed(lot.stretches):
        from_start = Tables._make(table[start:] for table in tables)
        solve_curve(segments, lot.rates[start:stop], lot.floors[start:stop], lot.ticks, from_start)


def solve_queue(queue: list[ContinuousLot]) -> list[Tables]:
    """Each lot's tables, from the last lot forward. Its values include the lots behind it."""
    solved: list[Tables] = []
    for lot in reversed(queue):
        times = len(lot.rates) + 1
        when_empty = solved[0].values[:times, -1] if solved else np.zeros(times)
        terminal = terminal_value(np.arange(lot.stock + 1), lot.allowance, lot.penalty, lot.salvage)
        tables = Tables.ending_in(terminal, when_empty)
        _solve_lot(lot, tables)
        solved.insert(0, tables)
    return solved


def follow_queue(
    queue: list[ContinuousLot], solved: list[Tables], outcomes: Records
) -> list[Floats]:
    """Fill each lot's outcome, and return its expected stock in each period."""
    stocks, handed_on = [], np.ones(1)
    for lot, tables, outcome in zip(queue, solved, outcomes, strict=True):
        entries = np.zeros(len(lot.rates) + 1)  # the chance that it comes on sale at each time
        entries[: len(handed_on)] = handed_on
        revenue, sold, sells_out, final = follow(tables, entries)
        final[-1] += entries[-1]  # it never reached the front
        waste = lot.stock - sold.sum()
        penalty = final @ (lot.penalty * penalised_units(np.arange(lot.stock + 1), lot.allowance))
        money = {
            "value": revenue + lot.salvage * waste - penalty,
            "marginal_value": entries @ (tables.values[:, -1] - tables.values[:, -2]),
            "revenue": revenue,
            "penalty": penalty,
        }
        for name, amount in money.items():
            outcome[name] = amount * lot.sale_unit
        outcome["sold"], outcome["waste"] = sold.sum(), waste
        stocks.append(lot.stock - sold.cumsum() + sold)
        handed_on = np.append(0, sells_out)
        handed_on[-1] += final[1:].sum()
    return stocks
