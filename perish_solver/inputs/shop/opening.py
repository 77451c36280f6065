"""The days on which a store opens."""

import datetime as dt

import numpy as np
import polars as pl

from perish_solver.limits import MAX_DAYS
from perish_solver.names import WEEKDAYS


def open_days(closed_days: str | None, date: dt.date) -> np.ndarray:
    """Whether the store opens on each day from `date` on, as far as any lot can last."""
    closed, days = (closed_days or "").split(), np.arange(MAX_DAYS + 1)
    weekly = np.isin(WEEKDAYS, closed)[(date.weekday() + days) % 7]
    dates = [(dt.date.fromisoformat(day) - date).days for day in closed if day not in WEEKDAYS]
    return ~weekly & ~np.isin(days, dates)


def trading_days(stores: pl.DataFrame, first: dt.date, days: int) -> pl.DataFrame:
    """`store_id` and `date`, for each of so many days from the first on which a store opens."""
    dates = pl.date_range(first, first + dt.timedelta(days), closed="left", eager=True).alias(
        "date"
    )
    calendars = [
        own.select("store_id").join(
            dates.filter(open_days(closed, first)[:days]).to_frame(), how="cross"
        )
        for (closed,), own in stores.group_by("closed_days")
    ]
    return pl.concat([pl.DataFrame(schema={"store_id": pl.String, "date": pl.Date}), *calendars])
