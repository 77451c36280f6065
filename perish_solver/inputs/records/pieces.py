"""A chain's sales, deliveries or waste. A large chain's are kept on disk, in pieces."""

import datetime as dt
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple, Self, TypeVar

import numpy as np
import polars as pl

from perish_solver.inputs.keys import Groups, keyed_like, numbers_of, with_names
from perish_solver.names import SHELF_KEY
from perish_solver.overlap import overlapped
from perish_solver.parking import Parked, Parking, Parts, fetched_together, held

T = TypeVar("T")
Columns = Collection[str] | None
# A piece is parked by age: most steps want only the last days, weeks, quarter or half a year.
_AGES = (dt.timedelta(3), dt.timedelta(21), dt.timedelta(100), dt.timedelta(200))


class _Piece(NamedTuple):
    ends: list[dt.date]  # the last date of each part, the oldest first
    parts: Parts

    def since(self, date: dt.date | None) -> Parked:
        """And maybe some rows from before it."""
        return self.parts.between(bisect_left(self.ends, date or dt.date.min), len(self.ends))


def _parked(rows: pl.DataFrame, parking: Parking) -> _Piece:
    last = rows.select(pl.max("date")).item() or dt.date.min + max(_AGES)
    ends = [*(last - age for age in reversed(_AGES)), last]
    day, part = rows["date"].to_physical().to_numpy(), np.zeros(rows.height, np.uint8)
    for end in pl.Series(ends).to_physical():
        part += day > end
    return _Piece(ends, parking.park_in_parts(rows, part, len(ends)))


@dataclass(frozen=True)
class Pieces:
    """Each holds all the rows of some products. There is always one, if only an empty one.

    In a piece, `store_id` and `sku` are Enums of the chain's. What is gathered has them as text.
    """

    pieces: Sequence[_Piece]
    height: int
    no_rows: pl.DataFrame

    @classmethod
    def of(cls, pieces: Iterable[pl.DataFrame]) -> Self:
        """The last stays in memory, so a small chain never touches the disk."""
        last, height = pl.DataFrame(), 0

        def all_but_last() -> Iterator[pl.DataFrame]:
            nonlocal last, height
            for i, piece in enumerate(pieces):
                if i:
                    yield last
                last, height = piece, height + piece.height

        parking = cache(Parking)
        parked = [*overlapped(lambda rows: _parked(rows, parking()), all_but_last())]
        return cls([*parked, _Piece([dt.date.max], held(last))], height, last.clear())

    def is_empty(self) -> bool:
        return self.height == 0

    def keyed(self, table: pl.DataFrame) -> pl.DataFrame:
        """A small table, such that it can be joined to a piece."""
        return keyed_like(table, self.no_rows)

    def each(
        self, work: Callable[[pl.DataFrame], T], since: dt.date | None = None, only: Columns = None
    ) -> Iterator[T]:
        """On the rows from that date on, with their date and keys and `only` these columns."""
        names = None if only is None else ["date", *SHELF_KEY, *only]

        def on_piece(piece: _Piece) -> T:
            rows = fetched_together([piece.since(since)], names)
            return work(rows.filter(pl.col("date") >= since) if since else rows)

        return (overlapped if len(self.pieces) > 1 else map)(on_piece, self.pieces)

    def gathered(
        self,
        part: Callable[[pl.DataFrame], pl.DataFrame],
        since: dt.date | None = None,
        only: Columns = None,
    ) -> pl.DataFrame:
        """What each piece gives, as one frame. It must be small enough to hold."""
        return with_names(pl.concat(self.each(part, since, only)))

    def rows(self, *conditions: pl.Expr, since: dt.date | None = None) -> pl.DataFrame:
        return self.gathered(lambda piece: piece.filter(True, *conditions), since)

    def tally(self, value: pl.Expr, skus: pl.Series, columns: Columns) -> pl.DataFrame:
        """For these products: each `sku`, each value that its rows have, and their `len`."""

        def of_piece(rows: pl.DataFrame) -> pl.DataFrame:
            own = rows.lazy().filter(pl.col("sku").is_in(skus.implode())).select("sku", value)
            return own.drop_nulls().group_by(pl.all()).len().collect(engine="streaming")

        return (
            self.gathered(of_piece, only=columns)
            if len(skus)
            else with_names(of_piece(self.no_rows))
        )

    @cached_property
    def first_dates(self) -> dict[str, pl.DataFrame]:
        """For `sku` and for `store_id`: each that has a row, with its first `date`."""

        def firsts(rows: pl.DataFrame) -> list[pl.DataFrame]:
            return [rows.group_by(key).agg(pl.min("date")) for key in SHELF_KEY]

        by_key = zip(SHELF_KEY, zip(*self.each(firsts, only=()), strict=True), strict=True)
        return {key: with_names(pl.concat(own).group_by(key).min()) for key, own in by_key}

    def changed(self, change: Callable[[pl.DataFrame], pl.DataFrame]) -> Self:
        return replace(self, **vars(Pieces.of(self.each(change))))


def _summed(rows: pl.DataFrame) -> pl.DataFrame:
    """The `units`, by `store_id`, `date` and `days`."""
    date, days = numbers_of(rows["date"]), numbers_of(rows["days"])
    period = (date - date.min(initial=2**31)) * (days.max(initial=0) + 1) + days
    groups = Groups.of(period, numbers_of(rows["store_id"]))
    units = np.bincount(groups.of_row, rows["units"].to_numpy(), len(groups.first))
    return rows[groups.some_row()].with_columns(units=units.astype(float))


@dataclass(frozen=True)
class Sales(Pieces):
    """For each shelf and date, one row with no sticker and one for each sticker price."""

    has_prices: bool = True  # or else every sale is taken to be at the regular price

    @cached_property
    def store_days(self) -> pl.DataFrame:
        """`store_id`, `date`, `days` and `units`: each store's totals, wherever it has a row."""
        days = pl.col("days").fill_null(1).cast(pl.Int32)

        def totals(rows: pl.DataFrame) -> pl.DataFrame:
            return _summed(rows.select("store_id", "date", days, "units"))

        found = None
        for own in self.each(totals, only=["units", "days"]):
            found = own if found is None else totals(pl.concat([found, own]))
        assert found is not None
        return with_names(found)
