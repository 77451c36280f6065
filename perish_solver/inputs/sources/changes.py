"""Notice an export that is still being written."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import get_args

from perish_solver.errors import Refusal
from perish_solver.inputs.sources.folder import Folder
from perish_solver.names import TableName


def _stamps(folder: Folder) -> set[tuple[Path, int, int, int, int]]:
    """Any write to a table's file changes these, and so does putting another in its place."""
    stamps = set()
    for table in get_args(TableName):
        with suppress(Refusal, OSError):  # reading the table will say what is wrong
            for path in folder.files(table):
                stat = path.stat()
                stamps.add((path, stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))
    return stamps


@contextmanager
def left_alone(folder: Folder) -> Iterator[None]:
    """Refuse if a table changes meanwhile. Any other fault found in it may be only a symptom."""
    before = _stamps(folder)
    try:
        yield
    finally:
        if changed := sorted(path for path, *_ in before ^ _stamps(folder)):
            raise Refusal(
                f"{os.path.relpath(changed[0], folder.path)} changed while it was being read. Run "
                "again once the export has finished, or have it write under another name and "
                "then rename."
            )
