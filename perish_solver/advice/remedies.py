"""A remedy in a buyer's words, and the weekdays on which orders are too high."""

import numpy as np
import polars as pl

from perish_solver.names import WEEKDAYS
from perish_solver.numerics.arrays import Flags, Floats

_STANDS_OUT = 2.5  # standard errors. One shelf in 25 then has such a day by chance.
_MOST_OF_THE_WASTE = 0.6  # that some weekdays must account for, for the others to be left alone
_DEEPEST_CUT = -0.9


def _by_weekday(shelves: pl.DataFrame, name: str) -> Floats:
    return shelves.select(f"{name}_{day}" for day in WEEKDAYS).fill_null(0).to_numpy()


def _most_wasteful_days(shelves: pl.DataFrame, delivered: Floats) -> Flags:
    """[shelf, weekday]. Booked waste is traced back, over one life, to the day on which it came."""
    age = shelves["life"].round().cast(pl.Int64).to_numpy() - 1
    expires = (np.arange(7) + age[:, None]) % 7
    wasted = np.take_along_axis(_by_weekday(shelves, "wasted"), expires, axis=1) * (delivered > 0)
    whole = wasted.sum(axis=1, keepdims=True)
    even = whole * delivered / delivered.sum(axis=1, keepdims=True)
    lump = 1 + shelves.select("case").to_numpy() / 2  # packs expire several at a time
    is_high = wasted - even > _STANDS_OUT * np.sqrt(lump * even.clip(1))
    return is_high & ((wasted * is_high).sum(axis=1, keepdims=True) >= _MOST_OF_THE_WASTE * whole)


def with_weekdays(shelves: pl.DataFrame) -> pl.DataFrame:
    """Where a few days' deliveries leave most of the waste, the whole cut falls on those."""
    delivered = _by_weekday(shelves, "delivered")
    is_high = _most_wasteful_days(shelves, delivered)
    is_high &= shelves.select(pl.col("cause") == "orders_too_high").to_numpy()
    names = (pl.when(day).then(pl.lit(day)) for day in WEEKDAYS)
    weekdays = pl.DataFrame(is_high, WEEKDAYS, orient="row").select(
        weekdays=pl.concat_str(names, separator=" ", ignore_nulls=True).replace("", None)
    )
    their_share = pl.Series((delivered * is_high).sum(axis=1) / delivered.sum(axis=1))
    change = pl.col("order_change") / their_share.replace(0, 1)
    return shelves.hstack(weekdays).with_columns(change.clip(_DEEPEST_CUT))


def _figure(value: pl.Expr, decimals: int = 0) -> pl.Expr:
    return value.cast(pl.Float64).round(decimals).cast(pl.String).str.strip_suffix(".0")


def _per_cent(share: pl.Expr) -> pl.Expr:
    return _figure(100 * share.abs()) + "%"


def _of_orders(less_or_more: str) -> pl.Expr:
    named = pl.col("weekdays").str.to_titlecase().str.replace_all(" ", ", ")
    change = pl.format(
        f"Have about {{}} {less_or_more} delivered {{}}",
        _per_cent(pl.col("order_change")),
        pl.format("on {}", named).fill_null("on every delivery day"),
    )
    how = pl.format(
        ": keep enough for the sales until the next delivery, and {} to spare.",
        _figure(pl.col("suggested_spare"), 3),
    )
    return change + how.fill_null(", by changing its standing order.")


_IN_A_LIFE = pl.col("sold") / pl.col("days") * pl.col("life") * pl.col("sale_unit")
_WASTES = pl.format(
    "It wastes {} of what it gets, and marks down {}. ",
    _per_cent(pl.col("expired") / pl.col("delivered")),
    _per_cent(pl.col("stickered") / pl.col("delivered")),
)
_REMEDIES = {
    "case_too_large": pl.format(
        "It sells about {} in one shelf life. Ask for cases of {} in place of {}.",
        _figure(_IN_A_LIFE.round_sig_figs(2), 1),
        _figure(pl.col("suggested_case"), 3),
        _figure(pl.col("case_size"), 3),
    ),
    "orders_too_high": _WASTES + _of_orders("less"),
    "short_dated": pl.format(
        "Its deliveries have {} selling days left on average. Ask for the full {}.",
        _figure(pl.col("life"), 1),
        _figure(pl.col("full_life")),
    ),
    "loses_money": pl.when(pl.col("price") <= pl.col("cost"))
    .then(pl.lit("It costs at least as much as it sells for. Check its cost, or stop stocking it."))
    .otherwise(
        _WASTES + "Neither smaller cases nor lower orders would make it pay. Stop stocking it here."
    ),
    "sells_out": pl.format("It sells out on {} of days. ", _per_cent(pl.col("sold_out")))
    + _of_orders("more"),
}
REMEDY = pl.coalesce(pl.when(cause=cause).then(words) for cause, words in _REMEDIES.items())
