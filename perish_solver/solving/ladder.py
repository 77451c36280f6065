"""The ladder engine, for a frame of lots."""

import datetime as dt

import polars as pl

from perish_solver import limits
from perish_solver.engines.ladder.action_values import action_values
from perish_solver.engines.ladder.backward import tie_slack
from perish_solver.engines.ladder.batch import solve_batch
from perish_solver.engines.ladder.layout import in_queue
from perish_solver.engines.ladder.policy_rows import unpack_rows
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.settings import Settings
from perish_solver.numerics.arrays import Record, Records
from perish_solver.planning.calendar import DayPeriods, Periods, days_on_sale, review_periods
from perish_solver.planning.columns import joined_notes, note_where
from perish_solver.planning.rules import in_sale_units, rule, with_rules
from perish_solver.planning.rungs import ladders_of
from perish_solver.planning.screening import WorkLimit
from perish_solver.solving.ladder_batch import as_batch, without_markdowns
from perish_solver.solving.protocol import EngineResult, LotState, PriceOption, ranked

_COARSE = "too large to solve exactly, so solved on a coarser grid of stock"


class LadderEngine:
    """Prices from a short ladder, each held from one review to the next."""

    sweep_lots = 6000
    report_lots = 2000
    why_no_sheet: str | None = None

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def day_periods(self) -> DayPeriods:
        return review_periods(self.settings.day)

    def work_limit(self, date: dt.date) -> WorkLimit:
        periods = days_on_sale(date) * len(self.day_periods().shares)
        rungs = rule(self.settings, lambda rules: len(rules.discounts) + 2, pl.Int64)
        levels = in_sale_units("on_hand").clip(upper_bound=limits.COARSE_STOCK_LEVELS)
        remedy = "Use fewer reviews or discounts."
        return WorkLimit(periods * rungs * levels, limits.MAX_LADDER_STATES, remedy)

    def unused_inputs(self, chain: Chain) -> list[str]:
        return []

    def with_rules(self, lot_inputs: pl.DataFrame) -> pl.DataFrame:
        return with_rules(lot_inputs, self.settings)

    def solve(self, lots: pl.DataFrame, periods: Periods) -> EngineResult:
        ladders = ladders_of(lots, self.settings)
        batch = as_batch(lots, periods, ladders)
        solved = solve_batch(batch)
        is_coarse = batch.lots["stock_levels"] < batch.lots["stock"]
        rung_lists = pl.Series(ladders.prices).arr.to_list()
        return EngineResult(
            rows=unpack_rows(batch.lots, ladders.prices, solved.rows, solved.extents),
            path=ladders.prices[periods.lot, solved.path],
            stock=solved.stock,
            outcomes=solved.outcomes,
            baseline=solve_batch(without_markdowns(batch)).outcomes,
            shelf_prices=rung_lists.list.eval(pl.element().drop_nans()),
            approximate=in_queue(batch.lots) | is_coarse,
            notes=joined_notes(lots, ladders.notes, note_where(is_coarse, _COARSE)),
        )

    def options(self, state: LotState) -> list[PriceOption]:
        ladders = ladders_of(state.lots, self.settings)
        batch = as_batch(state.lots, state.periods, ladders)
        i, t = state.lot, state.period
        lot, rungs, prices = batch.lots[i], batch.rungs[i], ladders.prices[i]
        shelf = prices.tolist().index(state.shelf_price)
        customers = batch.traffic[lot["first_period"] + t] * rungs["lift"]
        options = [
            PriceOption(prices[k], customers[k], value, _barred_by(lot, rungs, t, shelf, k))
            for k, value in enumerate(action_values(batch, i, t, state.stock, shelf))
        ]
        return ranked(options, state.shelf_price, tie_slack(lot, rungs) * state.stock)


def _barred_by(lot: Record, rungs: Records, t: int, shelf: int, k: int) -> str | None:
    """The first rule that forbids going from the shelf's rung to rung k in period t."""
    if k == shelf:
        return None if rungs[k]["holdable"] else "the floor or the regular price"
    bars = {
        "markdown_only": k < rungs[shelf]["first_move"],
        "not on the ladder": not rungs[k]["offered"],
        "markdown_days": t < lot["first_markdown"] and not rungs[k]["regular"],
        "max_step": k > rungs[shelf]["last_move"],
    }
    return next((name for name, bars_it in bars.items() if bars_it), None)
