"""Tonight's plan: which lots can be priced, which cannot and why, and all that is known of each."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cache
from typing import Protocol

import polars as pl

from perish_solver.demand.curves import CURVE_COLUMNS, curve_rows
from perish_solver.demand.estimate import Demand
from perish_solver.doubts.doubts import Doubts
from perish_solver.errors import counted
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.rows import IS_INVENTORY_ROW, Rows
from perish_solver.inputs.settings import Settings
from perish_solver.inputs.shop.opening import open_days
from perish_solver.inputs.stock.count_times import plan_starts
from perish_solver.inputs.till.lost_sales import LostSales
from perish_solver.names import LOT_ORDER, WEEKDAYS
from perish_solver.numerics.arrays import Flags
from perish_solver.planning.alpha import Regions
from perish_solver.planning.columns import lots_behind
from perish_solver.planning.control import in_their_arms
from perish_solver.planning.long_life import undated_warnings, without_false_faults
from perish_solver.planning.overrides import PIN, pin_lots
from perish_solver.planning.promotions import promotion_prices
from perish_solver.planning.restocking import restocked_shelves
from perish_solver.planning.rules import rule
from perish_solver.planning.screening import WorkLimit, screen_lots
from perish_solver.planning.stock import Stock
from perish_solver.planning.terms import UNPLANNED

_FROM_LOT = [
    *(*LOT_ORDER, "on_hand", "most_on_hand", "estimated", "received", "received_source"),
    *("current_price", "current_price_source", "regular_price", "starts_again", *PIN),
    *("pull_days", "promotion_prices", "arm"),
]
_FROM_STORE = ["region_id", "alpha", "closed_days", "priced_from"]
_FROM_PRODUCT = [
    "name",
    "barcode",
    "category",
    "unit_cost",
    "min_price",
    "salvage_value",
    "sale_unit",
    "day_factors",
]


class EngineLimits(Protocol):
    """What planning must know of the engine that will price the lots."""

    def work_limit(self, date: dt.date) -> WorkLimit: ...

    def are_too_many(self, lot_inputs: pl.DataFrame, date: dt.date) -> Flags:
        """Which lots of these whole shelves are, together, too much work."""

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
    shelves: pl.DataFrame  # RESTOCKING
    lots: pl.DataFrame
    rejected: pl.DataFrame
    warnings: list[str]
    notes: list[str]  # about an ordinary import
    hashes: dict[str, str]
    inventory_rows: int
    lost_sales: LostSales
    demand: Demand
    ledger: pl.DataFrame
    doubts: Doubts

    @property
    def curves(self) -> pl.DataFrame:
        return self.demand.curves.good

    @property
    def inventory_rejected(self) -> pl.DataFrame:
        """The inventory's rows of data that are not lots."""
        return self.rejected.filter(IS_INVENTORY_ROW)

    def lot_inputs(self, lots: pl.DataFrame) -> pl.DataFrame:
        """These lots with their store's, product's and demand's columns, and every default."""
        products = self.products[lots["product_row"]]
        regular, elasticity = pl.col("regular_price"), pl.col("elasticity")
        whole = (pl.col("sale_unit") == 1) & (pl.col("on_hand") % 1 == 0)
        whole &= pl.col("most_on_hand") % 1 == 0
        current = pl.col("current_price").fill_null(regular)
        is_remembered = pl.col("current_price_source") == "ledger"
        assumed = elasticity.is_null() & pl.col("point_prices").is_null()
        source = pl.col("demand_source")
        return (
            lots.select(_FROM_LOT)
            .with_columns(
                *self.stores.select(_FROM_STORE)[lots["store_row"]],
                *products.select(_FROM_PRODUCT),
                *self.curves.select(CURVE_COLUMNS)[lots["curve_row"]],
                *self.shelves[lots["shelf_row"]],
                regular.fill_null(products["regular_price"]).round(6),
                pl.col("received_source", "current_price_source").cast(pl.String),
            )
            .with_columns(
                pl.when(is_remembered).then(current.clip(0, regular)).otherwise(current).round(6),
                pl.col("demand_price").fill_null(regular),
                pl.col("on_hand").round(3).clip(0.001 * ~pl.col("estimated")),
                pl.col("most_on_hand", "received").round(3).clip(0.001),
                pl.col("salvage_value").fill_null(0.0),
                pl.col("dispersion", *WEEKDAYS).fill_null(1.0),
                pl.col("curve").fill_null("constant"),
                pl.when(source.str.starts_with("fit:")).then("day_factors"),
                sale_unit=pl.when(~whole).then("sale_unit"),
                elasticity=pl.when(assumed)
                .then(self.settings.fit.prior_elasticity)
                .otherwise(-elasticity.abs()),
                demand_source=pl.when(assumed).then(source + "+prior").otherwise(source),
                counted_price=pl.lit(None, pl.Float64),
                **UNPLANNED,
            )
        )


def plan_lots(
    chain: Chain,
    regions: Regions,
    demand: Demand,
    stock: Stock,
    date: dt.date,
    engine: EngineLimits,
) -> Plan:
    stores = (
        chain.stores.drop("file", "line")
        .join(regions.table.select("region_id", "alpha"), on="region_id")
        .join(plan_starts(chain, date), on="store_id")
        .with_columns(pl.col("timezone").fill_null(chain.settings.timezone))
        .sort("store_id")
    )
    lots = stock.lots.good
    lots = lots.with_columns(
        store_row=_row_in(stores, lots["store_id"]),
        product_row=_row_in(chain.products, lots["sku"]),
        curve_row=curve_rows(lots, demand.curves.good),
    )
    shelves, shelf_row = restocked_shelves(chain, lots, demand, stock.count)
    lots = lots.with_columns(shelf_row=shelf_row)
    to_screen = lots.with_columns(
        *chain.products.select("category", "unit_cost", "sale_unit")[lots["product_row"]],
        stores["priced_from"].gather(lots["store_row"]),
        opens=_first_open_days(stores).gather(lots["store_row"]),
    )
    screened = screen_lots(to_screen, date, engine.work_limit(date))
    screened, pilot_warnings = in_their_arms(screened, chain, date)
    pins, unused_pins = pin_lots(
        chain.overrides, screened.good, chain.products, chain.settings, date
    )
    rejected = pl.concat(
        [chain.rejected, demand.curves.rejected, _a_row_each(stock.lots, screened), unused_pins]
    )
    rejected = without_false_faults(rejected, chain, date).sort("table_name", "file", "line")
    plan = Plan(
        date=date,
        settings=chain.settings,
        regions=regions,
        stores=stores,
        products=chain.products.with_columns(
            day_factors=pl.lit(demand.day_factors).cast(pl.List(pl.Float64))
        ),
        shelves=shelves,
        lots=screened.good.select(*lots.columns, "arm").hstack(
            [*pins, promotion_prices(chain, screened.good, date)]
        ),
        rejected=rejected,
        notes=[
            *chain.findings.notes,
            *(_unknown_receipts(screened.good) if stock.is_first_night else []),
        ],
        warnings=[
            *stock.doubts.sales.warnings,
            *(demand.restocking.warnings if demand.restocking else []),
            *chain.warnings,
            *pilot_warnings,
            *undated_warnings(rejected),
            *engine.unused_inputs(chain),
            *regions.warnings,
            *demand.warnings,
            *_uncosted(screened.good, chain.settings),
        ],
        hashes=chain.hashes,
        inventory_rows=chain.inventory_rows,
        lost_sales=chain.lost_sales,
        demand=demand,
        ledger=stock.ledger,
        doubts=stock.doubts,
    )
    return _without_large_queues(plan, screened.good, engine)


def _without_large_queues(plan: Plan, screened: pl.DataFrame, engine: EngineLimits) -> Plan:
    if not lots_behind(screened).any():
        return plan
    lots = screened.hstack(
        plan.curves["daily_units", "daily_units_se", "dispersion"][plan.lots["curve_row"]]
    )
    suspects = lots.select(engine.work_limit(plan.date).may_be_too_many).to_series()
    if not suspects.any():
        return plan
    too_many = engine.are_too_many(plan.lot_inputs(plan.lots.filter(suspects)), plan.date)
    rows = Rows("inventory", plan.lots).reject(
        pl.lit(suspects.clone().scatter(suspects.arg_true(), too_many)),
        "too_much_work",
        "the lots of this product share their customers, and together are too much work. Check "
        "its demand and expiry dates, or set restocked = true for its category.",
    )
    rejected = pl.concat([plan.rejected, rows.rejected]).sort("table_name", "file", "line")
    return replace(plan, lots=rows.good, rejected=rejected)


def _a_row_each(*stages: Rows) -> pl.DataFrame:
    """The rows that they set aside. The lots of one total share its line."""
    rejected = pl.concat(stage.rejected for stage in stages).sort(
        "fault", descending=True, maintain_order=True
    )
    return rejected.unique(["file", "line"], keep="first", maintain_order=True)


def _row_in(table: pl.DataFrame, keys: pl.Series) -> pl.Series:
    rows = pl.int_range(table.height, dtype=pl.UInt32, eager=True)
    return keys.replace_strict(table[keys.name], rows, return_dtype=pl.UInt32).cast(pl.UInt32)


def _first_open_days(stores: pl.DataFrame) -> pl.Series:
    @cache
    def first_open(closed_days: str | None, date: dt.date) -> dt.date:
        is_open = open_days(closed_days, date)
        return date + dt.timedelta(int(is_open.argmax())) if is_open.any() else dt.date.max

    days = map(first_open, stores["closed_days"], stores["priced_from"].dt.date())
    return pl.Series(days, dtype=pl.Date)


def _unknown_receipts(lots: pl.DataFrame) -> list[str]:
    if not (unknown := int((lots["received_source"] == "on_hand").sum())):
        return []
    return [
        f"received is missing in {counted(unknown, 'inventory row')}, so on_hand stands in. "
        "Later nights remember it."
    ]


def _uncosted(lots: pl.DataFrame, settings: Settings) -> list[str]:
    floored = rule(settings, lambda rules: rules.min_cost_share) > 0
    skus = lots.select("sku", "category", "unit_cost").filter(
        floored, pl.col("unit_cost").is_null()
    )
    if skus.is_empty():
        return []
    return [f"min_cost_share sets no floor without a unit_cost, as for {skus['sku'][0]!r}."]
