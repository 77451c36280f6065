"""A chain's sales. A large chain's are too many to hold, so they are kept on disk in pieces."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

import polars as pl

from perish_solver import limits
from perish_solver.inputs.reading.repeats import without_repeats
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.shop.codes import ProductCodes
from perish_solver.overlap import overlapped
from perish_solver.parking import Parking

Fetch = Callable[[], pl.DataFrame]
T = TypeVar("T")
_BUCKETS = 128


@dataclass(frozen=True)
class Sales:
    """For each shelf and date, one row with no sticker and one for each sticker price.

    A piece holds all the rows of some products. There is always one piece, if only an empty one.
    """

    pieces: Sequence[Fetch]
    height: int
    has_prices: bool = True  # or else every sale is taken to be at the regular price

    def __iter__(self) -> Iterator[pl.DataFrame]:
        return (fetch() for fetch in self.pieces)

    def each(self, work: Callable[[pl.DataFrame], T]) -> Iterator[T]:
        mapped = overlapped if len(self.pieces) > 1 else map
        return mapped(lambda fetch: work(fetch()), self.pieces)

    def is_empty(self) -> bool:
        return self.height == 0

    def gathered(self, part: Callable[[pl.DataFrame], pl.DataFrame]) -> pl.DataFrame:
        """What each piece gives, as one frame. It must be small enough to hold."""
        return pl.concat(self.each(part))

    def rows(self, *conditions: pl.Expr) -> pl.DataFrame:
        return self.gathered(lambda piece: piece.filter(True, *conditions))

    def only(self, condition: pl.Expr) -> "Sales":
        def narrowed(fetch: Fetch) -> pl.DataFrame:
            return fetch().filter(condition)

        height = sum(piece.select(condition.sum()).item() for piece in self)
        return Sales([partial(narrowed, fetch) for fetch in self.pieces], height, self.has_prices)

    @cached_property
    def store_days(self) -> pl.DataFrame:
        """`store_id`, `date`, `days` and `units`: each store's totals, wherever it has a row."""

        def totals(rows: pl.DataFrame) -> pl.DataFrame:
            days = pl.col("days").fill_null(1).cast(pl.Int32)
            return rows.group_by("store_id", "date", days).agg(pl.col("units").sum())

        found = None
        for own in self.each(totals):
            found = own if found is None else totals(pl.concat([found, own]))
        assert found is not None
        return found


class SalesAsRead:
    """Takes the sheets' rows as they come, and hands them on sorted into whole products."""

    def __init__(self, codes: ProductCodes) -> None:
        self._codes = codes
        self.superseded = pl.DataFrame()  # the days that newer files hold again
        self._held: list[pl.DataFrame] = []
        self._parking: Parking | None = None
        self._buckets: dict[int, list[tuple[int, Fetch]]] = {}  # each with its number of rows
        self._last_rows: list[pl.DataFrame] = []

    def add(self, rows: pl.DataFrame) -> None:
        self._held.append(rows)
        if sum(map(len, self._held)) > limits.PIECE_ROWS:
            self._park_held()

    def _bucket(self, rows: pl.DataFrame) -> pl.Series:
        """A product has one, by whatever name its rows call it."""
        names = rows.select(pl.col("sku").unique())
        keys = self._codes.applied(Rows("sales", names))[0].good["sku"]
        return rows["sku"].replace_strict(names["sku"], keys.hash(0) % _BUCKETS).alias("bucket")

    def _park_held(self) -> None:
        self._parking = self._parking or Parking()
        rows, self._held = pl.concat(self._held), []
        latest = rows.select(pl.int_range(pl.len()).alias("row"), "store_id", "date")
        latest = latest.group_by("store_id").agg(pl.col("row").get(pl.col("date").arg_max()))
        self._last_rows.append(rows[latest["row"]])
        parts = rows.with_columns(self._bucket(rows)).partition_by(
            "bucket", as_dict=True, include_key=False
        )
        parked = overlapped(self._parking.park_frame, parts.values())
        for ((bucket,), own), fetch in zip(parts.items(), parked, strict=True):
            self._buckets.setdefault(bucket, []).append((own.height, fetch))

    def digest(self) -> pl.DataFrame:
        """Rows enough to show which stores there are, and when each last sold."""
        return pl.concat([*self._last_rows, *self._held])

    def pieces(self) -> Iterator[pl.DataFrame]:
        return (without_repeats(piece, self.superseded) for piece in self._whole_products())

    def _whole_products(self) -> Iterator[pl.DataFrame]:
        if not self._buckets:
            yield pl.concat(self._held)
            return
        if self._held:
            self._park_held()
        groups: list[list[tuple[int, Fetch]]] = []
        for _, parts in sorted(self._buckets.items()):
            if not groups or sum(rows for rows, _ in (*groups[-1], *parts)) > limits.PIECE_ROWS:
                groups.append([])
            groups[-1] += parts
        self._buckets, self._parking = {}, None
        yield from overlapped(
            lambda parts: pl.concat((f() for _, f in parts), rechunk=True), groups
        )
