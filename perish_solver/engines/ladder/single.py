"""The ladder engine for one lot: a price from a short ladder holds for a whole period."""

import numpy as np
from numpy.typing import ArrayLike

from perish_solver.engines.arguments import require, require_count
from perish_solver.engines.ladder.backward import backward
from perish_solver.engines.ladder.forward import forward
from perish_solver.engines.ladder.layout import LOT, MAX_RUNGS, RUNG, choice_table, scratch_for
from perish_solver.engines.results import OUTCOME, Solution
from perish_solver.engines.terminal import Terminal
from perish_solver.numerics.arrays import Floats, Records

MAX_STATES = 50_000_000


def one_lot(
    stock: int, periods: int, prices: Floats, terminal: Terminal, markdown_only: bool
) -> tuple[Records, Records]:
    """The kernels' records for a lot with Poisson demand, no costs, and every price on offer."""
    lots, rungs = np.zeros(1, LOT), np.zeros(len(prices), RUNG)
    lots[["stock", "stock_levels", "periods", "rungs"]] = stock, stock, periods, len(prices)
    lots[["penalty", "salvage"]] = terminal.penalty, terminal.salvage
    lots[["allowance", "dispersion"]] = terminal.allowance(stock), 1
    rungs["price"] = rungs["reward"] = prices
    rungs["first_move"] = np.arange(1, len(prices) + 1) if markdown_only else 0
    rungs["last_move"] = len(prices) - 1
    rungs["offered"] = rungs["holdable"] = True
    return lots, rungs


def solve_ladder(
    stock: int,
    periods: int,
    prices: ArrayLike,
    means: ArrayLike,
    *,
    terminal: Terminal | None = None,
    dispersion: float = 1.0,
    markdown_only: bool = True,
    change_cost: float = 0.0,
    sticker_cost: float = 0.0,
    shelf: int = 0,
) -> Solution:
    """Price one lot exactly over a ladder of prices.

    Args:
        stock: Units on hand.
        periods: Reviews until expiry.
        prices: The ladder, from the highest price down.
        means: Mean customers in a period at each price; or a row of those for each period.
        terminal: What unsold units are worth. Default: nothing.
        dispersion: Variance ÷ mean of demand: 1 for Poisson, more for negative binomial.
        markdown_only: Whether the price may never rise.
        change_cost: The cost of changing the price.
        sticker_cost: The cost, at each change, for each unit in stock.
        shelf: The index of the price that is on the shelf at the start.
    """
    ladder, demand = np.asarray(prices, dtype=float), np.asarray(means, dtype=float)
    terminal, count = terminal or Terminal(), ladder.size
    require_count(stock, "stock")
    require_count(periods, "periods")
    require(ladder.ndim == 1 and 1 <= count <= MAX_RUNGS, f"give 1 to {MAX_RUNGS} prices")
    require((ladder > 0) & (ladder < np.inf), "prices must be positive and finite")
    require(np.diff(ladder) < 0, "prices must run from the highest down")
    require(
        demand.shape in ((count,), (periods, count)),
        f"means must have the shape ({count},) or ({periods}, {count}), not {demand.shape}",
    )
    require((demand >= 0) & (demand < np.inf), "means must be finite and not negative")
    require(1 <= dispersion <= 1000, "dispersion must be from 1 to 1,000")
    require(0 <= change_cost < np.inf, "change_cost must be finite and not negative")
    require(0 <= sticker_cost < np.inf, "sticker_cost must be finite and not negative")
    require(shelf in range(count), "shelf must be the index of one of the prices")
    require(
        stock * periods * count <= MAX_STATES,
        f"stock × periods × prices must be at most {MAX_STATES:,}",
    )

    lots, rungs = one_lot(stock, periods, ladder, terminal, markdown_only)
    lots[["shelf", "dispersion"]] = shelf, dispersion
    lots[["change_cost", "sticker_cost"]] = change_cost, sticker_cost
    return _solve(lots, rungs, demand, terminal)


def _solve(lots: Records, rungs: Records, means: Floats, terminal: Terminal) -> Solution:
    lot, work = lots[0], scratch_for(lots, slots=1)
    stock, periods, shelf = lot["stock"], lot["periods"], lot["shelf"]
    work.means[:] = means
    values = np.zeros((periods + 1, stock + 1, len(rungs)))
    values[-1] = terminal.values(stock)[:, None]
    outcome, expected_stock = np.zeros(1, OUTCOME)[0], np.zeros(periods)
    backward(lot, rungs, work, values)
    forward(lot, rungs, work, outcome, expected_stock)

    policy = np.full((periods, stock + 1, len(rungs)), np.nan)
    policy[:, 1:] = rungs["price"][choice_table(lot, work).transpose(0, 2, 1)]
    return Solution(
        value=float(values[0, stock, shelf]),
        marginal_value=float(values[0, stock, shelf] - values[0, stock - 1, shelf]),
        opening_price=float(policy[0, stock, shelf]),
        expected_revenue=float(outcome["revenue"]),
        expected_sold=float(outcome["sold"]),
        expected_waste=float(outcome["waste"]),
        expected_penalty=float(outcome["penalty"]),
        expected_relabel_cost=float(outcome["relabel"]),
        expected_stock=expected_stock,
        values=values,
        policy=policy,
    )
