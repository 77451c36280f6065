"""The demand for tonight's lots: the user's rows where there are any, and a fit for the rest."""

import datetime as dt

import polars as pl

from perish_solver.demand.curves import as_curves, curve_rows, given_curves
from perish_solver.demand.fit.table import fit_demand
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.rows import Rows
from perish_solver.names import SHELF_KEY


def fitted_curves(table: pl.DataFrame) -> pl.DataFrame:
    return as_curves(table.with_columns(curve=pl.lit("constant")), pl.col("source"))


def estimate_demand(chain: Chain, date: dt.date) -> Rows:
    """One curve a key."""
    given = given_curves(chain.demand)
    if chain.sales.is_empty():
        return given
    wanted = chain.inventory.select(SHELF_KEY).filter(
        curve_rows(chain.inventory, given.good).is_null()
    )
    table = fit_demand(chain, date, wanted.unique()) if wanted.height else None
    return given if table is None else given.having(pl.concat([given.good, fitted_curves(table)]))
