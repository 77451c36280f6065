"""What is added up for each shelf, in the one pass over each of its records."""

import polars as pl

from perish_solver.names import WEEKDAYS

_UNITS, _DATE, _IS_MARKED = pl.col("units"), pl.col("date"), pl.col("marked_down")
_CAME = pl.when(_UNITS > 0).then(_UNITS)
_TAKINGS = _UNITS * pl.col("price")
_IS_SOLD_OUT = pl.coalesce(pl.col("in_stock") < 1, "sold_out")


def _by_weekday(name: str) -> dict[str, pl.Expr]:
    weekday = (_DATE.to_physical() + 3) % 7  # day 0 was a Thursday
    return {f"{name}_{day}": (_UNITS * (weekday == i)).sum() for i, day in enumerate(WEEKDAYS)}


OF_DELIVERIES = {
    "delivered": _UNITS.sum(),
    "deliveries": _CAME.count(),
    "smallest": _CAME.min(),
    "largest": _UNITS.max(),
    "first_delivery": _DATE.min(),
    "last_delivery": _DATE.max(),
    "life_on_arrival": (pl.col("expiry_date").to_physical() - _DATE.to_physical() + 1).mean(),
    **_by_weekday("delivered"),
}
OF_SALES = {
    "sold": _UNITS.sum(),
    "stickered": (_UNITS * _IS_MARKED).sum(),
    "plain_takings": (_TAKINGS * ~_IS_MARKED).sum(),
    "sticker_takings": (_TAKINGS * _IS_MARKED).sum(),
    "first_sale": _DATE.min(),
    "days_sold_out": (_IS_SOLD_OUT & ~_IS_MARKED).sum(),
    "days_flagged": _IS_SOLD_OUT.count(),
}
OF_WASTE = {
    "wasted": _UNITS.sum(),
    "last_waste": _DATE.max(),
    **_by_weekday("wasted"),
}
