"""What an engine must offer. Nothing outside `choice` knows which one it is talking to."""

from dataclasses import dataclass
from typing import Protocol

import polars as pl

from perish_solver.numerics.arrays import Flags, Floats, Records
from perish_solver.planning.calendar import DayPeriods, Periods
from perish_solver.planning.plan import EngineLimits
from perish_solver.runs.packing import PackedRows


@dataclass(frozen=True)
class EngineResult:
    """An engine's answer for a frame of lots."""

    rows: PackedRows  # with stock in sale units
    # One for each period:
    path: Floats  # the likely price
    stock: Floats  # the sale units expected at its start
    # One for each lot:
    outcomes: Records  # OUTCOME
    today: Records  # the same, if no price changes after today
    baseline: Records  # and if none is cut at all
    changes_today: Flags  # whether its stock today could bring a change that `path` lacks
    shelf_prices: pl.Series  # the list of prices that its shelf can show; null if any can be
    approximate: Flags
    notes: pl.Series


@dataclass(frozen=True)
class LotState:
    """One lot at one moment."""

    lots: pl.DataFrame  # all of its shelf, with their rules
    periods: Periods
    lot: int  # its row in `lots`
    period: int  # counted from its first
    stock: int  # in sale units
    shelf_price: float


@dataclass(frozen=True)
class PriceOption:
    price: float
    customers: float  # to expect in the period
    value: float
    barred_by: str | None  # the rule that forbids it


def ranked(
    options: list[PriceOption], shelf_price: float | None = None, slack: float = 0.0
) -> list[PriceOption]:
    """Allowed prices first, by value. Ties go to the shelf price, then to the higher price."""
    best = max(option.value for option in options if not option.barred_by)

    def rank(option: PriceOption) -> tuple[bool, float, bool, float]:
        loss = max(0, best - option.value - slack)
        return bool(option.barred_by), loss, option.price != shelf_price, -option.price

    return sorted(options, key=rank)


class Solver(Protocol):
    """One model of a shelf."""

    def solve(self, lots: pl.DataFrame, periods: Periods) -> EngineResult:
        """Price whole shelves of lots."""

    def options(self, state: LotState) -> list[PriceOption]:
        """The prices that it weighed in this state, its own choice first."""


class Engine(Solver, EngineLimits, Protocol):
    """A solver that also sets the day's periods, made for one set of settings."""

    sweep_lots: int  # how many lots it can solve again and again while someone waits
    report_lots: int  # how many lots' policies a report has room for
    why_no_sheet: str | None  # unless staff can follow its policies from paper

    def day_periods(self) -> DayPeriods: ...

    def with_rules(self, lot_inputs: pl.DataFrame) -> pl.DataFrame:
        """The lots with the rules that it holds them to, which the gate will check."""
