"""The demand forecast beside two that do not see the price, on real and simulated panels."""

import datetime as dt
import warnings

import numpy as np
import polars as pl

from perish_solver.analysis.accuracy import forecast_window, life_coverage, observations
from perish_solver.names import SHELF_KEY
from testbed.panels import every_panel

SEED = 2026
HALF_LIVES = (3, 7, 14, 28, 56)
LIVES = (3, 7, 14)
ETS_FITS = 400  # in a panel of daily sales, where each takes about a tenth of a second
DAYS_IN_STOCK = pl.col("open") * pl.col("in_stock")


def _smoothing(past, origin):
    """Each series' Σ w·units ÷ Σ w·days in stock, for each half-life."""
    age = (origin - pl.col("date")).dt.total_days() - pl.col("days") / 2
    weights = {f"smoothing {h}": 0.5 ** ((age - age.min()) / h) for h in HALF_LIVES}
    rates = {
        name: (w * pl.col("units")).sum() / (w * DAYS_IN_STOCK).sum() for name, w in weights.items()
    }
    return past.group_by(SHELF_KEY).agg(**rates)


def _auto_ets(days, rates, ahead, period):
    """A rate for each day ahead. A period with no row takes the last, so that weekdays stay put."""
    from statsforecast.models import AutoETS

    known = np.full(-days.min(), np.nan)
    known[days - days.min()] = rates
    known = pl.Series(known).fill_nan(None).forward_fill().to_numpy()[period - 1 :: period]
    try:
        model = AutoETS(season_length=7 if period == 1 else 1)
        return model.forecast(known, ahead // period)["mean"].clip(0).repeat(period)
    except Exception:  # it needs a few rows
        return np.full(ahead, rates.mean())


def _with_auto_ets(window, past, origin, panel):
    """For a sample of the series, which differs from window to window. The others get null."""
    period, ahead = int(past["days"].median()), panel.window_days
    shelves = window.select(SHELF_KEY).unique().sort(SHELF_KEY)
    size = min(shelves.height, ETS_FITS * period // panel.windows)
    past = past.join(
        shelves.sample(size, seed=origin.toordinal()), on=SHELF_KEY, how="semi"
    ).filter(pl.col("in_stock") > 0.3)
    by_series = past.group_by(SHELF_KEY).agg(
        day=(pl.col("date") - origin).dt.total_days(), rate=pl.col("units") / DAYS_IN_STOCK
    )
    paths = [
        _auto_ets(days.to_numpy(), rates.to_numpy(), ahead, period)
        for days, rates in zip(by_series["day"], by_series["rate"], strict=True)
    ]
    by_series = by_series.select(*SHELF_KEY, path=pl.Series(np.array(paths)).arr.to_list())
    day, length = (pl.col("date") - origin).dt.total_days(), pl.col("days")
    rate = pl.col("path").list.slice(day, length).list.mean()
    return window.join(by_series, on=SHELF_KEY, how="left").with_columns(AutoETS=rate).drop("path")


def scored(panel):
    """Every window's rows, with our `forecast` and each rival's daily rate."""
    rows, end = observations(panel.chain, panel.end)
    windows = []
    for left in range(panel.windows, 0, -1):
        origin = end - dt.timedelta(left * panel.window_days)
        past = rows.filter(pl.col("date") + pl.duration(days="days") <= origin)
        window = forecast_window(panel.chain, rows, origin, panel.window_days)
        window = window.join(_smoothing(past, origin), on=SHELF_KEY)
        windows.append(_with_auto_ets(window, past, origin, panel))
    return pl.concat(windows)


def _error(rows, forecast):
    return rows.select((forecast - pl.col("units")).abs().sum() / pl.col("units").sum()).item()


def line(name, panel, rows):
    ours, total = _error(rows, pl.col("forecast")), rows["forecast"].sum() / rows["units"].sum()
    smoothing = min(_error(rows, pl.col(f"smoothing {h}") * DAYS_IN_STOCK) for h in HALF_LIVES)
    sampled = rows.drop_nulls("AutoETS")
    over_ets = _error(sampled, pl.col("forecast")) / _error(
        sampled, pl.col("AutoETS") * DAYS_IN_STOCK
    )
    lives = [days for days in LIVES if rows["days"].median() <= days <= panel.window_days]
    covered = ", ".join(f"{life_coverage(rows, days):.0%} of {days} days" for days in lives)
    ratios = f"{ours / smoothing:11.2f}  {over_ets:9.2f}"
    return f"  {name:39} {ours:.3f}  {ratios}  {total:5.2f}  {covered}"


def main():
    warnings.simplefilter("ignore")
    print("  Error is Σ|error| ÷ Σ units. Smoothing gets its best half-life, in hindsight.")
    print(f"  {'':39} error  ÷ smoothing  ÷ AutoETS  total  inside the 80% interval")
    for name, build in every_panel(SEED).items():
        panel = build()
        print(
            line(name, panel, scored(panel)) if panel else f"  {name}: its folder is not set",
            flush=True,
        )
