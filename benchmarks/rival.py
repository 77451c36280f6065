"""The same lots in QuantEcon, in its best form: sparse state-action pairs."""

import time
import warnings

import numpy as np
from quantecon.markov import DiscreteDP, backward_induction
from scipy import sparse, special

from testbed.drawn_lots import PENALTY_SHARE, REVIEWS

# Probabilities this small are left out of the matrix, as the product leaves them out of its sums.
NEGLIGIBLE = 1e-14


def build(stock, prices, means, allowance, penalty):
    """The model and its terminal value. State n · rungs + j has n units and rung j on the shelf."""
    count, n = len(prices), np.arange(stock + 1)
    pmf = np.exp(special.xlogy(n, means[:, None]) - means[:, None] - special.gammaln(n + 1))
    at_least = np.maximum(0, 1 - pmf.cumsum(axis=1) + pmf)
    revenue = prices[:, None] * (at_least.cumsum(axis=1) - 1)

    # One row for each (stock, new rung), then repeated for each shelf rung that may choose it.
    sold = n[:, None] - n[None, :]
    dense = np.where(sold[:, None, :] >= 0, pmf[:, np.abs(sold)].transpose(1, 0, 2), 0)
    dense[:, :, 0] = at_least.T
    before, rung, after = np.nonzero(dense > NEGLIGIBLE)
    starts = np.searchsorted(before * count + rung, np.arange(len(n) * count + 1))
    size = len(n) * count
    rows = sparse.csr_matrix(
        (dense[before, rung, after], after * count + rung, starts), (size, size)
    )

    shelf, action = (np.tile(index, len(n)) for index in np.triu_indices(count))
    units = np.repeat(n, count * (count + 1) // 2)
    moves = rows[units * count + action]
    model = DiscreteDP(revenue[action, units], moves, 1.0, units * count + shelf, action)
    return model, np.repeat(-penalty * np.maximum(0, n - allowance), count)


def solve(model, terminal, periods, rungs):
    """The value of the full stock at the regular price."""
    return backward_induction(model, periods, terminal)[0][0, -rungs]


def timed(drawn):
    """Each lot's value, and the seconds spent on building and on solving, one lot after another."""
    values, building, solving = [], 0.0, 0.0
    penalties, periods = PENALTY_SHARE * drawn.regular_price, drawn.days * REVIEWS
    lots = zip(drawn.stock, drawn.prices, drawn.means, drawn.allowance, penalties, strict=True)
    with warnings.catch_warnings(action="ignore"):  # it warns that nothing is discounted
        for lot, horizon in zip(lots, periods, strict=True):
            start = time.perf_counter()
            model = build(*lot)
            built = time.perf_counter()
            values.append(solve(*model, horizon, len(lot[1])))
            building, solving = building + built - start, solving + time.perf_counter() - built
    return np.array(values), building, solving
