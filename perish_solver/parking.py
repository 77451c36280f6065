"""Room on disk for what is too large to hold, in a temporary file that has no name.

The system frees such a file when its process ends, however it ends. What is fetched is mapped, not
read, so the columns and rows that are not asked for cost nothing.
"""

import mmap
import os
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

from perish_solver.narrowing import Narrowing, narrowed
from perish_solver.numerics.arrays import Integers


class Parked(NamedTuple):
    """Some rows of a frame. A column that has one value throughout takes no room."""

    schema: pl.Schema
    same: dict[str, Any]
    fetch_others: Callable[[list[str], range], pl.DataFrame]
    rows: range


class Parts(NamedTuple):
    """A frame whose rows are sorted into numbered parts."""

    whole: Parked
    bounds: Integers  # where each part starts, and the last ends

    def between(self, start: int, stop: int) -> Parked:
        return self.whole._replace(rows=range(self.bounds[start], self.bounds[stop]))


def held(frame: pl.DataFrame) -> Parts:
    """One that stays in memory, as a single part."""

    def fetch(names: list[str], rows: range) -> pl.DataFrame:
        return frame.select(names).slice(rows.start, len(rows))

    return Parts(Parked(frame.schema, {}, fetch, range(frame.height)), np.array([0, frame.height]))


def fetched_together(frames: Sequence[Parked], names: Sequence[str] | None = None) -> pl.DataFrame:
    """These columns of them, one frame after another."""
    frames = [frame for frame in frames if frame.rows] or frames[:1]
    schema, names = frames[0].schema, names or frames[0].schema.names()

    def with_same(rows: pl.DataFrame, same: dict[str, Any], wanted: Iterable[str]) -> pl.DataFrame:
        values = {name: pl.lit(same[name], schema[name]) for name in wanted if name in same}
        return rows.with_columns(**values).select(wanted) if values else rows

    def fetched(frame: Parked) -> pl.DataFrame:
        rows = frame.fetch_others([name for name in varying if name not in frame.same], frame.rows)
        return with_same(rows, frame.same, varying)

    shared = {
        name: value
        for name, value in frames[0].same.items()
        if all(name in frame.same and frame.same[name] == value for frame in frames)
    }
    varying = [name for name in names if name not in shared]
    return with_same(pl.concat(map(fetched, frames), rechunk=len(frames) > 1), shared, names)


def _constants(frame: pl.DataFrame) -> dict[str, Any]:
    """By expressions: as a Series, even a column that is one null throughout would be built."""
    first, last = frame.head(1), frame.tail(1)
    likely = [name for name in frame.columns if first[name].equals(last[name])]
    are_same = frame.select(pl.col(n).eq_missing(pl.col(n).first()).all() for n in likely)
    return {name: first[name].first() for name in likely if are_same[name].item()}


@contextmanager
def _naming_the_folder() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(
            error.errno,
            f"{error.strerror}: long tables need room in {tempfile.gettempdir()}. Free some, or "
            "set TMPDIR to another folder.",
        ) from None


class Parking:
    """Each `park` returns the means to fetch what was parked."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lasts while in use)
        self._lock = threading.Lock()

    def __del__(self) -> None:
        with suppress(OSError):  # the disk is full, as was said then
            self._file.close()

    def _park(self, write: Callable[[Any], object]) -> Callable[[], mmap.mmap | bytes]:
        with self._lock, _naming_the_folder():
            end = self._file.seek(0, os.SEEK_END)
            start = self._file.seek(end + -end % mmap.ALLOCATIONGRANULARITY)
            write(self._file)
            size = self._file.tell() - start
            self._file.flush()
        if not size:
            return bytes
        return lambda: mmap.mmap(self._file.fileno(), size, access=mmap.ACCESS_COPY, offset=start)

    def park_array(self, values: np.ndarray) -> Callable[[], np.ndarray]:
        dtype, fetch = values.dtype, self._park(lambda file: file.write(values.view(np.uint8).data))
        return lambda: np.frombuffer(fetch() or bytearray(), dtype)

    def park_in_parts(self, frame: pl.DataFrame, part: NDArray[np.uint8], count: int) -> Parts:
        """`part` is each row's. The frame's first column must be among those that are fetched."""
        same = _constants(frame[:, 1:])
        narrowings, columns = zip(*map(narrowed, frame.drop(*same)), strict=True)
        order = np.argsort(part, kind="stable").astype(np.uint32)
        narrow = pl.DataFrame(columns).rechunk()[order]  # from many chunks it takes thrice as long
        table = narrow.rechunk().to_arrow(compat_level=pl.CompatLevel.oldest())

        def write(file: Any) -> None:
            with pa.ipc.new_stream(file, table.schema) as writer:
                writer.write_table(table)

        stored = _Stored(self._park(write), dict(zip(narrow.columns, narrowings, strict=True)))
        whole = Parked(frame.schema, same, stored.fetch, range(frame.height))
        return Parts(whole, np.append(0, np.bincount(part, minlength=count).cumsum()))


class _Stored(NamedTuple):
    mapped: Callable[[], mmap.mmap | bytes]
    narrowings: dict[str, Narrowing]

    def fetch(self, names: list[str], rows: range) -> pl.DataFrame:
        """As a copy, since each map that lasts holds a file open."""
        table = pa.ipc.open_stream(self.mapped()).read_all().slice(rows.start, len(rows))
        copies = {name: table[name].combine_chunks() for name in names}
        return pl.DataFrame(self.narrowings[n].undone(pl.Series(n, copies[n])) for n in names)
