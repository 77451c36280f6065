"""The synthetic chain of the benchmarks.

All lots differ. Stock is log-normal (median 25, σ = 0.9, capped at 400), with 1 to 7 days left,
three reviews a day, seven rungs, markdown only, and 0.8 to 10 times the demand at regular price.
"""

from dataclasses import dataclass

import numpy as np

from perish_solver.engines.ladder.batch import Batch
from perish_solver.engines.ladder.layout import LOT, RUNG
from perish_solver.engines.ladder.terms import TERM

DISCOUNTS = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7])
REVIEWS = 3
ALPHA, PENALTY_SHARE = 0.3, 0.5
SETTINGS = f"""
[day]
review_times = ["08:00", "12:00", "16:00"]
closes = "20:00"
[prices]
discounts = {DISCOUNTS[1:].tolist()}
"""


@dataclass(frozen=True)
class Lots:
    stock: np.ndarray
    days: np.ndarray
    daily_units: np.ndarray
    regular_price: np.ndarray
    elasticity: np.ndarray

    @property
    def prices(self):
        return np.floor(np.outer(self.regular_price, 1 - DISCOUNTS) * 100 + 0.5 + 1e-9) / 100

    @property
    def means(self):
        """[lot, rung], for one period. A day's periods are alike, which suits QuantEcon."""
        lift = (self.prices / self.regular_price[:, None]) ** self.elasticity[:, None]
        return lift * self.daily_units[:, None] / REVIEWS

    @property
    def allowance(self):
        return self.stock * round(ALPHA * 10) // 10


def draw_lots(count, seed=0):
    rng = np.random.default_rng(seed)
    stock = np.clip(np.rint(rng.lognormal(np.log(25), 0.9, count)), 1, 400).astype(int)
    days = rng.integers(1, 8, count)
    return Lots(
        stock=stock,
        days=days,
        daily_units=stock / rng.uniform(0.8, 10, count) / days,
        regular_price=rng.integers(149, 1300, count) / 100,
        elasticity=-rng.uniform(1.2, 3.5, count),
    )


def as_batch(drawn):
    count = len(DISCOUNTS)
    lots, rungs = np.zeros(len(drawn.stock), LOT), np.zeros((len(drawn.stock), count), RUNG)
    lots["stock"] = lots["stock_levels"] = drawn.stock
    lots["periods"] = lots["published"] = drawn.days * REVIEWS
    lots["first_period"] = lots["periods"].cumsum() - lots["periods"]
    lots["rungs"], lots["dispersion"] = count, 1
    lots["allowance"], lots["penalty"] = drawn.allowance, PENALTY_SHARE * drawn.regular_price
    rungs["price"] = rungs["reward"] = drawn.prices
    rungs["lift"] = drawn.means
    rungs["first_move"], rungs["last_move"] = np.arange(1, count + 1), count - 1
    rungs["offered"] = rungs["holdable"] = True
    periods = lots["periods"].sum()
    return Batch(lots, rungs, np.ones(periods), np.zeros(periods, TERM), REVIEWS)
