"""The restocked shelf, for a frame of lots."""

from dataclasses import replace

import numpy as np
import polars as pl

from perish_solver.engines.ladder.watching import net_of_relabel, watch
from perish_solver.engines.restocked.layout import Shelves
from perish_solver.engines.restocked.solve import solve_shelves
from perish_solver.inputs.settings import Settings
from perish_solver.numerics.arrays import Floats, Records
from perish_solver.planning.calendar import Periods
from perish_solver.planning.columns import column
from perish_solver.planning.control import on_calendar
from perish_solver.planning.rules import SALE_UNIT
from perish_solver.planning.rungs import ladders_of
from perish_solver.solving.ladder_batch import at_first_price, left_to_promotions
from perish_solver.solving.ladder_results import (
    ladder_result,
    net_of_unavoidable,
    rung_options,
    shelf_rung,
)
from perish_solver.solving.protocol import EngineResult, LotState, PriceOption
from perish_solver.solving.restocked_shelves import as_shelves, doubt_about

# The weight on a wasted pack, as a share of its price. `_waste_weights` explains them. With no
# evidence at all, a last-day lot of which half would be left gets a weight of 0.4.
_TIE_SHARE, _DOUBT_SHARE, _MOST_SHARE = 0.02, 1.5, 0.5


def _waste_weights(lots: pl.DataFrame, baseline: Records) -> Floats:
    """The profit that is given up to waste one sale unit less, since it is about equal anyway.

    The less is known of what a cut brings, the more profits count as equal. That goes for a lot on
    its last day, as far as it is overstocked. The cut that it gets is also how the shop finds out.
    """
    is_last_day = column(lots, pl.col("expiry_date") == pl.col("priced_on"))[:, 0]
    left = baseline["waste"] / np.maximum(baseline["waste"] + baseline["sold"], 1)
    variance = doubt_about(lots, "sticker_elasticity")[:, 0] ** 2
    share = np.minimum(_MOST_SHARE, _TIE_SHARE + _DOUBT_SHARE * variance * left * is_last_day)
    return share.round(3) * column(lots, pl.col("regular_price") * SALE_UNIT)[:, 0]


def _against_waste(shelves: Shelves, weights: Floats) -> Shelves:
    """The weight steers like a lower salvage. It is not money, so it is reported as a penalty."""
    lots = shelves.lots.copy()
    lots["salvage"] -= weights
    return shelves._replace(lots=lots)


def outcomes_without_markdowns(shelves: Shelves) -> Records:
    lots, rungs, first = at_first_price(shelves.lots, shelves.rungs)
    rows = np.arange(len(shelves.cuts))  # those past the lots' own are for promotions
    cuts, terms = (
        shelves.cuts[rows, np.resize(first, len(rows)), None],
        np.zeros_like(shelves.terms),
    )
    outcomes = solve_shelves(
        shelves._replace(lots=lots, rungs=rungs, cuts=cuts, terms=terms)
    ).outcomes
    if shelves.terms["is_promoted"].any():
        own, lots, terms = left_to_promotions(shelves.lots, shelves.rungs, shelves.terms)
        rungs, markets = shelves.rungs[own], shelves.markets[own]
        promoted = shelves._replace(lots=lots, rungs=rungs, markets=markets, terms=terms)
        outcomes[own] = solve_shelves(promoted).outcomes
    return outcomes


class RestockedShelf:
    """Prices from the ladder, for lots that stand beside fresher stock and await more."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def solve(self, lots: pl.DataFrame, periods: Periods) -> EngineResult:
        ladders = ladders_of(lots, self.settings)
        shelves = as_shelves(lots, periods, ladders)
        baseline = outcomes_without_markdowns(shelves)
        weights = _waste_weights(lots, baseline)
        terms = on_calendar(shelves.terms, lots, periods, ladders, self.settings)
        solved = solve_shelves(_against_waste(shelves._replace(terms=terms), weights))
        solved.outcomes["penalty"] += weights * solved.outcomes["waste"]
        net_of_unavoidable(baseline, solved.outcomes)
        for figure in ("revenue", "waste", "displaced", "relabel"):
            solved.today[figure] += baseline[figure]
        result = ladder_result(lots, periods, ladders, shelves.lots, solved, baseline)
        return replace(result, approximate=np.ones(lots.height, bool))

    def options(self, state: LotState) -> list[PriceOption]:
        ladders, i, t = ladders_of(state.lots, self.settings), state.lot, state.period
        shelves = as_shelves(state.lots, state.periods, ladders)
        weights = _waste_weights(state.lots, outcomes_without_markdowns(shelves))
        terms = on_calendar(shelves.terms, state.lots, state.periods, ladders, self.settings)
        shelves = _against_waste(shelves._replace(terms=terms), weights)
        watch(lot := shelves.lots[i], t, state.stock)
        watched = solve_shelves(shelves).watched
        term = shelves.terms[lot["first_period"] + t]
        values = net_of_relabel(lot, watched, state.stock, shelf_rung(state, ladders, term))
        return rung_options(state, ladders, lot, term, watched["mean"], values)
