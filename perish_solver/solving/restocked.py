"""The restocked shelf, for a frame of lots."""

from dataclasses import replace

import numpy as np
import polars as pl

from perish_solver.engines.ladder.action_values import net_of_relabel
from perish_solver.engines.restocked.layout import Shelves
from perish_solver.engines.restocked.solve import solve_shelves, weigh_rungs
from perish_solver.inputs.settings import Settings
from perish_solver.planning.calendar import Periods
from perish_solver.planning.rungs import ladders_of
from perish_solver.solving.ladder_results import (
    ladder_result,
    net_of_unavoidable,
    rung_options,
    shelf_rung,
)
from perish_solver.solving.protocol import EngineResult, LotState, PriceOption
from perish_solver.solving.restocked_shelves import as_shelves, waste_weights, without_markdowns


def _against_waste(shelves: Shelves, lots: pl.DataFrame) -> Shelves:
    """The weight steers like a lower salvage, and is reported with the penalty."""
    shelves.lots["salvage"] -= waste_weights(lots)
    return shelves


class RestockedShelf:
    """Prices from the ladder, for lots that stand beside fresher stock and await more."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def solve(self, lots: pl.DataFrame, periods: Periods) -> EngineResult:
        ladders = ladders_of(lots, self.settings)
        shelves = _against_waste(as_shelves(lots, periods, ladders), lots)
        baseline = solve_shelves(without_markdowns(shelves)).outcomes
        solved = solve_shelves(shelves)
        solved.outcomes["penalty"] += waste_weights(lots) * solved.outcomes["waste"]
        net_of_unavoidable(solved.outcomes, baseline)
        result = ladder_result(lots, periods, ladders, shelves.lots, solved, baseline)
        return replace(result, approximate=np.ones(lots.height, bool))

    def options(self, state: LotState) -> list[PriceOption]:
        ladders, i, t = ladders_of(state.lots, self.settings), state.lot, state.period
        shelves = _against_waste(as_shelves(state.lots, state.periods, ladders), state.lots)
        work = weigh_rungs(shelves, i, t)
        values = net_of_relabel(shelves.lots[i], work, state.stock, shelf_rung(state, ladders))
        return rung_options(state, ladders, shelves.lots[i], work.means[t], values)
