"""Room on disk for what is too large to hold, in a temporary file that has no name.

The system frees such a file when its process ends, however it ends.
"""

import os
import tempfile
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray


class Parked(NamedTuple):
    """A frame. A column that has one value throughout takes no room."""

    schema: pl.Schema
    height: int
    same: dict[str, Any]
    fetch_others: Callable[[list[str]], pl.DataFrame]


def held(frame: pl.DataFrame) -> Parked:
    """One that stays in memory."""
    return Parked(frame.schema, frame.height, {}, frame.select)


def fetched_together(frames: Sequence[Parked], names: Sequence[str] | None = None) -> pl.DataFrame:
    """These columns of them, one frame after another."""
    frames = [frame for frame in frames if frame.height] or frames[:1]
    schema, names = frames[0].schema, names or frames[0].schema.names()

    def with_same(rows: pl.DataFrame, same: dict[str, Any], wanted: Iterable[str]) -> pl.DataFrame:
        values = {name: pl.lit(same[name], schema[name]) for name in wanted if name in same}
        return rows.with_columns(**values).select(wanted) if values else rows

    shared = {
        name: value
        for name, value in frames[0].same.items()
        if all(name in frame.same and frame.same[name] == value for frame in frames)
    }
    varying = [name for name in names if name not in shared]
    parts = [
        with_same(
            frame.fetch_others([n for n in varying if n not in frame.same]), frame.same, varying
        )
        for frame in frames
    ]
    return with_same(pl.concat(parts, rechunk=len(parts) > 1), shared, names)


def _is_constant(column: pl.Series) -> bool:
    return not column.count() or (column[0] == column[-1] and column.eq_missing(column[0]).all())


class Parking:
    """Each `park` returns the means to fetch what was parked."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lasts while in use)
        self._lock = threading.Lock()

    def __del__(self) -> None:
        self._file.close()

    def _park(self, content: memoryview) -> Callable[[], NDArray[np.uint8]]:
        with self._lock:
            start, size = self._file.seek(0, os.SEEK_END), self._file.write(content)
            self._file.flush()

        def fetch() -> NDArray[np.uint8]:
            found, done = np.empty(size, np.uint8), 0
            while done < size:
                done += os.preadv(self._file.fileno(), [found[done:].data], start + done)
            return found

        return fetch

    def park_array(self, values: np.ndarray) -> Callable[[], np.ndarray]:
        dtype, fetch = values.dtype, self._park(values.view(np.uint8).data)
        return lambda: fetch().view(dtype)

    def park_frame(self, frame: pl.DataFrame) -> Parked:
        """Its first column must be among those that are fetched."""
        same = {column.name: column.first() for column in frame[:, 1:] if _is_constant(column)}
        fetch = self._park(frame.drop(*same).write_ipc(None, compression="lz4").getbuffer())
        return Parked(
            frame.schema,
            frame.height,
            same,
            lambda names: pl.read_ipc(fetch().tobytes(), columns=names).select(names),
        )
