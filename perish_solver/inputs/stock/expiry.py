"""When each lot may last be sold."""

from collections.abc import Callable

import polars as pl

from perish_solver.inputs.parsing.times import unless_no_time
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.settings import Day
from perish_solver.inputs.stock.pull_dates import pulled_lots
from perish_solver.names import SHELF_KEY

NO_DATE = "expiry_date is empty."
_SPENT = ("time_in_expiry_date", "expiry_time", "made_on", "made_time", "shelf_life")
_EXPIRY, _TIME = pl.col("expiry_date"), pl.col("expiry_time")


def _from_production(rows: pl.DataFrame, products: pl.DataFrame) -> pl.DataFrame:
    """A lot with no expiry date keeps for its shelf life from when it was made."""
    of_product = pl.col("sku").replace_strict(
        products["sku"], products["shelf_life"], default=None, return_dtype=pl.Float64
    )
    days = pl.coalesce(pl.col("shelf_life").replace(0, None), of_product).clip(0, 36_500)
    made = pl.col("made_on").dt.combine(pl.col("made_time").fill_null(pl.time(0)))
    end = made + pl.duration(minutes=(days * 1440).round().cast(pl.Int64))
    # Whole days from a date give a date. Anything else is a moment, and so is over at midnight.
    is_moment = pl.col("made_time").is_not_null() | (days % 1 != 0)
    is_midnight = is_moment & (end.dt.time() == pl.time(0))
    date = (end - pl.duration(days=is_midnight.cast(pl.Int64))).dt.date()
    return rows.with_columns(
        _EXPIRY.fill_null(date),
        pl.when(_EXPIRY.is_null() & is_moment)
        .then(end.dt.time())
        .otherwise(_TIME)
        .alias("expiry_time"),
    )


def _in_opening_hours(rows: pl.DataFrame, day: Day) -> pl.DataFrame:
    """A lot that is out by opening time ends the day before. After closing, the time is moot."""
    opens, *_, closes = day.bounds()
    time = unless_no_time(_TIME)
    minute = time.dt.hour().cast(pl.Int64) * 60 + time.dt.minute()
    is_out_by_opening = (minute <= opens).fill_null(False)
    return rows.with_columns(
        (_EXPIRY - pl.duration(days=is_out_by_opening.cast(pl.Int64))).cast(pl.Date),
        expires_at=pl.when(minute.is_between(opens, closes, "none")).then(_EXPIRY.dt.combine(time)),
    )


def with_last_moments(inventory: Rows, products: pl.DataFrame, day: Day) -> Rows:
    """`expiry_date` becomes the last selling day. `expires_at` is null if that ends at closing."""
    rows = inventory.good.with_columns(expiry_time=pl.coalesce(_TIME, "time_in_expiry_date"))
    if rows["made_on"].count():
        rows = _from_production(rows, products)
    inventory = inventory.having(_in_opening_hours(pulled_lots(rows, products), day)).reject(
        _EXPIRY.is_null() & pl.col("made_on").is_not_null(),
        "missing_value",
        f"{NO_DATE} Fill it in, or give a shelf_life to add to the production date.",
    )
    return inventory.having(inventory.good.drop(_SPENT))


def dated_or_delivered(inventory: Rows, shelves_delivered: Callable[[], pl.DataFrame]) -> Rows:
    """A shelf's total needs deliveries, to tell which dates it is made of."""
    if not inventory.good["expiry_date"].has_nulls():
        return inventory
    delivered = shelves_delivered().select(pl.struct(SHELF_KEY).unique()).to_series().implode()
    return inventory.reject(
        _EXPIRY.is_null() & ~pl.struct(SHELF_KEY).is_in(delivered),
        "missing_value",
        f"{NO_DATE} Fill it in, or list this product's deliveries to the store.",
    )
