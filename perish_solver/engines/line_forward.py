"""Exact expectations for a line of lots, under a policy table for each."""

import numpy as np

from perish_solver.engines.backward import choice_row
from perish_solver.engines.jit import kernel
from perish_solver.engines.line import (
    Line,
    Policies,
    arrivals,
    carry_forward,
    relabel_cost,
    rung_in,
    step_of,
)
from perish_solver.engines.model import Floats, Records


@kernel
def _cells_left(line: Line, i: int, mass: Floats) -> float:
    """The expected cells of lot i, over a distribution of positions."""
    left = 0.0
    for m in range(line.base[i + 1] + 1, len(mass)):
        left += mass[m] * (min(m, line.base[i]) - line.base[i + 1])
    return left


@kernel
def _reprice(
    line: Line, policies: Policies, i: int, t: int, mass: Floats, moved: Floats, queued: float
) -> tuple[float, float, float]:
    """Move lot i's states to their new rungs. Return its cost, cells left and chance in front."""
    lot, path = line.lots[i], policies.untouched[i]
    cost = queued * relabel_cost(lot, path[t], path[t + 1], lot.cells)
    left, in_front = queued * lot.cells, 0.0
    for j in range(lot.rungs):
        for cell in range(lot.cells):
            m = line.base[i + 1] + 1 + cell
            chance = mass[j, m]
            if chance:
                k = policies.choices[i, choice_row(lot, t, j) + cell]
                moved[k, m] += chance
                mass[j, m] = 0
                cost += chance * relabel_cost(lot, j, k, cell + 1)
                left += chance * (cell + 1)
                in_front += chance
    return cost, left, in_front


@kernel
def _expire(line: Line, policies: Policies, i: int, mass: Floats, outcomes: Records) -> None:
    """Write off what is left of lot i, and bring the next lot to the front."""
    lot, outcome, unsold = line.lots[i], outcomes[i], 0.0
    for j in range(lot.rungs):
        for cell in range(lot.cells):
            m, units = line.base[i + 1] + 1 + cell, (cell + 1) * step_of(lot)
            outcome.waste += mass[j, m] * units
            outcome.penalty += mass[j, m] * lot.penalty * max(0.0, units - lot.allowance)
            unsold += mass[j, m]
            mass[j, m] = 0
    if i + 1 < len(line.lots):
        mass[policies.untouched[i + 1, lot.periods], line.base[i + 1]] += unsold
    earned = outcome.revenue - outcome.displaced - outcome.relabel
    outcome.value = earned + lot.salvage * outcome.waste - outcome.penalty


@kernel
def follow_line(line: Line, policies: Policies, outcomes: Records, stock: Floats) -> Floats:
    """Fill each lot's outcome and its expected stock in each period.

    Returns, for each lot and period: the chance that it starts in the queue; the chance that it
    starts in front and untouched; and the cells that it sells after starting in the queue.
    """
    lots, size = line.lots, line.base[0] + 1
    history = np.zeros((3, len(lots), lots[-1].periods + 1))
    mass, moved = np.zeros((line.rungs.shape[1], size)), np.zeros((line.rungs.shape[1], size))
    chance, before, spare = np.zeros(size + 1), np.zeros(size + 1), np.zeros(size + 1)
    mass[lots[0].shelf, -1] = 1
    for outcome in outcomes:
        outcome.revenue = outcome.displaced = outcome.sold = 0
        outcome.waste = outcome.penalty = outcome.relabel = 0
    first = 0
    for t in range(lots[-1].periods):
        queued = 0.0
        for i in range(first, len(lots)):
            history[0, i, t] = queued
            history[1, i, t] = mass[policies.untouched[i, t], line.base[i]]
            cost, left, in_front = _reprice(line, policies, i, t, mass, moved, queued)
            outcomes[i].relabel += cost
            stock[lots[i].first_period + t] = left * step_of(lots[i])
            queued += in_front
        for front in range(first, len(lots)):
            low, top = line.base[front + 1] + 1, line.base[front] + 1
            for k in range(lots[front].rungs):
                share = 0.0
                for m in range(top + 1):
                    before[m] = moved[k, m] if low <= m < top else 0.0
                    share += before[m]
                moved[k, low:top] = 0
                if share < 1e-16:
                    continue
                own, after = _cells_left(line, front, before[:top]), np.empty(top)
                pmf, start = arrivals(line, policies, front, t, k, chance)
                carry_forward(pmf, start, chance, before, spare, after)
                for i in range(front, len(lots)):
                    cells = own if i == front else share * lots[i].cells
                    cells -= _cells_left(line, i, after)
                    j, units = rung_in(policies, front, k, i, t), cells * step_of(lots[i])
                    rung = line.rungs[i, j]
                    outcomes[i].sold += units
                    outcomes[i].revenue += units * rung.price
                    outcomes[i].displaced += units * (rung.price - rung.reward)
                    history[2, i, t] += cells if i > front else 0.0
                    for m in range(line.base[i + 1] + 1, line.base[i] + 1):
                        mass[j, m] += after[m]
        while first < len(lots) and lots[first].periods == t + 1:
            _expire(line, policies, first, mass, outcomes)
            first += 1
    return history
