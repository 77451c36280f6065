"""A small restocked shelf as one exact programme, over stock by age, prices and deliveries.

Packs last three days. Each morning the stock is topped up in whole cases. The optimum sees every
lot at every review and sets all their prices, for ever. It shares no code with the product.
"""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from scipy import sparse, stats

from perish_solver.solving.request import PricingRequest
from testbed.chains import day, plan_of, write_chain

PRICE, CUTS, LIFE = 10.0, (0.0, 0.2, 0.4), 3
REVIEWS = ("08:00", "15:00")  # with closing at 22:00, two equal periods
NO_CUTS = (0,) * LIFE


def _exponential(generator):
    """By uniformisation. SciPy's expm loses mass where a triangular matrix has near-equal rates."""
    rate = -generator.diagonal().min()
    one_shopper = sparse.csr_array(np.eye(len(generator)) + generator / rate)
    moves, after = np.zeros_like(generator), np.eye(len(generator))
    for chance in stats.poisson(rate).pmf(np.arange(40 + 3 * rate)):
        moves, after = moves + chance * after, one_shopper @ after
    return moves


@dataclass(frozen=True)
class Shelf:
    """Stocks and rungs are tuples by days left."""

    buyers: float
    freshest_share: float
    switch_cut: float
    sticker_elasticity: float
    top_up_to: int
    case_pack: int
    cost: float = 6.0

    @cached_property
    def stocks(self):
        most = self.top_up_to + self.case_pack - 1
        return [s for s in itertools.product(range(most + 1), repeat=LIFE) if sum(s) <= most]

    @cached_property
    def index(self):
        return {stock: i for i, stock in enumerate(self.stocks)}

    @cached_property
    def all_rungs(self):
        return list(itertools.product(range(len(CUTS)), repeat=LIFE))

    def _rates(self, stock, rungs):
        """A day's sales of each lot. All but the loyal take the oldest of the cheapest packs."""
        present, rates = [i for i in range(LIFE) if stock[i]], np.zeros(LIFE)
        if present:
            odds = min(50, max(1, self.freshest_share / (1.000001 - self.freshest_share)))
            cheapest, freshest = max(present, key=lambda i: rungs[i]), present[-1]
            cut = CUTS[rungs[cheapest]]
            saving = (cut - CUTS[rungs[freshest]]) / self.switch_cut
            loyal = self.freshest_share * (odds + 1) / (odds + (odds + 2) ** saving)
            rates[freshest] += loyal
            rates[cheapest] += (1 - cut) ** -self.sticker_elasticity - loyal
        return self.buyers * rates

    def _period(self, rungs):
        """Where each stock goes in one period, and its takings less the cost of what sold."""
        size = len(self.stocks)
        generator = np.zeros((size, size))
        for i, stock in enumerate(self.stocks):
            for lot, rate in enumerate(self._rates(stock, rungs)):
                if rate:
                    after = tuple(n - (j == lot) for j, n in enumerate(stock))
                    generator[i, self.index[after]] += rate
                    generator[i, i] -= rate
        moves, stocks = _exponential(generator / len(REVIEWS)), np.array(self.stocks)
        margins = PRICE * (1 - np.array(CUTS)[list(rungs)]) - self.cost
        return moves, (stocks - moves @ stocks) @ margins

    @cached_property
    def periods(self):
        return {rungs: self._period(rungs) for rungs in self.all_rungs}

    def next_morning(self, stock, rungs):
        kept = stock[1:]
        cases = max(0, math.ceil((self.top_up_to - sum(kept)) / self.case_pack))
        kept_rungs = tuple(k if n else 0 for k, n in zip(rungs[1:], kept, strict=True))
        return (*kept, cases * self.case_pack), (*kept_rungs, 0)

    def best_profit(self):
        """A day's profit in the long run, by relative value iteration. Prices never rise."""
        values = {rungs: np.zeros(len(self.stocks)) for rungs in self.all_rungs}
        mornings = {
            rungs: [self.next_morning(stock, rungs) for stock in self.stocks]
            for rungs in self.all_rungs
        }
        waste = self.cost * np.array(self.stocks)[:, 0]
        while True:
            later = {
                rungs: np.array([values[k][self.index[s]] for s, k in found]) - waste
                for rungs, found in mornings.items()
            }
            for _ in REVIEWS:
                shown = {k: gain + moves @ later[k] for k, (moves, gain) in self.periods.items()}
                later = {
                    j: np.max([shown[k] for k in shown if np.all(np.subtract(k, j) >= 0)], axis=0)
                    for j in shown
                }
            gains = np.array([later[rungs] - values[rungs] for rungs in values])
            if np.ptp(gains) < 1e-6:
                return gains.mean()
            # Half steps, since deliveries in cycles would keep the plain iteration from settling.
            values = {rungs: (values[rungs] + later[rungs]) / 2 for rungs in values}

    def mornings(self):
        """Every state that a day can open in."""
        states = itertools.product(self.stocks, self.all_rungs)
        return sorted({self.next_morning(stock, rungs) for stock, rungs in states})

    def _day(self, morning, choose):
        """The chance of each next morning, the day's profit and waste, and the chance of any."""
        chances, profit, waste, has_waste = {morning: 1.0}, 0.0, 0.0, 0.0
        for review in range(len(REVIEWS)):
            by_rungs = defaultdict(lambda: np.zeros(len(self.stocks)))
            for (stock, rungs), chance in chances.items():
                lots = enumerate(zip(stock, rungs, strict=True))
                shown = tuple(choose(morning, review, i, n, j) if n else j for i, (n, j) in lots)
                moves, gain = self.periods[shown]
                by_rungs[shown] += chance * moves[self.index[stock]]
                profit += chance * gain[self.index[stock]]
            chances = {
                (self.stocks[i], rungs): found[i]
                for rungs, found in by_rungs.items()
                for i in np.flatnonzero(found > 1e-13)
            }
        after = defaultdict(float)
        for (stock, rungs), chance in chances.items():
            after[self.next_morning(stock, rungs)] += chance
            waste += chance * stock[0]
            has_waste += chance * (stock[0] > 0)
        return after, profit - self.cost * waste, waste, has_waste

    def long_run(self, choose):
        """`choose(morning, review, lot, stock, rung)` gives each lot's next rung."""
        reached, days = [self.next_morning(NO_CUTS, NO_CUTS)], {}
        for morning in reached:
            days[morning] = self._day(morning, choose)
            reached += [found for found in days[morning][0] if found not in set(reached)]
        number = {morning: i for i, morning in enumerate(reached)}
        moves = sparse.lil_array((len(reached), len(reached)))
        for morning, (after, *_) in days.items():
            for found, chance in after.items():
                moves[number[found], number[morning]] = chance
        chances, moves = np.eye(len(reached))[0], moves.tocsr()
        for _ in range(2000):
            chances = (chances + moves @ chances) / 2
        figures = chances @ np.array([days[morning][1:] for morning in reached])
        return LongRun(*figures, dict(zip(reached, chances, strict=True)))


@dataclass(frozen=True)
class LongRun:
    profit: float  # a day
    waste: float
    waste_days: float  # the share that have any
    mornings: dict  # the chance of each


def no_markdown(morning, review, lot, stock, rung):
    return rung


def _supply(shelf):
    """What the shop's books would show of its deliveries, in the product's terms."""
    none = shelf.long_run(no_markdown)
    mornings, waste_days = none.mornings, none.waste_days
    chance = np.array(list(mornings.values()))
    stock, delivery = np.array([(sum(s[:-1]), s[-1]) for s, _ in mornings]).T / shelf.buyers
    (variance, covariance), (_, spread) = np.cov(stock, delivery, aweights=chance, ddof=0)
    return {
        "surplus": chance @ delivery - 1,
        "order_echo": 0.0,
        "order_lag": 0.0,
        "waste_days": waste_days,
        "usual_stock": chance @ stock,
        "order_response": min(1.0, -covariance / variance),
        "delivery_spread": math.sqrt(max(0, spread - covariance**2 / variance)),
    }


def published(shelf, folder):
    """Price every morning as a store of its own. Return its `choose`, and its expected waste."""
    names = {morning: f"S{i}" for i, morning in enumerate(shelf.mornings())}
    inventory = [
        {"store_id": name, "sku": "P", "lot_id": i, "on_hand": n, "expiry_date": day(i)}
        | {"current_price": PRICE * (1 - CUTS[rungs[i]])}
        for (stock, rungs), name in names.items()
        for i, n in enumerate(stock)
        if n
    ]
    habits = ("freshest_share", "switch_cut", "sticker_elasticity")
    write_chain(
        folder,
        f"publish_days = 1\n[day]\nreview_times = {list(REVIEWS)}\n"
        f"[prices]\nrestocked = true\ndiscounts = {list(CUTS[1:])}\n"
        "change_cost = 0\nsticker_cost = 0\n[shoppers]\n"
        "switch_ageing = 0\nany_date_share = 0\n"
        + "".join(f"{name} = {getattr(shelf, name)}\n" for name in habits),
        stores=[{"store_id": name, "region_id": "rich"} for name in names.values()],
        products=[
            {"sku": "P", "regular_price": PRICE, "unit_cost": shelf.cost, "shelf_life": LIFE}
        ],
        inventory=inventory,
        demand=[{"sku": "P", "daily_units": shelf.buyers}],
    )
    request = PricingRequest.for_plan(plan_of(folder))
    lots, policy = request.with_inputs(**_supply(shelf), deliveries_due=pl.lit([0.0])).tables(
        "lots", "policy"
    )
    rows = defaultdict(list)
    for store, _, lot, starts_at, _, *row in policy.rows():
        rows[store, int(lot), REVIEWS.index(f"{starts_at:%H:%M}")].append(row)

    def choose(morning, review, lot, stock, rung):
        price = round(PRICE * (1 - CUTS[rung]), 2)
        for low, high, cheapest, dearest, shown in rows[names[morning], lot, review]:
            if low <= stock <= high and cheapest <= price <= dearest:
                return CUTS.index(round(1 - shown / PRICE, 2))
        raise AssertionError("the policy has no row for this state")

    expected = dict(lots.filter(lot_id="0")["store_id", "expected_waste"].rows())
    return choose, {morning: expected.get(name, 0.0) for morning, name in names.items()}


CASES = {
    "oldest first, elastic": Shelf(3, 0.0, 0.3, 2.0, 7, 3),
    "half take the freshest": Shelf(3, 0.5, 0.25, 0.8, 6, 3),
    "the same, elastic": Shelf(3, 0.5, 0.25, 1.6, 6, 4),
    "nine in ten do": Shelf(3, 0.9, 0.3, 0.5, 6, 2),
    "the same, tightly stocked": Shelf(4, 0.9, 0.3, 0.5, 5, 4),
    "all do, and are easily won": Shelf(4, 1.0, 0.12, 1.0, 6, 4),
}


@dataclass(frozen=True)
class Comparison:
    best_gain: float  # over no markdown, as a share of its profit
    our_gain: float
    expected_over_actual_waste: float  # for lots on their last day


def compare(shelf, folder):
    choose, expected = published(shelf, folder)
    ours, none = shelf.long_run(choose), shelf.long_run(no_markdown).profit
    waste = sum(chance * expected[morning] for morning, chance in ours.mornings.items())
    return Comparison(shelf.best_profit() / none - 1, ours.profit / none - 1, waste / ours.waste)
