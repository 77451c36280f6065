"""Shelves with one price, solved by trying every path, and varied cases to put to that.

The state is the units left in each lot. Customers are played one at a time, and each takes the
oldest or the freshest pack that there is. Nothing is delivered.
"""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse

from testbed.chains import DATE, day, lot, price, write_chain
from testbed.oracle import count_distribution
from testbed.rulebook import problem_of, toml

TRAFFIC = (0.6, 0.4)
DAY = '[day]\nreview_times = ["08:00", "16:00"]\ntraffic = [0.6, 0.4]\n'
TWISTS = [
    {},
    {"markdown_only": False},
    {"max_step": 0.3},
    {"change_cost": 0.4, "sticker_cost": 0.02},
    {"markdown_days": 1},
    {"penalty_share": 3, "min_cost_share": 1.5},
]


@dataclass
class Case:
    rules: dict
    product: dict
    lots: list
    demand: dict
    pin: dict | None


def draw_case(name, seed):
    rng = np.random.default_rng(seed)
    days = sorted(rng.choice(3, 2 + (seed % 4 == 0), replace=False))
    return Case(
        rules={"one_price": True, "discounts": [0.2, 0.35, 0.5]} | TWISTS[seed % len(TWISTS)],
        product={"sku": name, "category": name, "regular_price": 4, "unit_cost": 1.5}
        | {"salvage_value": float(rng.choice([0, 0.5, -0.3]))},
        lots=[lot("A", name, int(rng.integers(1, 10)), int(days_left)) for days_left in days],
        demand={"sku": name, "daily_units": rng.uniform(0.8, 4), "elasticity": -rng.uniform(1, 3.5)}
        | {"dispersion": float(rng.choice([1, 1, 2.5]))},
        pin={"sku": name, "price": 3.33, "until": day(0)} if seed % 5 == 4 else None,
    )


def price_cases(folder, cases, **tables):
    pins = [case.pin for case in cases if case.pin]
    write_chain(
        folder,
        DAY + "".join(toml(f"categories.{c.product['sku']}", c.rules) for c in cases),
        products=[case.product for case in cases],
        inventory=[row for case in cases for row in case.lots],
        demand=[case.demand for case in cases],
        overrides=pins or None,
        **tables,
    )
    return price(folder)


class Shelf:
    def __init__(self, case, freshest_share=0.0):
        given = [case.demand], 0.3, (), TRAFFIC, case.pin
        found = [problem_of(case.rules, case.product, row, *given) for row in case.lots]
        self.lots, self.prices = [problem for problem, _ in found], found[0][1]
        self.states = list(itertools.product(*(range(own.stock + 1) for own in self.lots)))
        self.stocks, self.periods = np.array(self.states), len(self.lots[-1].means)
        self.one_customer = sum(
            share * self._moves(lambda state, end=end: self._take(state, end))
            for end, share in ((0, 1 - freshest_share), (-1, freshest_share))
        )
        self.ends = [len(own.means) for own in self.lots]
        pin_ends = [((case.pin["until"] - DATE).days + 1) * len(TRAFFIC)] if case.pin else []
        self.fresh_starts, self.step = {*self.ends, *pin_ends}, cache(self._step)

    def _moves(self, after):
        moves = np.zeros((len(self.states),) * 2)
        for i, state in enumerate(self.states):
            moves[i, np.ravel_multi_index(after(list(state)), self.stocks[-1] + 1)] = 1
        return sparse.csr_array(moves)

    @staticmethod
    def _take(state, end):
        if left := np.flatnonzero(state).tolist():
            state[left[end]] -= 1
        return state

    def _step(self, t, k):
        """From each state: the next one, and the revenue, waste and terminal value."""
        last, units = self.lots[-1], self.stocks.sum(axis=1)
        customers = count_distribution(last.means[t][k], last.dispersion)
        chances = np.append(customers.pmf(np.arange(units[-1])), customers.sf(units[-1] - 1))
        moves, power = 0, sparse.eye_array(len(units))
        for chance in chances:
            moves, power = moves + chance * power, power @ self.one_customer
        figures = np.zeros((len(units), 3))
        figures[:, 0] = self.prices[k] * (units - moves @ units)
        for i in (i for i, end in enumerate(self.ends) if end == t + 1):
            figures[:, 1] += moves @ self.stocks[:, i]
            figures[:, 2] += moves @ self.lots[i].terminal()[self.stocks[:, i]]
            moves = moves @ self._moves(lambda state, i=i: [*state[:i], 0, *state[i + 1 :]])
        return moves.toarray(), figures

    def choices(self, t, j):
        """After an expiry or an override, those of a shelf at the regular price."""
        oldest = next(own for own in self.lots if t < len(own.means))
        j = 0 if t in self.fresh_starts else j
        return [k for k in range(len(self.prices)) if oldest.allowed(t, j, k)]

    def _relabel(self, j, k):
        first = self.lots[0]
        return (first.change_cost + first.sticker_cost * self.stocks.sum(axis=1)) * (j != k)

    def _full(self):
        return (np.arange(len(self.states)) == len(self.states) - 1).astype(float)

    def outcome(self, path):
        """Revenue, waste and value."""
        mass, totals, j = self._full(), np.zeros(3), 0
        for t, k in enumerate(path):
            assert k in self.choices(t, j)
            moves, figures = self.step(t, k)
            totals += mass @ figures - [0, 0, mass @ self._relabel(j, k)]
            mass, j = mass @ moves, k
        return totals[0], totals[1], totals[0] + totals[2]

    def _earned(self, t, j, k):
        figures = self.step(t, k)[1]
        return figures[:, 0] + figures[:, 2] - self._relabel(j, k)

    def best_path_value(self, t=0, j=0, mass=None):
        if t == self.periods:
            return 0.0
        mass = self._full() if mass is None else mass
        return max(
            mass @ self._earned(t, j, k) + self.best_path_value(t + 1, k, mass @ self.step(t, k)[0])
            for k in self.choices(t, j)
        )

    def value_if_stock_is_seen(self):
        """The optimum for a till that could be told each lot's stock at each review."""
        values = np.zeros((len(self.prices), len(self.states)))
        for t in reversed(range(self.periods)):
            values = [
                np.max(
                    [
                        self._earned(t, j, k) + self.step(t, k)[0] @ values[k]
                        for k in self.choices(t, j)
                    ],
                    axis=0,
                )
                for j in range(len(self.prices))
            ]
        return values[0][-1]


def published_path(schedule, case, shelf):
    own = schedule.filter(sku=case.product["sku"], lot_id=str(case.lots[-1]["expiry_date"]))
    return [shelf.prices.index(shown) for shown in own["price"]]
