"""The product as a simulated shop uses it: the night's steps on its records, then the policy."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from perish_solver.demand.estimate import Demand, estimate_demand
from perish_solver.names import LOT_KEY, SHELF_KEY
from perish_solver.planning.alpha import map_alpha
from perish_solver.planning.plan import plan_lots
from perish_solver.simulator.day import INSTRUCTION, Instructions
from perish_solver.simulator.records import Recorder, as_chain
from perish_solver.simulator.shop import Shop, State
from perish_solver.solving.choice import engine_for
from perish_solver.solving.request import PricingRequest


def _instructions(
    shop: Shop, state: State, lots: pl.DataFrame, policy: pl.DataFrame
) -> Instructions:
    """One day's policy rows, in packs and in money for a pack."""
    review = pl.col("starts_at").rank("dense") - 1
    shape = *state.packs.shape, len(shop.traffic)
    rows = policy.join(lots, on=LOT_KEY, maintain_order="left").select(
        ((pl.col("shelf") * shape[1] + pl.col("days_left")) * shape[2] + review).alias("place"),
        (pl.col("stock_from", "stock_to") / pl.col("sale_unit")).round(6),
        (pl.col("current_from", "current_to", "price") * pl.col("sale_unit")).round(6),
    )
    rows = rows.sort("place", maintain_order=True)
    bounds = np.searchsorted(rows["place"], np.arange(np.prod(shape) + 1))
    told = rows.drop("place").to_numpy(structured=True).astype(INSTRUCTION)
    return Instructions(told, bounds[:-1].reshape(shape), bounds[1:].reshape(shape))


@dataclass
class OurPrices:
    records: Recorder
    refit_days: int
    demand: Demand | None = None
    fitted_on: int = 0
    # For each night: shelf, day, days_left, expected_waste
    expectations: list[pl.DataFrame] = field(default_factory=list)

    def instructions(self, state: State, day: int) -> Instructions:
        shop = self.records.shop
        date, tables = shop.date(day), self.records.tables(state, day)
        if self.demand is None or day - self.fitted_on >= self.refit_days:
            chain = as_chain(shop, tables)
            self.demand, self.fitted_on = estimate_demand(chain, date, shop.labels), day
        else:  # only a fit reads these two
            chain = as_chain(shop, tables | {"sales": pl.DataFrame(), "waste": pl.DataFrame()})
        regions = map_alpha(chain.regions, shop.settings.alpha)
        plan = plan_lots(chain, regions, self.demand, date, engine_for(shop.settings))
        if plan.lots.is_empty():
            return Instructions.none(shop)
        today_only = shop.settings.model_copy(update={"publish_days": 1})
        lots, policy = replace(PricingRequest.for_plan(plan), settings=today_only).tables(
            "lots", "policy"
        )
        shelves = shop.labels.select(*SHELF_KEY, "sale_unit").with_row_index("shelf")
        lots = (
            lots.drop("sale_unit")
            .join(shelves, on=SHELF_KEY, maintain_order="left")
            .select(
                *LOT_KEY,
                "sale_unit",
                pl.col("shelf").cast(pl.Int64),
                day=day,
                days_left=(pl.col("expiry_date") - date).dt.total_days(),
                expected_waste=pl.col("expected_waste") / pl.col("sale_unit"),
            )
        )
        self.expectations.append(lots.drop(*LOT_KEY, "sale_unit"))
        return _instructions(shop, state, lots, policy)
