"""Work that can be given up. A compiled kernel cannot be interrupted, so it is left behind."""

import contextvars
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")
_NAME = "perish background"


def in_background(function: Callable[..., T], *arguments: Any) -> Future[T]:
    """On a thread that does not keep the process alive, and that is part of the current run."""
    future = Future[T]()

    def work() -> None:
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)

    context = contextvars.copy_context()
    threading.Thread(target=context.run, args=[work], name=_NAME, daemon=True).start()
    return future


def is_any_left_behind() -> bool:
    """Python's own shutdown is not safe under a thread that is still in compiled code."""
    threads = [thread for thread in threading.enumerate() if thread.name == _NAME]
    for thread in threads[:10]:
        thread.join(0.05)
    return any(thread.is_alive() for thread in threads)
