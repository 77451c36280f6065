"""Tonight's plan: which lots can be priced, which cannot and why, and all that is known of each."""

import datetime as dt
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import polars as pl

from perish_solver.demand.curves import CURVE_COLUMNS, curve_rows
from perish_solver.demand.estimate import Demand
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.settings import Settings
from perish_solver.names import LOT_ORDER, WEEKDAYS
from perish_solver.planning.alpha import Regions
from perish_solver.planning.calendar import open_days
from perish_solver.planning.restocking import restocked_shelves
from perish_solver.planning.rules import rule
from perish_solver.planning.screening import WorkLimit, screen_lots

_FROM_STORE = ["region_id", "alpha", "closed_days"]
_FROM_PRODUCT = ["name", "category", "unit_cost", "min_price", "salvage_value", "sale_unit"]


class EngineLimits(Protocol):
    """What planning must know of the engine that will price the lots."""

    def work_limit(self, date: dt.date) -> WorkLimit: ...

    def unused_inputs(self, chain: Chain) -> list[str]:
        """Warnings for settings and columns that it makes no use of."""


@dataclass(frozen=True)
class Plan:
    """`lots` is narrow, with row numbers into the other tables. `lot_inputs` widens a slice."""

    date: dt.date
    settings: Settings
    regions: Regions
    stores: pl.DataFrame
    products: pl.DataFrame
    curves: pl.DataFrame
    shelves: pl.DataFrame  # RESTOCKING
    lots: pl.DataFrame
    rejected: pl.DataFrame
    warnings: list[str]
    hashes: dict[str, str]

    @property
    def inventory_rejected(self) -> pl.DataFrame:
        """The inventory's rows of data that are not lots."""
        furniture = pl.col("reason").is_in(["totals_row", "header_row"])
        return self.rejected.filter(pl.col("table_name") == "inventory", ~furniture)

    @property
    def inventory_rows(self) -> int:
        return self.lots.height + self.inventory_rejected.height

    def lot_inputs(self, lots: pl.DataFrame) -> pl.DataFrame:
        """These lots with their store's, product's and demand's columns, and every default."""
        products = self.products[lots["product_row"]]
        regular, elasticity = pl.col("regular_price"), pl.col("elasticity")
        whole = (pl.col("sale_unit") == 1) & (pl.col("on_hand") % 1 == 0)
        assumed = elasticity.is_null() & pl.col("point_prices").is_null()
        source = pl.col("demand_source")
        return (
            lots.select(*LOT_ORDER, "on_hand", "received", "current_price", "regular_price")
            .with_columns(
                *self.stores.select(_FROM_STORE)[lots["store_row"]],
                *products.select(_FROM_PRODUCT),
                *self.curves.select(CURVE_COLUMNS)[lots["curve_row"]],
                *self.shelves[lots["shelf_row"]],
                regular.fill_null(products["regular_price"]).round(6),
            )
            .with_columns(
                pl.col("current_price").fill_null(regular).round(6),
                pl.col("demand_price").fill_null(regular),
                pl.col("on_hand", "received").round(3).clip(0.001),
                pl.col("salvage_value").fill_null(0.0),
                pl.col("dispersion", *WEEKDAYS).fill_null(1.0),
                pl.col("curve").fill_null("constant"),
                sale_unit=pl.when(~whole).then("sale_unit"),
                elasticity=pl.when(assumed)
                .then(self.settings.fit.prior_elasticity)
                .otherwise(-elasticity.abs()),
                demand_source=pl.when(assumed).then(source + "+prior").otherwise(source),
            )
        )


def plan_lots(
    chain: Chain, regions: Regions, demand: Demand, date: dt.date, engine: EngineLimits
) -> Plan:
    stores = (
        chain.stores.drop("file", "line")
        .join(regions.table.select("region_id", "alpha"), on="region_id")
        .with_columns(pl.col("timezone").fill_null(chain.settings.timezone))
        .sort("store_id")
    )
    lots = chain.inventory.sort(LOT_ORDER)
    lots = lots.with_columns(
        store_row=_row_in(stores, lots["store_id"]),
        product_row=_row_in(chain.products, lots["sku"]),
        curve_row=curve_rows(lots, demand.curves.good),
    )
    shelves, shelf_row = restocked_shelves(chain, lots, demand, date)
    lots = lots.with_columns(shelf_row=shelf_row)
    to_screen = lots.with_columns(
        *chain.products.select("category", "unit_cost", "sale_unit")[lots["product_row"]],
        opens=_first_open_days(stores, date).gather(lots["store_row"]),
    )
    screened = screen_lots(to_screen, date, engine.work_limit(date))
    rejected = pl.concat([chain.rejected, demand.curves.rejected, screened.rejected])
    # An expired lot needs no price, so nothing that is wrong with its row is a fault.
    rejected = rejected.with_columns(
        pl.col("fault") & (pl.col("expiry_date") >= date).fill_null(True)
    )
    return Plan(
        date=date,
        settings=chain.settings,
        regions=regions,
        stores=stores,
        products=chain.products,
        curves=demand.curves.good,
        shelves=shelves,
        lots=screened.good.select(lots.columns),
        rejected=rejected.sort("table_name", "file", "line"),
        warnings=[
            *chain.warnings,
            *engine.unused_inputs(chain),
            *regions.warnings,
            *(demand.restocking.warnings if demand.restocking else []),
            *_uncosted(screened.good, chain.settings),
        ],
        hashes=chain.hashes,
    )


def _row_in(table: pl.DataFrame, keys: pl.Series) -> pl.Series:
    rows = pl.int_range(table.height, dtype=pl.UInt32, eager=True)
    return keys.replace_strict(table[keys.name], rows, return_dtype=pl.UInt32).cast(pl.UInt32)


def _first_open_days(stores: pl.DataFrame, date: dt.date) -> pl.Series:
    @cache
    def first_open(closed_days: str | None) -> dt.date:
        is_open = open_days(closed_days, date)
        return date + dt.timedelta(int(is_open.argmax())) if is_open.any() else dt.date.max

    return pl.Series(map(first_open, stores["closed_days"]), dtype=pl.Date)


def _uncosted(lots: pl.DataFrame, settings: Settings) -> list[str]:
    floored = rule(settings, lambda rules: rules.min_cost_share) > 0
    skus = lots.select("sku", "category", "unit_cost").filter(
        floored, pl.col("unit_cost").is_null()
    )
    if skus.is_empty():
        return []
    return [f"min_cost_share sets no floor without a unit_cost, as for {skus['sku'][0]!r}."]
