"""The numeric engines: arrays in, arrays out."""

from perish_solver.engines.continuous.single import solve_continuous
from perish_solver.engines.curves import Curve
from perish_solver.engines.ladder.single import solve_ladder
from perish_solver.engines.quote import Quote, quote_price
from perish_solver.engines.results import Solution
from perish_solver.engines.terminal import Terminal

__all__ = [
    "Curve",
    "Quote",
    "Solution",
    "Terminal",
    "quote_price",
    "solve_continuous",
    "solve_ladder",
]
