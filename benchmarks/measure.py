"""Clocks and memory gauges."""

import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

PERISH = str(Path(sys.executable).with_name("perish"))


def seconds(function, repeats=1):
    """The shortest of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float  # the peak resident memory of the process and its children together

    def __str__(self):
        return f"{self.seconds:.1f} s, {self.megabytes:,.0f} MB"


def command_cost(*command, env=None):
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([str(word) for word in command], stdout=subprocess.DEVNULL, env=env)
    family, polls = [process], 0
    while process.poll() is None:
        try:
            if polls % 20 == 0:  # listing children costs far more than reading their memory
                family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        except psutil.NoSuchProcess:
            family = [process]
        polls += 1
        time.sleep(0.02)
    if process.returncode:
        raise SystemExit(f"{command} failed")
    return Cost(time.perf_counter() - start, peak / 1e6)
