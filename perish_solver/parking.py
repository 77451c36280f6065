"""Room on disk for what is too large to hold, in a temporary file that has no name.

The system frees such a file when its process ends, however it ends.
"""

import os
import tempfile
import threading
from collections.abc import Callable

import numpy as np
import polars as pl


def _is_constant(column: pl.Series) -> bool:
    return not column.count() or (column[0] == column[-1] and column.eq_missing(column[0]).all())


class Parking:
    """Each `park` returns the function that fetches what was parked."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lasts while in use)
        self._lock = threading.Lock()

    def __del__(self) -> None:
        self._file.close()

    def _park(self, content: memoryview) -> Callable[[], bytes]:
        with self._lock:
            start, size = self._file.seek(0, os.SEEK_END), self._file.write(content)
            self._file.flush()

        def fetch() -> bytes:
            found = b""
            while len(found) < size:
                found += os.pread(self._file.fileno(), size - len(found), start + len(found))
            return found

        return fetch

    def park_array(self, values: np.ndarray) -> Callable[[], np.ndarray]:
        dtype, fetch = values.dtype, self._park(values.view(np.uint8).data)
        return lambda: np.frombuffer(fetch(), dtype).copy()  # kernels want it writable

    def park_frame(self, frame: pl.DataFrame) -> Callable[[], pl.DataFrame]:
        """A column that has one value throughout takes no room."""
        same = {c.name: pl.lit(c.first(), c.dtype) for c in frame[:, 1:] if _is_constant(c)}
        packed = frame.drop(*same).write_ipc(None, compression="lz4")
        names, fetch = frame.columns, self._park(packed.getbuffer())
        return lambda: pl.read_ipc(fetch()).with_columns(**same).select(names)
