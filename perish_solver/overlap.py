"""Work on the next large piece while the last is still in use."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")
U = TypeVar("U")
_AT_ONCE = 2  # each holds a piece in memory


def overlapped(work: Callable[[T], U], items: Iterable[T]) -> Iterator[U]:
    """Like `map`, and in its order."""
    with ThreadPoolExecutor(_AT_ONCE) as threads:
        running = deque[Future[U]]()
        for item in items:
            running.append(threads.submit(work, item))
            if len(running) == _AT_ONCE:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def started(work: Callable[..., U], *given: Any) -> Future[U]:
    """On a thread of its own, which ends with the work."""
    thread = ThreadPoolExecutor(1)
    running = thread.submit(work, *given)
    thread.shutdown(wait=False)
    return running
