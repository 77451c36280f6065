"""One engine for a chain whose shelves need different models."""

import datetime as dt

import numpy as np
import polars as pl
import pyarrow as pa

from perish_solver.inputs.chain import Chain
from perish_solver.numerics.arrays import Flags, Integers
from perish_solver.planning.calendar import DayPeriods, Periods
from perish_solver.planning.screening import WorkLimit
from perish_solver.runs.packing import PackedRows
from perish_solver.solving.protocol import Engine, EngineResult, LotState, PriceOption, Solver


class ByModel:
    """The engine that the settings name sets the day's periods, and prices the one-off stock."""

    def __init__(self, one_off: Engine, restocked: Solver, one_price: Solver) -> None:
        self.one_off, self.restocked, self.one_price = one_off, restocked, one_price
        self.sweep_lots, self.report_lots = one_off.sweep_lots, one_off.report_lots
        self.why_no_sheet = one_off.why_no_sheet

    def day_periods(self) -> DayPeriods:
        return self.one_off.day_periods()

    def work_limit(self, date: dt.date) -> WorkLimit:
        return self.one_off.work_limit(date)

    def are_too_many(self, lot_inputs: pl.DataFrame, date: dt.date) -> Flags:
        """Only one-off lots are solved as a queue."""
        lots = self.with_rules(lot_inputs)
        is_one_off = ~(lots["restocked"] | lots["shares_price"]).to_numpy()
        too_many = np.zeros(lot_inputs.height, bool)
        if is_one_off.any():
            too_many[is_one_off] = self.one_off.are_too_many(lot_inputs.filter(is_one_off), date)
        return too_many

    def unused_inputs(self, chain: Chain) -> list[str]:
        return self.one_off.unused_inputs(chain)

    def with_rules(self, lot_inputs: pl.DataFrame) -> pl.DataFrame:
        return self.one_off.with_rules(lot_inputs)

    def _solver_for(self, lots: pl.DataFrame) -> Solver:
        if lots["shares_price"][0]:
            return self.one_price
        return self.restocked if lots["restocked"][0] else self.one_off

    def options(self, state: LotState) -> list[PriceOption]:
        return self._solver_for(state.lots).options(state)

    def solve(self, lots: pl.DataFrame, periods: Periods) -> EngineResult:
        """The lots that are like the first, and then the others."""
        kinds = pl.col("restocked", "shares_price")
        is_alike = lots.select(pl.all_horizontal(kinds == kinds.first())).to_series().to_numpy()
        if is_alike.all():
            return self._solver_for(lots).solve(lots, periods)
        first, rest = (
            self.solve(lots.filter(own), periods.only(own)) for own in (is_alike, ~is_alike)
        )
        return _interleaved(first, rest, is_alike, periods)


def _places(is_first: Flags) -> Integers:
    """Where each item belongs, when those of the first kind are followed by the others."""
    return np.argsort(~is_first, kind="stable")


def _interleaved(
    first: EngineResult, second: EngineResult, is_first: Flags, periods: Periods
) -> EngineResult:
    """Two results as one, in the order of the lots."""
    by_lot, by_period = (np.argsort(_places(own)) for own in (is_first, is_first[periods.lot]))
    lists = zip(first.rows, second.rows, strict=True)
    return EngineResult(
        rows=PackedRows._make(pa.concat_arrays(both).take(by_lot) for both in lists),
        path=np.append(first.path, second.path)[by_period],
        stock=np.append(first.stock, second.stock)[by_period],
        outcomes=np.append(first.outcomes, second.outcomes)[by_lot],
        today=np.append(first.today, second.today)[by_lot],
        changes_today=np.append(first.changes_today, second.changes_today)[by_lot],
        baseline=np.append(first.baseline, second.baseline)[by_lot],
        shelf_prices=pl.concat([first.shelf_prices, second.shelf_prices]).gather(by_lot),
        approximate=np.append(first.approximate, second.approximate)[by_lot],
        notes=pl.concat([first.notes, second.notes]).gather(by_lot),
    )
