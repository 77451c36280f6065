"""The demand for tonight's lots: the user's rows where there are any, and a fit for the rest."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from perish_solver.books.books import keep_books
from perish_solver.books.count import take_count
from perish_solver.demand.curves import as_curves, curve_rows, given_curves
from perish_solver.demand.forecast.public_holidays import lack_of_holidays
from perish_solver.demand.restocking import Restocking, learn_restocking
from perish_solver.demand.table import fit_demand
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.rows import Rows
from perish_solver.names import SHELF_KEY


@dataclass(frozen=True)
class Demand:
    curves: Rows  # one for each shelf, or for a product in every store
    restocking: Restocking | None = None  # None where no product is restocked
    day_factors: pl.Series | None = None  # of `Fit`
    warnings: tuple[str, ...] = ()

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


def estimate_demand(
    chain: Chain, date: dt.date, restocking: Restocking | None, shelves: pl.DataFrame | None = None
) -> Demand:
    """For these shelves, or by default for those in the inventory."""
    given = given_curves(chain.demand)
    if restocking is None or chain.sales.is_empty():
        return Demand(given, restocking)
    shelves = (chain.inventory if shelves is None else shelves).select(SHELF_KEY)
    wanted = shelves.filter(curve_rows(shelves, given.good).is_null()).unique(maintain_order=True)
    fit = fit_demand(chain, date, wanted, restocking.habits) if wanted.height else None
    if fit is None:
        return Demand(given, restocking)
    curves = given.having(pl.concat([given.good, fitted_curves(fit.table)]))
    warnings = *rough_fits(fit.table), *lack_of_holidays(chain.settings, date.year)
    return Demand(curves, restocking, fit.day_factors, warnings)


def restocking_alone(chain: Chain, date: dt.date) -> Restocking:
    """From the tables, with no earlier run to set them against."""
    return learn_restocking(chain, keep_books(chain, take_count(chain, date)))


def demand_table(chain: Chain, date: dt.date) -> pl.DataFrame | None:
    """The fit for every shelf, with its shoppers' habits, as a `demand` table. None if no sales."""
    habits = restocking_alone(chain, date).habits
    if (fit := fit_demand(chain, date, habits=habits)) is None:
        return None
    return fit.table.drop("noise").join(habits.drop("shelf_life"), on="sku", maintain_order="left")
