"""Takes a long table's rows as they are read, and hands them on sorted into whole products."""

from collections.abc import Iterator
from concurrent.futures import Future
from itertools import pairwise

import numpy as np
import polars as pl

from perish_solver import limits
from perish_solver.inputs.keys import with_names
from perish_solver.inputs.reading.repeats import without_repeats
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.shop.codes import ProductCodes
from perish_solver.overlap import overlapped, started
from perish_solver.parking import Parking, Parts, fetched_together

_BUCKETS = 128
_NUMBERED = ("store_id", "sku", "file")


class _Names:
    """Numbers the values of one column, in the order in which they first come."""

    def __init__(self, column: str) -> None:
        self.names = pl.Series(column, dtype=pl.String)

    def numbered(self, rows: pl.DataFrame) -> pl.DataFrame:
        name = self.names.name
        cells = pl.col(name)
        found = rows.with_columns(cells.cast(pl.Enum(self.names), strict=False))
        if found.select(cells.null_count()).item() > rows.select(cells.null_count()).item():
            new = rows[name].filter(found[name].is_null()).unique(maintain_order=True)
            self.names = pl.concat([self.names, new.drop_nulls()])
            found = rows.with_columns(cells.cast(pl.Enum(self.names)))
        return found.with_columns(cells.to_physical().cast(pl.UInt32))

    @property
    def as_enum(self) -> pl.Expr:
        return pl.col(self.names.name).cat.to(pl.Enum(self.names))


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
        self._batches: list[Parts] = []  # each by bucket
        self._being_parked: Future[None] | None = None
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
        """While the next rows are read."""
        self._await_parking()
        rows, self._held = pl.concat(self._held), []
        self._being_parked = started(self._park, rows)

    def _await_parking(self) -> None:
        if self._being_parked:
            self._being_parked.result()

    def _park(self, as_written: pl.DataFrame) -> None:
        self._parking, rows = self._parking or Parking(), as_written
        for names in self._names.values():
            rows = names.numbered(rows)
        self._last_rows.append(as_written[_last_of_each_store(rows)])
        bucket = self._bucket(rows["sku"]).to_numpy()
        self._batches.append(self._parking.park_in_parts(rows, bucket, _BUCKETS))

    def digest(self) -> pl.DataFrame:
        """Rows enough to show which stores there are, and when each last had one."""
        self._await_parking()
        rows = pl.concat([*self._last_rows, *self._held] or [self._no_rows])
        return without_repeats(rows, self.superseded)

    def distinct(self, *columns: str) -> pl.DataFrame:
        return with_names(pl.concat(piece.select(columns).unique() for piece in self.pieces()))

    def pieces(self) -> Iterator[pl.DataFrame]:
        if not self._being_parked:
            return iter([self.digest()])
        if sum(map(len, self._held)):
            self._park_held()
        self._await_parking()
        return overlapped(self._piece, pairwise(self._cuts()))

    def _cuts(self) -> list[int]:
        """The bucket with which each piece starts, and the end of the last."""
        cuts, rows = [0], 0
        for bucket, more in enumerate(np.diff([batch.bounds for batch in self._batches]).sum(0)):
            if rows and more and rows + more > limits.PIECE_ROWS:
                cuts, rows = [*cuts, bucket], 0
            rows += more
        return [*cuts, _BUCKETS]

    def _piece(self, buckets: tuple[int, int]) -> pl.DataFrame:
        rows = fetched_together([batch.between(*buckets) for batch in self._batches])
        rows = rows.with_columns(names.as_enum for names in self._names.values())
        return without_repeats(rows, self.superseded)
