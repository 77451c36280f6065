"""What is added up for each shelf, in one pass over each of its records."""

import numpy as np
import polars as pl

from perish_solver.inputs.keys import Groups, numbers_of
from perish_solver.names import SHELF_KEY, WEEKDAYS
from perish_solver.numerics.arrays import Floats, Integers

SALES_COLUMNS = ("units", "price", "days", "marked_down", "promo", "sold_out", "in_stock")


class Adder:
    """Adds up the rows of a piece by shelf, several times as fast as polars groups them."""

    def __init__(self, rows: pl.DataFrame) -> None:
        self.rows = rows
        self.index = Groups.of(numbers_of(rows["sku"]), numbers_of(rows["store_id"]))
        self.shelves = len(self.index.first)
        self.units, self.day = rows["units"].to_numpy(), numbers_of(rows["date"])

    @property
    def weekday(self) -> Integers:
        return (self.day + 3) % 7  # day 0 was a Thursday

    def sums(self, values: np.ndarray) -> Floats:
        return np.bincount(self.index.of_row, values, self.shelves).astype(float)

    def folded(self, fold: np.ufunc, values: np.ndarray, start: float) -> np.ndarray:
        found = np.full(self.shelves, start, values.dtype)
        fold.at(found, self.index.of_row, values)
        return found

    def dates(self, fold: np.ufunc) -> pl.Series:
        start = 2**30 if fold is np.minimum else -(2**30)
        return pl.Series(self.folded(fold, self.day, start)).cast(pl.Int32).cast(pl.Date)

    def by_weekday(self, name: str) -> dict[str, Floats]:
        sums = np.bincount(self.index.of_row * 7 + self.weekday, self.units, 7 * self.shelves)
        return {f"{name}_{day}": sums[i::7].astype(float) for i, day in enumerate(WEEKDAYS)}

    def table(self, **figures: np.ndarray | pl.Series) -> pl.DataFrame:
        """A row for each shelf."""
        return self.rows.select(SHELF_KEY)[self.index.some_row()].with_columns(**figures)


def of_deliveries(rows: pl.DataFrame) -> pl.DataFrame:
    adder = Adder(rows)
    life = rows["expiry_date"].to_physical().to_numpy() - adder.day + 1.0
    has_come, is_dated = adder.units > 0, ~np.isnan(life)
    return adder.table(
        delivered=adder.sums(adder.units),
        deliveries=adder.sums(has_come),
        smallest=adder.folded(np.minimum, np.where(has_come, adder.units, np.inf), np.inf),
        largest=adder.folded(np.maximum, adder.units, -np.inf),
        first_delivery=adder.dates(np.minimum),
        last_delivery=adder.dates(np.maximum),
        life_on_arrival=(
            pl.Series(adder.sums(np.where(is_dated, life, 0))) / pl.Series(adder.sums(is_dated))
        ).fill_nan(None),
        **adder.by_weekday("delivered"),
    )


def of_sales(rows: pl.DataFrame) -> pl.DataFrame:
    adder, is_marked = Adder(rows), rows["marked_down"].to_numpy()
    takings = adder.units * rows["price"].fill_null(0).to_numpy()
    is_plain = ~is_marked & (rows["promo"].fill_null(0) == 0).to_numpy()
    is_sold_out = rows.select(pl.coalesce(pl.col("in_stock") < 1, "sold_out")).to_series()
    return adder.table(
        sold=adder.sums(adder.units),
        stickered=adder.sums(adder.units * is_marked),
        sold_plainly=adder.sums(adder.units * is_plain),
        plain_takings=adder.sums(takings * is_plain),
        sticker_takings=adder.sums(takings * is_marked),
        first_sale=adder.dates(np.minimum),
        days_sold_out=adder.sums(is_sold_out.fill_null(False).to_numpy() & ~is_marked),
        days_flagged=adder.sums(is_sold_out.is_not_null().to_numpy()),
    )


def of_waste(rows: pl.DataFrame) -> pl.DataFrame:
    adder = Adder(rows)
    return adder.table(
        wasted=adder.sums(adder.units),
        last_waste=adder.dates(np.maximum),
        **adder.by_weekday("wasted"),
    )
