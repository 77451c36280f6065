"""Rolling-origin forecast error: each window is predicted from what came before it.

The forecasts are made from the same table that `perish fit` writes, given each row's price and
promotion. Sold-out rows are not scored, since their demand is unknown.
"""

import datetime as dt
from typing import Any

import numpy as np
import polars as pl

from perish_solver.demand.fit.history import history_before
from perish_solver.demand.fit.table import fit_demand
from perish_solver.errors import Refusal
from perish_solver.inputs.chain import Chain
from perish_solver.names import SHELF_KEY, WEEKDAYS
from perish_solver.numerics.arrays import Floats
from perish_solver.numerics.counts import fill_counts
from perish_solver.numerics.jit import kernel

RECENT_DAYS = 56
_MOST_COUNTS = 400


@kernel
def _inside_interval(units: Floats, mean: Floats, noise: Floats) -> Floats:
    """How much of each outcome lies between its forecast's 10% and 90% points.

    A count that straddles one of them is counted in part, so that a true forecast scores 80%.
    """
    inside, pmf = np.empty(len(units)), np.empty(_MOST_COUNTS + 2)
    for i in range(len(units)):
        # Past 400 units, count in bundles that have the same relative spread.
        bundle = max(1.0, max(units[i], mean[i]) / _MOST_COUNTS)
        count = int(units[i] / bundle + 0.5)
        spread = min(1000.0, max(1.0, (1 + noise[i] * mean[i]) / bundle))
        start, stop = fill_counts(mean[i] / bundle, spread, 1.0, pmf, count + 1)
        low, high = pmf[start : min(stop, count)].sum(), pmf[start:stop].sum()
        if high > low:
            inside[i] = max(0.0, min(high, 0.9) - max(low, 0.1)) / (high - low)
        else:
            inside[i] = 0.1 <= low <= 0.9
    return inside


def _observations(chain: Chain, date: dt.date) -> tuple[pl.DataFrame, dt.date]:
    """Every row of the history, with omitted zeros put back, and the day on which it ends."""
    if (history := history_before(chain, date)) is None:
        raise Refusal(f"There are no sales before {date} to test on. Check the date.")
    series, counts = history.series, np.diff(history.series.starts)
    product = chain.products[np.repeat(series.product, counts)]
    rows = pl.DataFrame({name: series.rows[name] for name in series.rows.dtype.names or ()})
    rows = rows.with_columns(
        chain.stores["store_id"].gather(np.repeat(series.store, counts)),
        product["sku"],
        sale_unit=product["sale_unit"].fill_null(1),
        date=history.first + pl.duration(days="day"),
        log_price=pl.col("price").cast(pl.Float64),
    )
    rows = rows.with_columns(pl.col("units").cast(pl.Float64) * pl.col("sale_unit"))
    return rows.drop("price"), history.first + dt.timedelta(series.end)


def _forecast(chain: Chain, rows: pl.DataFrame, origin: dt.date, days: int) -> pl.DataFrame | None:
    date, length = pl.col("date"), pl.col("open")
    window = rows.filter(
        date.is_between(origin, origin + dt.timedelta(days), "left"), ~pl.col("sold_out")
    )
    past = rows.filter(date + pl.duration(days="days") <= origin)
    window = window.join(past.select(SHELF_KEY).unique(), on=SHELF_KEY)
    if (
        window.is_empty()
        or (table := fit_demand(chain, origin, window.select(SHELF_KEY).unique())) is None
    ):
        return None
    is_recent = date > date.max() - pl.duration(days=RECENT_DAYS)
    recent = past.group_by(SHELF_KEY).agg(
        rate=pl.col("units").filter(is_recent).sum() / length.filter(is_recent).sum()
    )
    weekday = pl.concat_list(WEEKDAYS).list.get(date.dt.weekday() - 1)
    response = (pl.col("elasticity") * pl.col("log_price")).exp() * pl.col("promo_lift") ** pl.col(
        "promo"
    )
    window = (
        window.join(table, on=SHELF_KEY)
        .join(recent, on=SHELF_KEY)
        .with_columns(
            forecast=pl.col("daily_units")
            * pl.when(pl.col("days") == 1).then(weekday).otherwise(length)
            * response,
            recent_mean=pl.col("rate") * length,
        )
    )
    in_sales = window.select(
        pl.col("units", "forecast") / pl.col("sale_unit"), pl.col("noise") / pl.col("copies")
    )
    inside = _inside_interval(*(column.to_numpy(writable=True) for column in in_sales))
    return window.select("units", "forecast", "recent_mean", origin=origin, inside=inside)


def forecast_accuracy(chain: Chain, date: dt.date, windows: int, days: int) -> dict[str, Any]:
    """The measures over back-to-back windows that end with the sales, and for each window."""
    rows, end = _observations(chain, date)
    origins = [end - dt.timedelta(days * i) for i in range(windows, 0, -1)]
    found = [f for origin in origins if (f := _forecast(chain, rows, origin, days)) is not None]
    if not found:
        raise Refusal(f"The sales are too short for a window of {days} days. Lower --window-days.")
    units = pl.col("units")
    measures = {
        "rows": pl.len(),
        "error": (pl.col("forecast") - units).abs().sum() / units.sum(),
        "recent_mean_error": (pl.col("recent_mean") - units).abs().sum() / units.sum(),
        "predicted_over_actual": pl.col("forecast").sum() / units.sum(),
        "coverage": pl.col("inside").mean(),
    }
    scored = pl.concat(found)
    by_window = scored.group_by("origin").agg(**measures).sort("origin")
    return scored.select(**measures).row(0, named=True) | {"windows": by_window.to_dicts()}
