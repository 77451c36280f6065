"""Slow, plain solvers that share no code with the product."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import stats


@lru_cache(4096)  # scipy takes longer to make one than to use it
def count_distribution(mean, dispersion=1.0):
    if dispersion == 1 or mean == 0:
        return stats.poisson(mean)
    return stats.nbinom(mean / (dispersion - 1), 1 / dispersion)


@lru_cache(256)
def transitions(stock, mean, dispersion=1.0):
    """P[n, m]: the chance that a period takes the stock from n to m."""
    demand, n = count_distribution(mean, dispersion), np.arange(stock + 1)
    sold = n[:, None] - n[None, :]
    matrix = np.where(sold >= 0, demand.pmf(n)[np.abs(sold)], 0.0)
    matrix[:, 0] = demand.sf(n - 1)
    matrix.flags.writeable = False
    return matrix


@dataclass
class Problem:
    stock: int
    prices: list
    means: np.ndarray  # [period, rung]
    allowed: object  # (period, shelf rung, new rung) -> bool
    allowance: int = 0
    penalty: float = 0.0
    salvage: float = 0.0
    dispersion: float = 1.0
    change_cost: float = 0.0
    sticker_cost: float = 0.0
    shelf: int = 0

    def terminal(self):
        n = np.arange(self.stock + 1)
        return self.salvage * n - self.penalty * np.maximum(0, n - self.allowance)


def dense_values(problem):
    """V[t, n, j] by dense backward induction."""
    n, count = np.arange(problem.stock + 1), len(problem.prices)
    relabel = (problem.change_cost + problem.sticker_cost * n) * (n > 0)
    values = [np.tile(problem.terminal()[:, None], count)]
    for t in reversed(range(len(problem.means))):
        action_values = []
        for k in range(count):
            step = transitions(problem.stock, problem.means[t][k], problem.dispersion)
            action_values.append(problem.prices[k] * (n - step @ n) + step @ values[0][:, k])
        best = [
            np.max(
                [
                    action_values[k] - relabel * (k != j)
                    for k in range(count)
                    if problem.allowed(t, j, k)
                ],
                0,
            )
            for j in range(count)
        ]
        values.insert(0, np.column_stack(best))
    return np.array(values)


def dense_outcome(problem, choose):
    """Expected revenue, waste, penalty and relabel cost, when `choose(t, n, j)` sets the rung."""
    n, count = np.arange(problem.stock + 1), len(problem.prices)
    mass = np.zeros((problem.stock + 1, count))
    mass[-1, problem.shelf] = 1
    revenue = relabel = 0.0
    for t, means in enumerate(problem.means):
        moved = np.zeros_like(mass)
        for stock, j in zip(*np.nonzero(mass[1:]), strict=True):
            k = choose(t, stock + 1, j)
            moved[stock + 1, k] += mass[stock + 1, j]
            cost = problem.change_cost + problem.sticker_cost * (stock + 1)
            relabel += mass[stock + 1, j] * cost * (k != j)
        for k in range(count):
            mass[:, k] = moved[:, k] @ transitions(problem.stock, means[k], problem.dispersion)
            revenue += problem.prices[k] * (moved[:, k] - mass[:, k]) @ n
    left = mass.sum(axis=1)
    return revenue, left @ n, problem.penalty * left @ np.maximum(0, n - problem.allowance), relabel
