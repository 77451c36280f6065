"""Price a frame of lots, a chunk at a time so that memory stays bounded."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import polars as pl
import pyarrow as pa

from perish_solver.inputs.settings import Settings
from perish_solver.names import SHELF_KEY
from perish_solver.planning.calendar import Periods, days_on_sale, periods_of
from perish_solver.planning.overrides import NO_PIN
from perish_solver.planning.plan import Plan
from perish_solver.runs.packed_policy import unpacked
from perish_solver.runs.schemas import Priced
from perish_solver.runs.shards import as_arrow
from perish_solver.solving.choice import engine_for
from perish_solver.solving.protocol import Engine, EngineResult
from perish_solver.solving.result_tables import lots_table, policy_table, schedule_table
from perish_solver.solving.visits import with_visits

_CHUNK_PERIODS = 160_000


def _as_frame(name: str, table: pa.Table) -> pl.DataFrame:
    frame = pl.DataFrame(table).with_columns(pl.col(pl.Categorical).cast(pl.String))
    return unpacked(frame) if name == "policy" else frame


@dataclass(frozen=True)
class PricingRequest:
    """All that it takes to price some whole shelves of lots, on any machine."""

    lot_inputs: pl.DataFrame
    settings: Settings
    date: dt.date

    @classmethod
    def for_plan(cls, plan: Plan, lots: pl.DataFrame | None = None) -> Self:
        """For some of the plan's lots, or by default all."""
        return cls(plan.lot_inputs(plan.lots if lots is None else lots), plan.settings, plan.date)

    @property
    def engine(self) -> Engine:
        return engine_for(self.settings)

    def with_inputs(self, *columns: pl.Expr, **named: pl.Expr | float) -> Self:
        return replace(self, lot_inputs=self.lot_inputs.with_columns(*columns, **named))

    def lots(self) -> pl.DataFrame:
        """The lots with their rules."""
        return self.engine.with_rules(self.lot_inputs).with_columns(priced_on=self.date)

    def periods(self, lots: pl.DataFrame) -> Periods:
        return periods_of(lots, self.settings, self.date, self.engine.day_periods())

    def priced(self) -> Iterator[Priced]:
        """The `lots`, `policy` and `schedule` rows, in the order of the lots."""
        planned = self._within_cap()
        for lots in planned._chunks():
            periods = self.periods(lots)
            result = self.engine.solve(lots, periods)
            yield Priced(
                lots=as_arrow(planned._with_override_costs(lots_table(lots, periods, result))),
                policy=policy_table(lots, periods, result),
                schedule=schedule_table(lots, periods, result),
            )

    def valued(self) -> pl.DataFrame:
        """The `lots` rows alone, for questions that publish nothing."""
        unpublished = self._unpublished(self._within_cap().lot_inputs)
        return pl.concat(lots_table(*solved) for solved in unpublished)

    def _unpublished(
        self, lot_inputs: pl.DataFrame
    ) -> Iterator[tuple[pl.DataFrame, Periods, EngineResult]]:
        for lots in replace(self, lot_inputs=lot_inputs)._chunks():
            periods = self.periods(lots)
            periods = replace(periods, published=periods.published * 0)
            yield lots, periods, self.engine.solve(lots, periods)

    def _within_cap(self) -> Self:
        """Lots whose visits are already planned keep them, since they need not be whole stores."""
        most = self.settings.shelf.max_visits
        if most is None or not self.lot_inputs["visit_cost"].has_nulls():
            return self
        return replace(self, lot_inputs=with_visits(self.lot_inputs, self._unpublished, most))

    def tables(self, *names: str) -> list[pl.DataFrame]:
        """Any of `lots`, `policy` and `schedule`, each as one frame."""
        chunks = [
            [_as_frame(name, getattr(chunk, name)) for name in names] for chunk in self.priced()
        ]
        return [pl.concat(frames) for frames in zip(*chunks, strict=True)]

    def _with_override_costs(self, lots: pl.DataFrame) -> pl.DataFrame:
        """Solve the pinned shelves again with no pin. Their pinned lots share the difference."""
        is_pinned = pl.col("override_price").is_not_null()
        if not lots["override_price"].count():
            return lots
        pinned = lots.with_row_index().filter(is_pinned.any().over(SHELF_KEY))
        inputs = self.lot_inputs.join(pinned, on=SHELF_KEY, how="semi", maintain_order="left")
        free = replace(self, lot_inputs=inputs).with_inputs(**NO_PIN).valued()
        stock = pl.when(is_pinned).then("most_on_hand")
        differences = {
            "override_cost": free["expected_profit"] - pinned["expected_profit"],
            "override_waste": pinned["expected_waste"] - free["expected_waste"],
        }
        shares = pinned.with_columns(**differences).select(
            (pl.col(*differences).sum() * stock / stock.sum()).over(SHELF_KEY)
        )
        return lots.with_columns(
            lots[share.name].clone().scatter(pinned["index"], share) for share in shares
        )

    def _chunks(self) -> Iterator[pl.DataFrame]:
        """Each lot goes to the chunk in which its shelf's first period falls."""
        lots = self.lots()
        periods = days_on_sale(self.date) * len(self.engine.day_periods().shares)
        first_period = periods.cum_sum() - periods
        starts_shelf = pl.struct(SHELF_KEY).rle_id().diff().fill_null(1) > 0
        chunk = pl.when(starts_shelf).then(first_period // _CHUNK_PERIODS).forward_fill()
        start = 0
        for size in lots.select(chunk.rle().struct.field("len")).to_series():
            yield lots.slice(start, size)
            start += size
