"""The numeric engines: arrays in, arrays out."""

from perish_solver.engines.continuous import solve_continuous
from perish_solver.engines.ladder import solve_ladder
from perish_solver.engines.model import Curve, Solution, Terminal
from perish_solver.engines.quote import Quote, quote_price

__all__ = [
    "Curve",
    "Quote",
    "Solution",
    "Terminal",
    "quote_price",
    "solve_continuous",
    "solve_ladder",
]
