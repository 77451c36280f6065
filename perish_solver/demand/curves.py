"""One demand curve a store and product, from the rows of a `demand` table."""

import numpy as np
import polars as pl

from perish_solver.inputs.links import repeated
from perish_solver.inputs.rows import Rows
from perish_solver.names import GIVEN_HABITS, SHELF_KEY, WEEKDAYS

_POINTS = pl.List(pl.Float64)
# A null is filled with its default only once a curve is joined to a lot, to keep this table small.
CURVE_COLUMNS = [
    "daily_units",
    "demand_price",
    "elasticity",
    "curve",
    "dispersion",
    *WEEKDAYS,
    "point_prices",
    "point_units",
    "daily_units_se",
    "elasticity_se",
    "lowest_seen",
    "highest_seen",
    "promo_lift",
    "demand_source",
]


def as_curves(rows: pl.DataFrame, source: pl.Expr) -> pl.DataFrame:
    """Rows in the shape of a `demand` table, one a key, as curves."""
    no_points = {n: pl.lit(None, _POINTS) for n in ("point_prices", "point_units") if n not in rows}
    no_habits = {name: pl.lit(None, pl.Float64) for name in GIVEN_HABITS if name not in rows}
    curves = rows.with_columns(demand_price="price", demand_source=source, **no_points, **no_habits)
    return curves.select(*SHELF_KEY, *CURVE_COLUMNS, *GIVEN_HABITS)


def given_curves(demand: pl.DataFrame) -> Rows:
    """The user's curves. Several rows for one key are points, kept in order of price."""
    several = repeated(demand, SHELF_KEY)
    units = pl.col("daily_units")
    points = Rows("demand", demand.filter(several).sort("price")).reject(
        ((units == 0) | (units.diff() > 0)).any().over(SHELF_KEY),
        "invalid_points",
        "this product's points must be above 0 units, and must not rise with price.",
    )
    joined = points.good.group_by(SHELF_KEY, maintain_order=True).agg(
        pl.exclude("price", "daily_units").drop_nulls().first(),
        pl.col("price", "daily_units").last(),
        point_prices="price",
        point_units="daily_units",
    )
    every_store = pl.col("store_id").is_null()
    source = pl.when(every_store).then(pl.lit("table:all_stores")).otherwise(pl.lit("table:store"))
    single = demand.filter(~several) if several.any() else demand
    return points.having(pl.concat([as_curves(single, source), as_curves(joined, source)]))


def curve_rows(wanted: pl.DataFrame, curves: pl.DataFrame) -> pl.Series:
    """For each store and product, its own row in `curves`, or else the every-store one, or null."""
    keys = curves.select(SHELF_KEY).with_row_index("own")
    shared = keys.filter(pl.col("store_id").is_null()).select("sku", shared="own")
    found = (
        wanted.select(SHELF_KEY)
        .join(keys, on=SHELF_KEY, how="left", maintain_order="left")
        .join(shared, on="sku", how="left", maintain_order="left")
    )
    return found["own"].fill_null(found["shared"])


def through_points(prices: np.ndarray, point_prices: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Units at each price: their logarithm is linear between points, and beyond the end ones."""
    left = np.clip(np.searchsorted(point_prices, prices) - 1, 0, len(point_prices) - 2)
    slopes = np.diff(np.log(units)) / np.diff(point_prices)
    return units[left] * np.exp(np.minimum(slopes[left] * (prices - point_prices[left]), 30))
