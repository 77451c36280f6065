"""Where lots' likely paths stand at some moment."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from perish_solver.numerics.arrays import Integers, starts_of


def midnight(date: dt.date) -> dt.datetime:
    return dt.datetime.combine(date, dt.time())


@dataclass(frozen=True)
class LikelyPaths:
    """Some lots and all their schedule, which is in the same order. No key need be read."""

    lots: pl.DataFrame  # with `periods`, `current_price` and `stock_at_end`
    schedule: pl.DataFrame  # with `lot`, a row of `lots`

    @classmethod
    def of(cls, lots: pl.DataFrame, schedule: pl.LazyFrame) -> Self:
        rows = schedule.select("starts_at", "ends_at", "price", "expected_stock").collect()
        rows = rows.rechunk()
        lot = np.repeat(np.arange(lots.height), lots["periods"].to_numpy())
        return cls(lots, rows.with_columns(lot=lot))

    @cached_property
    def _first(self) -> Integers:
        return starts_of(self.lots["periods"].to_numpy())

    def begun(self, moment: dt.datetime | pl.Series) -> Integers:
        """How many of each lot's periods start before the moment, which may be its own."""
        lot = self.schedule["lot"]
        until = moment.gather(lot) if isinstance(moment, pl.Series) else moment
        return np.bincount(
            lot.filter(self.schedule["starts_at"] < until), minlength=self.lots.height
        )

    def _at_row(
        self, column: str, row: Integers, is_there: np.ndarray, otherwise: str
    ) -> pl.Series:
        values = self.lots[otherwise].cast(pl.Float64).to_numpy(writable=True)
        values[is_there] = self.schedule[column].to_numpy()[row[is_there]]
        return pl.Series(values)

    def stock_after(self, periods: Integers) -> pl.Series:
        is_published = periods < self.lots["periods"].to_numpy()
        return self._at_row("expected_stock", self._first + periods, is_published, "stock_at_end")

    def price_after(self, periods: Integers) -> pl.Series:
        return self._at_row("price", self._first + periods - 1, periods > 0, "current_price")
