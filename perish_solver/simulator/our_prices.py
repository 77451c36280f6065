"""The product as a simulated shop uses it: the night's steps on its records, then the policy."""

import datetime as dt
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from perish_solver.demand.estimate import Demand
from perish_solver.doubts.doubts import Leave
from perish_solver.ledger.last_run import LastRun
from perish_solver.names import LOT_KEY, SHELF_KEY
from perish_solver.planning.plan import Plan
from perish_solver.runs.schemas import PARTED, Priced
from perish_solver.simulator.day import INSTRUCTION, Instructions
from perish_solver.simulator.records import Recorder, as_chain
from perish_solver.simulator.shop import Shop, State
from perish_solver.solving.night import plan_chain
from perish_solver.solving.request import PricingRequest

_REMEMBERED = {"current_price", "received", "expiry_date"}
_RECENT_DAYS = 8


def _placed(shop: Shop, lots: pl.DataFrame, date: dt.date) -> pl.DataFrame:
    """The lots with their `shelf` and `days_left`, and the shop's own `sale_unit`."""
    shelves = shop.labels.select(*SHELF_KEY, "sale_unit", shelf=pl.int_range(pl.len()))
    lots = lots.drop("sale_unit").join(shelves, on=SHELF_KEY, maintain_order="left")
    return lots.with_columns(days_left=(pl.col("expiry_date") - date).dt.total_days())


def _on_every_pack(rows: pl.DataFrame, days: int) -> pl.DataFrame:
    """The till charges a shelf's one price also for dates that the export did not have."""
    shared = rows.filter("shares_price").unique(["shelf", "starts_at"]).drop("days_left")
    shared = shared.with_columns(stock_to=np.inf, current_from=0.0, current_to=np.inf)
    every_date = shared.join(pl.DataFrame({"days_left": range(days)}), how="cross")
    return pl.concat([rows.filter(~pl.col("shares_price")), every_date], how="diagonal")


def as_instructions(
    shop: Shop, lots: pl.DataFrame, policy: pl.DataFrame, date: dt.date
) -> Instructions:
    """One day's policy rows, in packs and in money for a pack."""
    lots = _placed(shop, lots, date).select(
        *LOT_KEY, "shelf", "days_left", "sale_unit", "shares_price"
    )
    review = pl.col("starts_at").rank("dense") - 1
    shape = Instructions.none(shop).start.shape
    rows = _on_every_pack(policy.join(lots, on=LOT_KEY, maintain_order="left"), shape[1]).select(
        ((pl.col("shelf") * shape[1] + pl.col("days_left")) * shape[2] + review).alias("place"),
        (pl.col("stock_from", "stock_to") / pl.col("sale_unit")).round(6),
        (pl.col("current_from", "current_to", "price") * pl.col("sale_unit")).round(6),
    )
    rows = rows.sort("place", maintain_order=True)
    bounds = np.searchsorted(rows["place"], np.arange(np.prod(shape) + 1))
    told = rows.drop("place").to_numpy(structured=True).astype(INSTRUCTION)
    return Instructions(told, bounds[:-1].reshape(shape), bounds[1:].reshape(shape))


def as_policy(schedule: pl.DataFrame, lots: pl.DataFrame) -> pl.DataFrame:
    """The schedule as rows that take no notice of the stock. They take no sticker off."""
    never_rises = lots.select(*LOT_KEY, never_rises=pl.col("markdown_only"))
    return schedule.join(never_rises, on=LOT_KEY, maintain_order="left").with_columns(
        stock_from=1e-3,
        stock_to=np.inf,
        current_from=pl.col("price") * pl.col("never_rises"),
        current_to=np.inf,
    )


@dataclass
class OurPrices:
    records: Recorder
    refit_days: int
    demand: Demand | None = None
    fitted_on: int = 0
    last_run: LastRun | None = None
    # For each night: shelf, day, days_left, expected_waste, day_gain
    expectations: list[pl.DataFrame] = field(default_factory=list)

    def _plan(self, state: State, day: int) -> Plan:
        shop = self.records.shop
        date, tables = shop.date(day), self.records.tables(state, day)
        demand = None
        if self.demand and day - self.fitted_on < self.refit_days:
            demand = self.demand.days_later(day - self.fitted_on)
            # Only a fit reads further back.
            days = 2 * int(shop.shelves["shelf_life"].max()) + _RECENT_DAYS
            tables["sales"] = tables["sales"].filter(pl.col("date") >= date - dt.timedelta(days))
        # Its exports are always tonight's. One that gives prices and `received` needs no ledger,
        # except to know which lot a shelf's one price was cut for.
        rules = map(shop.settings.rules, (None, *shop.settings.categories))
        needs_ledger = _REMEMBERED & set(self.records.left_out) or any(r.one_price for r in rules)
        chain, last = as_chain(shop, tables), self.last_run if needs_ledger else None
        plan = plan_chain(chain, date, last, Leave(True, True), demand=demand, shelves=shop.labels)
        if demand is None:
            self.demand, self.fitted_on = plan.demand, day
        return plan

    def instructions(self, state: State, day: int) -> Instructions:
        shop, plan = self.records.shop, self._plan(state, day)
        if plan.lots.is_empty():
            return Instructions.none(shop)
        today_only = shop.settings.model_copy(update={"publish_days": 1})
        tables = replace(PricingRequest.for_plan(plan), settings=today_only).tables(*PARTED)
        part = Priced(*(table.lazy() for table in tables))
        self.last_run = LastRun(
            [part], plan.ledger, plan.doubts.counts, staff_count=not shop.follows_schedule
        )
        lots, policy, schedule = tables
        expected = pl.col("expected_waste") / pl.col("sale_unit")
        placed = _placed(shop, lots, plan.date)
        self.expectations.append(placed.select("shelf", "days_left", expected, "day_gain", day=day))
        rules = as_policy(schedule, lots) if shop.follows_schedule else policy
        return as_instructions(shop, lots, rules, plan.date)
