"""The numeric engines: arrays in, arrays out."""

from perish_solver.engines.continuous import solve_continuous
from perish_solver.engines.ladder import solve_ladder
from perish_solver.engines.model import Curve, Solution, Terminal

__all__ = ["Curve", "Solution", "Terminal", "solve_continuous", "solve_ladder"]
