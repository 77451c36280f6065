"""Takes a long table's rows as they are read, and hands them on sorted into whole products."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from perish_solver import limits
from perish_solver.inputs.keys import as_text
from perish_solver.inputs.reading.repeats import without_repeats
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.shop.codes import ProductCodes
from perish_solver.overlap import overlapped
from perish_solver.parking import Parked, Parking, fetched_together

_BUCKETS = 128
_NUMBERED = ("store_id", "sku", "file")


class _Names:
    """Numbers the values of one column, in the order in which they first come."""

    def __init__(self, column: str) -> None:
        self.names = pl.Series(column, dtype=pl.String)

    def numbers(self, cells: pl.Series) -> pl.Series:
        found = cells.cast(pl.Enum(self.names), strict=False)
        if found.null_count() > cells.null_count():
            new = cells.filter(found.is_null()).unique(maintain_order=True).drop_nulls()
            self.names = pl.concat([self.names, new])
            found = cells.cast(pl.Enum(self.names))
        return found.to_physical().cast(pl.UInt32)

    def enum(self, numbers: pl.Series) -> pl.Series:
        return self.names.cast(pl.Enum(self.names)).gather(numbers)


def _last_of_each_store(rows: pl.DataFrame) -> pl.Series:
    """The row of its last date. The stores are numbered."""
    store = (rows["store_id"] + 1).fill_null(0).to_numpy()
    day = (rows["date"].to_physical().cast(pl.Int64) + 2**30).to_numpy()
    latest = np.zeros(store.max() + 1, np.int64)
    np.maximum.at(latest, store, (day << 32) + np.arange(rows.height))
    return pl.Series(latest[latest > 0] & 0xFFFFFFFF)


class AsRead:
    """Too many rows to hold are parked. Their keys and `file` then come back as Enums."""

    def __init__(self, codes: ProductCodes, no_rows: pl.DataFrame) -> None:
        self.superseded = pl.DataFrame()  # the days that newer files hold again
        self.units = 0.0  # their sum
        self.sign = 1  # that the units are to be multiplied by
        self._codes, self._no_rows = codes, no_rows
        self._held: list[pl.DataFrame] = []
        self._names = {column: _Names(column) for column in _NUMBERED}
        self._bucket_of_name = pl.Series("bucket", dtype=pl.UInt8)
        self._parking: Parking | None = None
        self._buckets: dict[int, list[Parked]] = {}
        self._last_rows: list[pl.DataFrame] = []

    def add(self, rows: pl.DataFrame) -> None:
        self.units += float(rows["units"].sum())
        self._held.append(rows)
        if sum(map(len, self._held)) >= limits.PIECE_ROWS:
            self._park_held()

    def _bucket(self, skus: pl.Series) -> pl.Series:
        """The products are dealt out evenly, by whatever names their rows call them."""
        if len(new := self._names["sku"].names[len(self._bucket_of_name) :]):
            keys = self._codes.applied(Rows("sales", new.to_frame()))[0].good["sku"]
            listed = keys.cast(
                pl.Enum(self._codes.products.good["sku"].unique().sort()), strict=False
            )
            number = listed.to_physical().cast(pl.UInt64).fill_null(keys.hash(0))
            self._bucket_of_name.append((number % _BUCKETS).cast(pl.UInt8))
        return self._bucket_of_name.gather(skus)

    def _park_held(self) -> None:
        self._parking = self._parking or Parking()
        as_written, self._held = pl.concat(self._held), []
        rows = as_written.with_columns(
            names.numbers(as_written[column]) for column, names in self._names.items()
        )
        self._last_rows.append(as_written[_last_of_each_store(rows)])
        parts = rows.with_columns(self._bucket(rows["sku"])).partition_by(
            "bucket", as_dict=True, include_key=False
        )
        for (bucket,), own in parts.items():
            self._buckets.setdefault(bucket, []).append(self._parking.park_frame(own))

    def digest(self) -> pl.DataFrame:
        """Rows enough to show which stores there are, and when each last had one."""
        rows = pl.concat([*self._last_rows, *self._held] or [self._no_rows])
        return without_repeats(rows, self.superseded)

    def distinct(self, *columns: str) -> pl.DataFrame:
        return as_text(pl.concat(piece.select(columns).unique() for piece in self.pieces()))

    def pieces(self) -> Iterator[pl.DataFrame]:
        if not self._buckets:
            return iter([self.digest()])
        if sum(map(len, self._held)):
            self._park_held()
        groups: list[list[Parked]] = []
        for _, parts in sorted(self._buckets.items()):
            if not groups or sum(p.height for p in (*groups[-1], *parts)) > limits.PIECE_ROWS:
                groups.append([])
            groups[-1] += parts
        return overlapped(self._piece, groups)

    def _piece(self, parts: list[Parked]) -> pl.DataFrame:
        rows = fetched_together(parts)
        rows = rows.with_columns(names.enum(rows[column]) for column, names in self._names.items())
        return without_repeats(rows, self.superseded)
