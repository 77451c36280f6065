"""Import large libraries a little sooner."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from perish_solver.garbage import without_collecting


@contextmanager
def lasting_objects() -> Iterator[None]:
    """What an import makes is never garbage, but looking through it takes a fifth of the time."""
    with without_collecting():
        try:
            yield
        finally:
            if not gc.get_freeze_count():
                gc.freeze()
