"""The demand for tonight's lots: the user's rows where there are any, and a fit for the rest."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from perish_solver.demand.curves import as_curves, curve_rows, given_curves
from perish_solver.demand.shoppers.learning import categories_of, learn_habits
from perish_solver.demand.table import fit_demand
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.rows import Rows
from perish_solver.ledger.books import keep_books
from perish_solver.ledger.dates import as_at_opening, shelf_lives, stores_with_late_sales
from perish_solver.ledger.supply import USUAL_SUPPLY, delivery_days, supply_habits
from perish_solver.names import SHELF_KEY


@dataclass(frozen=True)
class Restocking:
    """What the records say of a restocked shop, apart from its level of demand."""

    habits: pl.DataFrame  # by the rows of `products`: `sku`, `shelf_life` and the shoppers' habits
    supply: pl.DataFrame  # for some shelves: the keys of USUAL_SUPPLY
    delivery_days: pl.DataFrame  # for some shelves
    warnings: list[str]


@dataclass(frozen=True)
class Demand:
    curves: Rows  # one for each shelf, or for a product in every store
    restocking: Restocking | None = None  # None where no product is restocked
    day_factors: pl.Series | None = None  # of `Fit`

    def days_later(self, days: int) -> Self:
        factors = self.day_factors
        return self if factors is None else replace(self, day_factors=factors.list.slice(days))


def fitted_curves(table: pl.DataFrame) -> pl.DataFrame:
    is_assumed = pl.col("elasticity_source") == "prior"
    source = pl.when(is_assumed).then(pl.col("source") + "+prior").otherwise("source")
    return as_curves(table.with_columns(curve=pl.lit("constant")), source)


def rough_fits(table: pl.DataFrame) -> list[str]:
    """Warnings for the shelves whose own sales give hardly any level."""
    own = table.filter(pl.col("source").is_in(["fit:store", "fit:recent_sales"]))
    is_lumpy = pl.col("dispersion") > 10 * (1 + pl.col("daily_units"))
    kinds = {
        "sell in rare bulk, so their level is rough": is_lumpy,
        "had a fit far from their sales, and take their mean": pl.col("source") != "fit:store",
    }
    return [
        f"demand: some products {words}, such as {rows['sku'][0]!r} in store "
        f"{rows['store_id'][0]!r} (shelves like it: {rows.height:,}). Check their sales."
        for words, is_so in kinds.items()
        if (rows := own.filter(is_so)).height
    ]


def _warnings(chain: Chain, late: pl.DataFrame) -> list[str]:
    if chain.deliveries.is_empty() or late.is_empty():
        return []
    store, last_sale = late.row(0)
    return [
        f"The sales of store {store} end on {last_sale} (stores like it: {late.height:,}), so its "
        "stock cannot show how its shoppers choose. Export the sales up to the eve of the run."
    ]


def learn_restocking(chain: Chain, date: dt.date) -> Restocking:
    lives, late = shelf_lives(chain, date), stores_with_late_sales(chain, date)
    books = keep_books(chain, lives, date, late)
    if books is None:
        columns = dict.fromkeys(SHELF_KEY, pl.String) | dict.fromkeys(USUAL_SUPPLY, pl.Float64)
        supply = pl.DataFrame(schema=columns)
    else:
        supply = supply_habits(books, categories_of(chain.products))
    habits = lives.hstack(learn_habits(chain, books, date))
    return Restocking(habits, supply, delivery_days(chain, date), _warnings(chain, late))


def _asks_for_restocking(chain: Chain) -> bool:
    """Whether anything but a fit to sales could make a product restocked."""
    categories = None, *chain.settings.categories
    return (
        any(chain.settings.rules(name).restocked is True for name in categories)
        or not chain.deliveries.is_empty()
        or chain.demand["freshest_share"].is_not_null().any()
    )


def estimate_demand(
    chain: Chain,
    date: dt.date,
    shelves: pl.DataFrame | None = None,
    opening_stock: pl.DataFrame | None = None,
) -> Demand:
    """For these shelves, or by default for those in the inventory.

    `opening_stock` is from `Memory`. The books need it for a store that was counted at mid-day.
    """
    given = given_curves(chain.demand)
    shelves = (chain.inventory if shelves is None else shelves).select(SHELF_KEY)
    wanted = shelves.clear()
    if not chain.sales.is_empty():
        wanted = shelves.filter(curve_rows(shelves, given.good).is_null()).unique(
            maintain_order=True
        )
    if wanted.is_empty() and not _asks_for_restocking(chain):
        return Demand(given)
    restocking = learn_restocking(as_at_opening(chain, opening_stock, date), date)
    fit = fit_demand(chain, date, wanted, restocking.habits) if wanted.height else None
    if fit is None:
        return Demand(given, restocking)
    curves = given.having(pl.concat([given.good, fitted_curves(fit.table)]))
    restocking = replace(restocking, warnings=[*restocking.warnings, *rough_fits(fit.table)])
    return Demand(curves, restocking, fit.day_factors)


def demand_table(chain: Chain, date: dt.date) -> pl.DataFrame | None:
    """The fit for every shelf, with its shoppers' habits, as a `demand` table. None if no sales."""
    habits = learn_restocking(chain, date).habits
    if (fit := fit_demand(chain, date, habits=habits)) is None:
        return None
    return fit.table.drop("noise").join(habits.drop("shelf_life"), on="sku", maintain_order="left")
