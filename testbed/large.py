"""The two approximations for large stocks, each beside the exact answer."""

from dataclasses import replace

import numpy as np

from perish_solver import Curve, Terminal, quote_price, solve_continuous
from perish_solver.engines.ladder.batch import Batch, solve_batch
from perish_solver.engines.ladder.forward import forward
from perish_solver.engines.ladder.layout import choice_table, scratch_for
from perish_solver.engines.ladder.policy_rows import unpack_row
from perish_solver.engines.ladder.single import one_lot
from perish_solver.engines.ladder.terms import TERM
from perish_solver.engines.results import OUTCOME
from perish_solver.limits import COARSE_STOCK_LEVELS

KINDS = ("constant", "exponential", "linear")


def coarse_gaps(seed, largest=60_000):
    """The error in the published value, and the true loss of the policy, over exact revenue."""
    rng = np.random.default_rng(seed)
    stock, periods = int(rng.integers(COARSE_STOCK_LEVELS + 1, largest)), int(rng.integers(1, 22))
    prices = 4 * np.array([1, 0.9, 0.8, 0.7, 0.6, 0.5, 0.3])
    demand = Curve(stock / periods / rng.uniform(0.8, 6), 4, rng.uniform(0.8, 4), KINDS[seed % 3])
    lots, rungs = one_lot(stock, periods, prices, Terminal(rng.uniform(0, 0.5), 2), True)
    lots["published"], lots["dispersion"] = periods, rng.choice([1, 5])
    rungs["lift"] = demand(prices)
    batch = Batch(lots, rungs[None], rng.uniform(0.5, 1.5, periods), np.zeros(periods, TERM), 3)
    exact, coarse = solve_batch(batch).outcomes[0], lots.copy()
    coarse["stock_levels"] = COARSE_STOCK_LEVELS
    solved = solve_batch(batch._replace(lots=coarse))

    work = scratch_for(lots, 1)
    work.kept["mean"], work.means[:] = -1, np.outer(batch.traffic, rungs["lift"])
    choice = choice_table(lots[0], work)
    for t, (start, stop) in enumerate(solved.extents):
        for packed in solved.rows[start:stop]:
            first, last, rung, high, low = unpack_row(coarse.view(np.recarray)[0], packed)
            choice[t, high : low + 1, first - 1 : last] = rung
    true = np.zeros(1, OUTCOME)[0]
    forward(lots[0], rungs, work, true, np.zeros(periods))
    gaps = (
        solved.outcomes[0]["value"] - exact["value"],
        exact["value"] - true["revenue"] + true["penalty"],
    )
    return np.abs(gaps) / exact["revenue"]


def quote_gaps(seed, largest=300):
    """The error in the value, over the exact revenue, and the relative error in the price."""
    rng = np.random.default_rng(seed)
    stock = int(np.exp(rng.uniform(0, np.log(largest))))
    demand = Curve(stock / rng.uniform(0.5, 5), 4, rng.uniform(0.8, 3), KINDS[seed % 3])
    options = {
        "terminal": Terminal(rng.uniform(0, 1), 2),
        "min_price": 1.6,
        "max_price": rng.choice([4, 8]),
    }
    periods = int(max(1000, 1.5 * demand(1.6)))
    rough, fine = (
        solve_continuous(stock, count, replace(demand, rate=demand.rate / count), **options)
        for count in (periods, 2 * periods)
    )
    quote = quote_price(stock, 1, demand, **options)
    value, price = 2 * fine.value - rough.value, 2 * fine.opening_price - rough.opening_price
    return abs(quote.value - value) / fine.expected_revenue, abs(quote.price / price - 1)
