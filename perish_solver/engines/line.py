"""Several lots of one product, as one line of stock.

Customers take the earliest expiry first, so only the front lot is ever part-sold and the joint
state is one number: the position m, which counts the cells left in all lots, the last lot's lowest.

Within a period, customers buy at the rate of whichever lot is in front. That is uniformised: they
arrive at the fastest rate of any lot in the line, and each one buys with chance rate ÷ fastest.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from perish_solver.engines.counts import fill_counts
from perish_solver.engines.jit import Record, inline, kernel, lean
from perish_solver.engines.model import Floats, Integers, Records


class Line(NamedTuple):
    lots: Records  # earliest expiry first
    rungs: Records
    traffic: Floats
    base: Integers  # lot i holds the positions base[i + 1] + 1 … base[i]


class Policies(NamedTuple):
    choices: NDArray[np.int8]  # [lot], each laid out like `Scratch.choice`
    untouched: Integers  # [lot, t + 1]: a lot's rung in period t if none of it has been sold
    exposure: Floats  # [lot, t]: the share of the period in front that this path was chosen for


@kernel
def line_of(lots: Records, rungs: Records, traffic: Floats) -> Line:
    base = np.zeros(len(lots) + 1, np.int64)
    for i in range(len(lots) - 1, -1, -1):
        base[i] = base[i + 1] + lots[i].cells
    return Line(lots, rungs, traffic, base)


@inline
def step_of(lot: Record) -> float:
    return lot.stock / lot.cells


@inline
def relabel_cost(lot: Record, j: int, k: int, cells: int) -> float:
    return lot.change_cost + lot.sticker_cost * cells * step_of(lot) if j != k else 0.0


@inline
def rate_of(line: Line, i: int, t: int, k: int) -> float:
    """Cells sold in a period, stock allowing. Demand far past the whole line is capped."""
    lot = line.lots[i]
    rate = line.traffic[lot.first_period + t] * line.rungs[i, k].lift / step_of(lot)
    return min(rate, 20.0 * line.base[0] + 2000)


@inline
def rung_in(policies: Policies, front: int, k: int, i: int, t: int) -> int:
    return k if i == front else policies.untouched[i, t + 1]


@kernel
def arrivals(
    line: Line, policies: Policies, front: int, t: int, k: int, chance: Floats
) -> tuple[Floats, int]:
    """The distribution of arrivals, and the first count that matters. Fills each one's `chance`."""
    fastest = 0.0
    for i in range(front, len(line.lots)):
        fastest = max(fastest, rate_of(line, i, t, rung_in(policies, front, k, i, t)))
    for i in range(front, len(line.lots)):
        rate = rate_of(line, i, t, rung_in(policies, front, k, i, t))
        for m in range(line.base[i + 1] + 1, line.base[i] + 1):
            chance[m] = rate / fastest if rate else 0.0
    lot = line.lots[front]
    spread = max(1.0, lot.dispersion / step_of(lot))
    pmf = np.empty(int(fastest + 10 * math.sqrt(fastest * spread) + 50 * spread))
    start, stop = fill_counts(fastest * step_of(lot), lot.dispersion, step_of(lot), pmf, len(pmf))
    return pmf[:stop], start


@lean
def expect_back(
    pmf: Floats,
    start: int,
    chance: Floats,
    reward: Floats,
    values: Floats,
    spare: Floats,
    out: Floats,
) -> None:
    """out[m] = E[rewards of the period's sales + `values` where it ends]. Uses `values` up."""
    for m in range(len(out)):
        out[m] = 0
    spare[0] = values[0]
    for count in range(len(pmf)):
        weight = pmf[count] if count >= start else 0.0
        for m in range(1, len(out)):
            here, below = values[np.uint64(m)], values[np.uint64(m - 1)]
            out[np.uint64(m)] += weight * here
            spare[np.uint64(m)] = here + chance[np.uint64(m)] * (
                reward[np.uint64(m)] + below - here
            )
        values, spare = spare, values


@lean
def carry_forward(
    pmf: Floats, start: int, chance: Floats, mass: Floats, spare: Floats, out: Floats
) -> None:
    """out = where `mass` is after the period. It needs a zero past its end, and is used up."""
    for m in range(len(out)):
        out[m] = 0
    spare[len(out)] = 0
    for count in range(len(pmf)):
        weight = pmf[count] if count >= start else 0.0
        for m in range(len(out)):
            here, above = mass[np.uint64(m)], mass[np.uint64(m + 1)]
            out[np.uint64(m)] += weight * here
            after = here * (1 - chance[np.uint64(m)]) + above * chance[np.uint64(m + 1)]
            spare[np.uint64(m)] = after if after > 1e-100 else 0.0  # subnormal numbers are slow
        mass, spare = spare, mass
