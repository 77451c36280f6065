"""Tonight's plan: which lots can be priced, which cannot and why, and all that is known of each."""

import datetime as dt
from dataclasses import dataclass

import polars as pl

from perish_solver import limits
from perish_solver.demand.curves import CURVE_COLUMNS, KEY, curve_rows
from perish_solver.demand.estimate import estimate_demand
from perish_solver.errors import Refusal, place
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.rows import Rows, figure
from perish_solver.inputs.schemas import WEEKDAYS
from perish_solver.inputs.settings import Settings
from perish_solver.planning.alpha import Regions, map_alpha
from perish_solver.planning.calendar import day_periods, open_days
from perish_solver.planning.rules import in_steps, rule

# Within a store and product, this is also the order in which customers take the lots.
LOT_ORDER = ["store_id", "sku", "expiry_date", "lot_id"]
_FROM_STORE = ["region_id", "alpha", "closed_days"]
_FROM_PRODUCT = ["name", "category", "unit_cost", "min_price", "salvage_value", "sale_unit"]


@dataclass(frozen=True)
class Plan:
    """`lots` is kept narrow, with row numbers into the other tables; `facts` widens a slice."""

    date: dt.date
    settings: Settings
    regions: Regions
    stores: pl.DataFrame
    products: pl.DataFrame
    curves: pl.DataFrame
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

    def facts(self, lots: pl.DataFrame) -> pl.DataFrame:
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


def plan_lots(chain: Chain, regions: Regions, demand: Rows, date: dt.date) -> Plan:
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
        curve_row=curve_rows(lots, demand.good),
    )
    first_open = {c: _first_open_day(c, date) for c in stores["closed_days"].unique()}
    opens = pl.Series("opens", [first_open[closed] for closed in stores["closed_days"]], pl.Date)
    needs = chain.products.select("category", "unit_cost", "sale_unit")[lots["product_row"]]
    wide = lots.with_columns(*needs, opens.gather(lots["store_row"]))
    screened = _screen(Rows("inventory", wide), chain.settings, date)
    rejected = pl.concat([chain.rejected, demand.rejected, screened.rejected])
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
        curves=demand.good,
        lots=screened.good.select(lots.columns),
        rejected=rejected.sort("table_name", "file", "line"),
        warnings=[*chain.warnings, *regions.warnings, *_uncosted(screened.good, chain.settings)],
        hashes=chain.hashes,
    )


def plan_chain(chain: Chain, date: dt.date | None) -> Plan:
    """The plan in one call, for commands that run no flow."""
    date = date or chain.settings.business_date()
    regions = map_alpha(chain.regions, chain.settings.alpha)
    return plan_lots(chain, regions, estimate_demand(chain, date), date)


def _row_in(table: pl.DataFrame, keys: pl.Series) -> pl.Series:
    rows = pl.int_range(table.height, dtype=pl.UInt32, eager=True)
    return keys.replace_strict(table[keys.name], rows, return_dtype=pl.UInt32).cast(pl.UInt32)


def _first_open_day(closed_days: str | None, date: dt.date) -> dt.date:
    is_open = open_days(closed_days, date)
    return date + dt.timedelta(int(is_open.argmax())) if is_open.any() else dt.date.max


def states_and_limit(settings: Settings, date: dt.date) -> tuple[pl.Expr, int]:
    """The size of each lot's table of states, which measures its work, and the most allowed."""
    days, stock = (pl.col("expiry_date") - date).dt.total_days() + 1, in_steps("on_hand")
    periods = days * len(day_periods(settings)[1])
    if settings.engine == "continuous":
        return periods * stock, limits.MAX_CONTINUOUS_STATES
    rungs = rule(settings, lambda rules: len(rules.discounts) + 2, pl.Int64)
    return periods * rungs * stock.clip(upper_bound=limits.COARSE_CELLS), limits.MAX_LADDER_STATES


def _screen(rows: Rows, settings: Settings, date: dt.date) -> Rows:
    expiry, (states, most) = pl.col("expiry_date"), states_and_limit(settings, date)
    days = (expiry - date).dt.total_days() + 1
    remedy = (
        "Use fewer reviews or discounts." if settings.engine == "ladder" else "Use longer slots."
    )
    rows = rows.reject(
        expiry < date, "expired", pl.format("it expired on {}.", expiry), fault=False
    )
    rows = rows.reject(
        days > limits.MAX_DAYS + 1,
        "expiry_too_far",
        pl.format(f"expiry_date is {{}}, past the limit of {limits.MAX_DAYS} days ahead.", expiry),
    )
    rows = rows.reject(
        expiry < pl.col("opens"),
        "store_closed",
        "the store is closed until it expires.",
        fault=False,
    )
    for column, limit in (("on_hand", limits.MAX_UNITS), ("received", 1000 * limits.MAX_UNITS)):
        detail = f"{column} is {{}}, past the limit of {limit:,} units in a lot."
        rows = rows.reject(
            in_steps(column) > limit, "too_many_units", pl.format(detail, figure(column))
        )
    for column in ("on_hand", "received"):
        detail = (
            f"{column} is {{}}, not a whole number. If it is a weight, set the product's sale_unit."
        )
        is_fraction = pl.col("sale_unit").is_null() & (pl.col(column).round(6) % 1 != 0)
        rows = rows.reject(is_fraction, "invalid_value", pl.format(detail, figure(column)))
    rows = rows.reject(
        pl.col("curve_row").is_null(),
        "no_demand",
        "no usable demand row or sales cover this product. Add a row to demand.",
    )
    rows = rows.reject(
        rule(settings, lambda rules: rules.restocked, pl.Boolean) & pl.col("unit_cost").is_null(),
        "missing_value",
        "the product is restocked, which needs its unit_cost. Fill that in.",
    )
    rows = rows.reject(
        states > most,
        "too_much_work",
        pl.format(f"the lot has {{}} states, past the limit of {most:,}. {remedy}", states),
    )
    # The lots are sorted, so a lot is one too many if the one that far back has the same key.
    crowded = pl.all_horizontal(pl.col(KEY) == pl.col(KEY).shift(limits.MAX_LOTS_OF_PRODUCT))
    detail = (
        f"the store has more than the limit of {limits.MAX_LOTS_OF_PRODUCT} lots of this product."
    )
    return rows.reject(crowded, "too_many_lots", detail)


def _uncosted(lots: pl.DataFrame, settings: Settings) -> list[str]:
    floored = rule(settings, lambda rules: rules.min_cost_share) > 0
    skus = lots.select("sku", "category", "unit_cost").filter(
        floored, pl.col("unit_cost").is_null()
    )
    if skus.is_empty():
        return []
    return [f"min_cost_share sets no floor without a unit_cost, as for {skus['sku'][0]!r}."]


def rejected_lines(rejected: pl.DataFrame, each: int = 5) -> list[str]:
    """The first few faulty rows of each table and reason, as messages."""
    faults = rejected.filter("fault")
    shown = faults.filter(pl.int_range(pl.len()).over("table_name", "reason") < each)
    lines = [f"{place(f, line)}: {why}" for f, line, why in shown["file", "line", "detail"].rows()]
    if faults.height > shown.height:
        lines.append(f"… and {faults.height - shown.height:,} more rows like these.")
    return lines


def check_plan(plan: Plan, *, allow_stale: bool = False) -> None:
    """Refuse a night whose inventory is mostly faulty, out of date, or has nothing to price."""
    settings, faulty = plan.settings, plan.inventory_rejected.filter("fault").height
    if faulty > settings.max_rejected_share * plan.inventory_rows + 1e-9:
        mostly = plan.inventory_rejected.filter("fault")["reason"].mode().sort()[0]
        raise Refusal(
            *rejected_lines(plan.rejected),
            f"{faulty:,} of {plan.inventory_rows:,} inventory rows are faulty (mostly {mostly}), "
            f"more than max_rejected_share = {settings.max_rejected_share:g} allows. "
            "Mend them, or raise it.",
        )
    if plan.lots.is_empty():
        reasons = plan.inventory_rejected["reason"].value_counts(sort=True).rows()
        why = ", ".join(f"{count:,} {reason}" for reason, count in reasons) or "it has no rows"
        raise Refusal(f"inventory: no lot can be priced on {plan.date} ({why}). Check the date.")
    age = (plan.date - pl.col("counted_on")).dt.total_days()
    stale = plan.lots.filter(age > settings.run.max_count_age_days).sort("counted_on", "line")
    if stale.height and not allow_stale:
        oldest = stale.row(0, named=True)
        raise Refusal(
            f"{place(oldest['file'], oldest['line'])}: counted_on is {oldest['counted_on']}, which "
            f"is stale on {plan.date} (rows like it: {stale.height:,}). Export the stock again, "
            "pass --allow-stale, or raise max_count_age_days under [run]."
        )
