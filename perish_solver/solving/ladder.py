"""The ladder engine, for a frame of lots."""

import datetime as dt

import polars as pl

from perish_solver import limits
from perish_solver.engines.ladder.batch import solve_batch
from perish_solver.engines.ladder.lot_queue import fastest_rate
from perish_solver.engines.ladder.watching import net_of_relabel, watch
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.settings import Settings
from perish_solver.names import SHELF_KEY
from perish_solver.numerics.arrays import Flags
from perish_solver.planning.calendar import (
    DayPeriods,
    Periods,
    days_on_sale,
    periods_of,
    review_periods,
)
from perish_solver.planning.control import on_calendar
from perish_solver.planning.rules import in_sale_units, life_dispersion, rule, with_rules
from perish_solver.planning.rungs import ladders_of
from perish_solver.planning.screening import WorkLimit
from perish_solver.solving.ladder_batch import (
    as_batch,
    is_queue_too_large,
    outcomes_without_markdowns,
    queue_work_a_state,
)
from perish_solver.solving.ladder_results import ladder_result, rung_options, shelf_rung
from perish_solver.solving.protocol import EngineResult, LotState, PriceOption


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
        levels = in_sale_units("most_on_hand").clip(upper_bound=limits.COARSE_STOCK_LEVELS)
        remedy = "Use fewer reviews or discounts."
        together = levels.sum().over(SHELF_KEY).cast(pl.Float64)
        states = (periods * rungs).sum().over(SHELF_KEY) * together
        at_worst = states * queue_work_a_state(
            fastest_rate(together), life_dispersion(days_on_sale(date))
        )
        may_be_too_many = (pl.len().over(SHELF_KEY) > 1) & (at_worst > limits.MAX_QUEUE_WORK)
        return WorkLimit(
            periods * rungs * levels, limits.MAX_LADDER_STATES, remedy, may_be_too_many
        )

    def are_too_many(self, lot_inputs: pl.DataFrame, date: dt.date) -> Flags:
        lots = self.with_rules(lot_inputs)
        periods = periods_of(lots, self.settings, date, self.day_periods())
        return is_queue_too_large(as_batch(lots, periods, ladders_of(lots, self.settings)))

    def unused_inputs(self, chain: Chain) -> list[str]:
        return []

    def with_rules(self, lot_inputs: pl.DataFrame) -> pl.DataFrame:
        return with_rules(lot_inputs, self.settings)

    def solve(self, lots: pl.DataFrame, periods: Periods) -> EngineResult:
        ladders = ladders_of(lots, self.settings)
        batch = as_batch(lots, periods, ladders)
        baseline = outcomes_without_markdowns(batch)
        batch = batch._replace(
            terms=on_calendar(batch.terms, lots, periods, ladders, self.settings)
        )
        return ladder_result(lots, periods, ladders, batch.lots, solve_batch(batch), baseline)

    def options(self, state: LotState) -> list[PriceOption]:
        ladders, i, t = ladders_of(state.lots, self.settings), state.lot, state.period
        batch = as_batch(state.lots, state.periods, ladders)
        terms = on_calendar(batch.terms, state.lots, state.periods, ladders, self.settings)
        batch = batch._replace(terms=terms)
        customers = batch.traffic[state.periods.first[i] + t] * batch.rungs[i]["lift"]
        term = batch.terms[state.periods.first[i] + t]
        watch(lot := batch.lots[i], t, state.stock)
        watched = solve_batch(batch).watched
        values = net_of_relabel(lot, watched, state.stock, shelf_rung(state, ladders, term))
        return rung_options(state, ladders, lot, term, customers, values)
