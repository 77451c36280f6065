"""Set aside the lots that cannot be priced, each with its reason."""

import datetime as dt
from dataclasses import dataclass

import polars as pl

from perish_solver import limits
from perish_solver.inputs.rows import NOT_WHOLE, Rows, figure
from perish_solver.names import SHELF_KEY
from perish_solver.planning.calendar import days_on_sale
from perish_solver.planning.rules import in_sale_units


@dataclass(frozen=True)
class WorkLimit:
    """How large a lot an engine will take."""

    states: pl.Expr  # the size of each lot's table of states, which measures its work
    most: int
    remedy: str
    # Lots that share customers count together. The engine is asked about those that this picks.
    may_be_too_many: pl.Expr


def _by_dates(rows: Rows, date: dt.date) -> Rows:
    expiry = pl.col("expiry_date")
    how = (
        pl.when(pl.col("pull_days") > 0)
        .then(pl.lit("was to be pulled"))
        .otherwise(pl.lit("expired"))
    )
    rows = rows.reject(
        expiry < date, "expired", pl.format("it {} on {}.", how, expiry), fault=False
    )
    rows = rows.reject(
        days_on_sale(date) > limits.MAX_DAYS + 1,
        "expiry_too_far",
        pl.format(f"expiry_date is {{}}, past the limit of {limits.MAX_DAYS} days ahead.", expiry),
    )
    rows = rows.reject(
        pl.col("expires_at") <= pl.col("priced_from"),
        "expired",
        pl.format(
            "it expires at {}, by the next review.", pl.col("expires_at").dt.strftime("%H:%M")
        ),
        fault=False,
    )
    return rows.reject(
        expiry < pl.col("opens"),
        "store_closed",
        "the store is closed, or past its last review, until it expires.",
        fault=False,
    )


def _by_units(rows: Rows) -> Rows:
    for column, limit in (("on_hand", limits.MAX_UNITS), ("received", 1000 * limits.MAX_UNITS)):
        detail = f"{column} is {{}}, past the limit of {limit:,} units in a lot."
        rows = rows.reject(
            in_sale_units(column) > limit, "too_many_units", pl.format(detail, figure(column))
        )
    for column in ("on_hand", "received"):
        why = pl.format(NOT_WHOLE, pl.lit(column), figure(column))
        is_fraction = pl.col("sale_unit").is_null() & (pl.col(column).round(6) % 1 != 0)
        rows = rows.reject(is_fraction, "invalid_value", why)
    return rows


def _by_demand(rows: Rows) -> Rows:
    return rows.reject(
        pl.col("curve_row").is_null(),
        "no_demand",
        "no usable demand row or sales cover this product. Add a row to demand.",
    )


def _by_work(rows: Rows, limit: WorkLimit) -> Rows:
    detail = f"the lot has {{}} states, past the limit of {limit.most:,}. {limit.remedy}"
    rows = rows.reject(limit.states > limit.most, "too_much_work", pl.format(detail, limit.states))
    # The lots are sorted, so a lot is one too many if the one that far back has the same key.
    most, key = limits.MAX_LOTS_OF_PRODUCT, pl.col(SHELF_KEY)
    return rows.reject(
        pl.all_horizontal(key == key.shift(most)),
        "too_many_lots",
        f"the store has more than the limit of {most} lots of this product.",
    )


def screen_lots(lots: pl.DataFrame, date: dt.date, limit: WorkLimit) -> Rows:
    """A lot with several faults is listed under the first."""
    rows = _by_units(_by_dates(Rows("inventory", lots), date))
    return _by_work(_by_demand(rows), limit)
