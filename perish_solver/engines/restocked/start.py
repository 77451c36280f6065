"""A lot whose stock is only estimated. Each unit that it could hold is there with one chance."""

import math

from perish_solver.engines.ladder.backward import state_value
from perish_solver.engines.ladder.forward import start_full
from perish_solver.engines.ladder.layout import Scratch, units_per_level
from perish_solver.numerics.arrays import Record, Records
from perish_solver.numerics.jit import inline, kernel_no_alloc


@inline
def _binomial(count: int, trials: int, chance: float) -> float:
    ways = math.lgamma(trials + 1) - math.lgamma(count + 1) - math.lgamma(trials - count + 1)
    return math.exp(ways + count * math.log(chance) + (trials - count) * math.log1p(-chance))


@kernel_no_alloc
def start_estimated(lot: Record, work: Scratch, share: float) -> None:
    """Spread the opening stock over its levels."""
    start_full(lot, work)
    work.in_use[lot.shelf].mass_start = 0
    for level in range(lot.stock_levels):
        work.mass[lot.shelf, level] = _binomial(level + 1, lot.stock_levels, share)


@kernel_no_alloc
def record_estimated_value(
    lot: Record, rungs: Records, work: Scratch, share: float, outcome: Record
) -> None:
    """After the backward pass."""
    outcome.value = outcome.marginal_value = 0.0
    for level in range(lot.stock_levels):
        chance = _binomial(level + 1, lot.stock_levels, share)
        value = state_value(lot, rungs, work, level, lot.shelf)
        one_less = state_value(lot, rungs, work, level - 1, lot.shelf)
        outcome.value += chance * value
        outcome.marginal_value += chance * (value - one_less) / units_per_level(lot)
