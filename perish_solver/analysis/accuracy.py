"""Rolling-origin forecast error: each window is predicted from what came before it.

The forecasts are the nightly run's, given each row's price, promotion and time in stock.
A row that sold out at a time that is not known is not scored.
"""

import datetime as dt
from typing import Any

import numpy as np
import polars as pl

from perish_solver.demand.fit.history import history_before
from perish_solver.demand.fit.series import joined
from perish_solver.demand.forecast.uncertainty import inside_interval
from perish_solver.demand.table import fit_demand
from perish_solver.errors import Refusal
from perish_solver.inputs.chain import Chain
from perish_solver.names import SHELF_KEY, WEEKDAYS

RECENT_DAYS = 56
USUAL_LIFE = 7
_DATE, _UNITS, _FORECAST = pl.col("date"), pl.col("units"), pl.col("forecast")
_DAYS_IN_STOCK = pl.col("open") * pl.col("in_stock")


def observations(chain: Chain, date: dt.date) -> tuple[pl.DataFrame, dt.date]:
    """Every row of the history, with omitted zeros put back, and the day on which it ends."""
    if (history := history_before(chain, date)) is None:
        raise Refusal(f"There are no sales before {date} to test on. Check the date.")
    series = joined([series for series, _ in history])
    counts = np.diff(series.starts)
    product = np.repeat(series.product, counts)
    rows = pl.DataFrame({name: series.rows[name] for name in series.rows.dtype.names or ()})
    rows = rows.cast({pl.Float32: pl.Float64}).with_columns(
        chain.stores["store_id"].gather(np.repeat(series.store, counts)),
        chain.products["sku"].gather(product),
        chain.products["sale_unit"].fill_null(1).gather(product),
        product=product,
        date=history.first + pl.duration(days="day"),
    )
    rows = rows.with_columns(_UNITS * pl.col("sale_unit")).rename({"price": "log_price"})
    return rows, history.first + dt.timedelta(series.end)


def _expected(day_factors: pl.Series, origin: dt.date) -> pl.Expr:
    first = (_DATE - origin).dt.total_days()
    of_day = (
        pl.lit(day_factors).gather(pl.col("product")).list.slice(first, pl.col("days")).list.mean()
    )
    weekday = pl.concat_list(WEEKDAYS).list.get(_DATE.dt.weekday() - 1)
    days = pl.when(pl.col("days") == 1).then(weekday).otherwise("open") * pl.col("in_stock")
    response = (pl.col("elasticity") * pl.col("log_price")).exp()
    promotion = pl.col("promo_lift") ** pl.col("promo")
    return pl.col("daily_units") * days * of_day.fill_null(1) * response * promotion


def forecast_window(
    chain: Chain, rows: pl.DataFrame, origin: dt.date, days: int
) -> pl.DataFrame | None:
    """The `observations` of so many days from the origin, each with its `forecast`."""
    window = rows.filter(
        _DATE.is_between(origin, origin + dt.timedelta(days), "left"), ~pl.col("sold_out")
    )
    past = rows.filter(_DATE + pl.duration(days="days") <= origin)
    window = window.join(past.select(SHELF_KEY).unique(), on=SHELF_KEY)
    fit = fit_demand(chain, origin, window.select(SHELF_KEY).unique()) if window.height else None
    if fit is None:
        return None
    is_recent = _DATE.max() - pl.duration(days=RECENT_DAYS) < _DATE
    rate = _UNITS.filter(is_recent).sum() / _DAYS_IN_STOCK.filter(is_recent).sum()
    window = window.join(fit.table, on=SHELF_KEY).join(
        past.group_by(SHELF_KEY).agg(rate=rate), on=SHELF_KEY
    )
    return window.select(
        *SHELF_KEY,
        *("date", "days", "open", "in_stock", "units", "sale_unit"),
        origin=origin,
        forecast=_expected(fit.day_factors, origin),
        recent_mean=pl.col("rate") * _DAYS_IN_STOCK,
        noise=pl.col("noise") / pl.col("open"),
        lasting=((pl.col("daily_units_se") / pl.col("daily_units")) ** 2).fill_nan(0),
    )


def _inside(rows: pl.DataFrame) -> pl.Series:
    figures = rows.select(
        pl.col("units", "forecast") / pl.col("sale_unit"), pl.col("noise") + pl.col("lasting")
    )
    return pl.Series(inside_interval(*(column.to_numpy(writable=True) for column in figures)))


def life_coverage(scored: pl.DataFrame, days: int) -> float | None:
    """How often a shelf's demand over so many days from the origin is inside its 80% interval."""
    ends = (_DATE - pl.col("origin")).dt.total_days() + pl.col("days")
    lives = (
        scored.filter(ends <= days)
        .group_by(*SHELF_KEY, "origin")
        .agg(
            pl.col("units", "forecast").sum(),
            pl.col("sale_unit", "lasting").first(),
            noise=((pl.col("noise") * _FORECAST**2).sum() / _FORECAST.sum() ** 2).fill_nan(0),
        )
    )
    return lives.select(_inside(lives).mean()).item()


def forecast_accuracy(chain: Chain, date: dt.date, windows: int, days: int) -> dict[str, Any]:
    """The measures over back-to-back windows that end with the sales, and for each window."""
    rows, end = observations(chain, date)
    origins = [end - dt.timedelta(days * i) for i in range(windows, 0, -1)]
    found = [
        f for origin in origins if (f := forecast_window(chain, rows, origin, days)) is not None
    ]
    if not found:
        raise Refusal(f"The sales are too short for a window of {days} days. Lower --window-days.")
    sold = pl.when(_UNITS.sum() > 0).then(_UNITS.sum())
    measures = {
        "rows": pl.len(),
        "error": (_FORECAST - _UNITS).abs().sum() / sold,
        "recent_mean_error": (pl.col("recent_mean") - _UNITS).abs().sum() / sold,
        "predicted_over_actual": _FORECAST.sum() / sold,
        "coverage": pl.col("inside").mean(),
    }
    scored = pl.concat(found)
    scored = scored.with_columns(inside=_inside(scored))
    return scored.select(**measures).row(0, named=True) | {
        "life_coverage": life_coverage(scored, USUAL_LIFE),
        "windows": scored.group_by("origin").agg(**measures).sort("origin").to_dicts(),
    }
