"""Room on disk for what is too large to hold, in a temporary file that has no name.

The system frees such a file when its process ends, however it ends.
"""

import io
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
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (it lasts while in use)
        self._lock = threading.Lock()

    def __del__(self) -> None:
        self._file.close()

    def _park(self, content: memoryview) -> Callable[[], np.ndarray]:
        size = len(content)
        with self._lock:
            start, written = self._file.seek(0, os.SEEK_END), 0
            while written < size:
                written += self._file.write(content[written:])

        def fetch() -> np.ndarray:
            found, done = np.empty(size, np.uint8), 0
            while done < size:
                done += os.preadv(self._file.fileno(), [found[done:].data], start + done)
            return found

        return fetch

    def park_array(self, values: np.ndarray) -> Callable[[], np.ndarray]:
        dtype, fetch = values.dtype, self._park(values.view(np.uint8).data)
        return lambda: fetch().view(dtype)

    def park_frame(self, frame: pl.DataFrame) -> Callable[[], pl.DataFrame]:
        """A column that has one value throughout takes no room."""
        names, content = frame.columns, io.BytesIO()
        same = {c.name: pl.lit(c.first(), c.dtype) for c in frame[:, 1:] if _is_constant(c)}
        frame.drop(*same).write_ipc(content)
        fetch = self._park(content.getbuffer())
        return lambda: pl.read_ipc(fetch().tobytes()).with_columns(**same).select(names)
