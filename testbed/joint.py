"""Two lots of one product in an exact joint dynamic programme, and varied cases to put to it.

Customers arrive as a Poisson process at the rate of the earliest lot still on the shelf. Its
transitions come from a matrix exponential. The optimum sees both stocks, and sets both prices.
"""

import itertools
from functools import cache

import numpy as np
from scipy.linalg import expm

from testbed.chains import lot, price, write_chain
from testbed.oracle import dense_values, transitions
from testbed.rulebook import chooser, problem_of, toml


def _costs_of_moves(problem, t, most, choose):
    """[stock, shelf rung, new rung]. An empty lot stays where it is."""
    rungs, n = range(len(problem.prices)), np.arange(most + 1)
    stays = np.eye(len(rungs), dtype=bool)
    is_open = np.zeros((most + 1, *stays.shape), bool)
    is_open[0] = stays
    if choose:
        for stock, j in itertools.product(range(1, most + 1), rungs):
            is_open[stock, j, choose(t, stock, j)] = True
    elif most:
        is_open[1:] = [[problem.allowed(t, j, k) for k in rungs] for j in rungs]
    cost = (problem.change_cost + problem.sticker_cost * n)[:, None, None] * ~stays
    return np.where(is_open, cost, np.inf)


class Joint:
    """The state is (m, early rung, late rung), where m counts the units left in both lots."""

    def __init__(self, early, late):
        self.lots, self.split = (early, late), late.stock
        m = np.arange(early.stock + late.stock + 1)
        self.stocks = np.maximum(0, m - late.stock), np.minimum(m, late.stock)
        self.pairs = list(itertools.product(range(len(early.prices)), range(len(late.prices))))
        self.period = cache(self._period)

    def _period(self, early_rate, late_rate):
        rates = np.where(self.stocks[0] > 0, early_rate, late_rate) * (self.stocks[1] > 0)
        moves = expm(np.diag(-rates) + np.diag(rates[1:], -1))
        return moves, [stock - moves @ stock for stock in self.stocks]

    def solve(self, choosers=None):
        """[value, revenue] under the best joint policy, or under one table for each lot."""
        early, late = self.lots
        continuation = np.zeros((len(self.stocks[0]), len(early.prices), len(late.prices), 2))
        continuation[..., 0] = late.terminal()[self.stocks[1], None, None]
        for t in reversed(range(len(late.means))):
            alive = t < len(early.means)
            if t + 1 == len(early.means):
                continuation = continuation[self.stocks[1]]
                continuation[..., 0] += early.terminal()[self.stocks[0], None, None]
            action_values = np.zeros_like(continuation)
            for a, b in self.pairs:
                moves, sold = self.period(early.means[t][a] if alive else 0, late.means[t][b])
                revenue = sold[0] * early.prices[a] + sold[1] * late.prices[b]
                action_values[:, a, b] = moves @ continuation[:, a, b] + np.column_stack(
                    [revenue, revenue]
                )
            continuation = self._decide(t, alive, action_values, choosers)
        return continuation[-1, early.shelf, late.shelf]

    def _decide(self, t, alive, action_values, choosers):
        """For each lot: the cost of each move at each m, infinite where it is not open."""
        costs = []
        for i, (problem, stock) in enumerate(zip(self.lots, self.stocks, strict=True)):
            n = stock * (alive or i == 1)
            costs.append(_costs_of_moves(problem, t, n.max(), choosers and choosers[i])[n])
        net = (
            action_values[:, None, None, ..., 0]
            - costs[0][:, :, None, :, None]
            - costs[1][:, None, :, None]
        )
        net = net.reshape(*net.shape[:3], -1)
        revenue = action_values[..., 1].reshape(len(action_values), -1)[
            np.arange(len(action_values))[:, None, None], net.argmax(-1)
        ]
        return np.stack([net.max(-1), revenue], axis=-1)


def priced_alone(problem):
    """The policy of a lot that believes it has every customer to itself."""
    values, n = dense_values(problem), np.arange(problem.stock + 1)

    @cache
    def action_values(t, k):
        step = transitions(problem.stock, problem.means[t][k])
        return problem.prices[k] * (n - step @ n) + step @ values[t + 1, :, k]

    def choose(t, stock, j):
        cost = problem.change_cost + problem.sticker_cost * stock
        moves = [k for k in range(len(problem.prices)) if problem.allowed(t, j, k)]
        return max(moves, key=lambda k: action_values(t, k)[stock] - cost * (k != j))

    return choose


def two_lot_cases(folder, count, seed=0):
    """Price varied cases through the product. Yield each one's Joint, choosers and `lots` rows."""
    rng, cases = np.random.default_rng(seed), {}
    for i in range(count):
        sku, first = f"case{i:03}", int(rng.integers(0, 3))
        days, stocks = (first, first + int(rng.integers(0, 4))), rng.integers(1, 26, 2).tolist()
        rules = {
            "discounts": [[0.15, 0.3, 0.5], [0.25, 0.5], [0.1, 0.2, 0.3, 0.4]][rng.integers(3)],
            "markdown_only": bool(rng.random() < 0.75),
            "change_cost": [0, 0, 0.3][rng.integers(3)],
            "penalty_share": [0.5, 1.5][rng.integers(2)],
            "last_days_appeal": [[], [], [0.9, 0.7]][rng.integers(3)],
        }
        product = {
            "sku": sku,
            "category": sku,
            "regular_price": int(rng.integers(150, 900)) / 100,
            "unit_cost": 1,
        }
        demand = {
            "sku": sku,
            "daily_units": round(sum(stocks) / (days[1] + 1) / rng.uniform(0.5, 5), 3),
            "elasticity": -round(rng.uniform(0.7, 4), 2),
            "curve": str(rng.choice(["constant", "exponential", "linear"])),
        }
        store = "AB"[rng.integers(2)]
        lots = [
            lot(store, sku, n, d, lot_id=name)
            for name, n, d in zip("ab", stocks, days, strict=True)
        ]
        cases[sku] = rules, product, lots, demand
    write_chain(
        folder,
        "".join(toml(f"categories.{sku}", case[0]) for sku, case in cases.items()),
        products=[case[1] for case in cases.values()],
        inventory=[row for case in cases.values() for row in case[2]],
        demand=[case[3] for case in cases.values()],
    )
    published, policy, _ = price(folder)
    for sku, (rules, product, lots, demand) in cases.items():
        alpha = {"A": 0.3, "B": 1}[lots[0]["store_id"]]
        problems, shelves = zip(
            *(problem_of(rules, product, row, [demand], alpha) for row in lots), strict=True
        )
        choosers = [
            chooser(policy.filter(sku=sku, lot_id=n), s) for n, s in zip("ab", shelves, strict=True)
        ]
        yield Joint(*problems), choosers, published.filter(sku=sku)
