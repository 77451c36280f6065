"""Time a flow's steps, for the manifest."""

import time


class Stopwatch(dict[str, float]):
    """Seconds by step."""

    def __init__(self) -> None:
        self._last = time.perf_counter()

    def lap(self, step: str) -> None:
        now = time.perf_counter()
        self[step], self._last = now - self._last, now
