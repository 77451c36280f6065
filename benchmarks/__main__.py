"""Run the benchmarks: `python -m benchmarks [NAME …]`. Each figure is a ratio taken in one run."""

import importlib
import os
import sys

from flows.hosting.launch import NO_TELEMETRY
from flows.memory import reserve_less

NAMES = (
    "kernel",
    "night",
    "sharing",
    "release",
    "large",
    "fit",
    "forecast",
    "two_lots",
    "one_price",
    "restocked",
    "frictions",
    "visits",
    "shops",
    "totals",
    "flaws",
    "year",
    "deliver",
    "pilots",
    "advice",
)

reserve_less()  # also holds the rivals' BLAS to one core
os.environ |= NO_TELEMETRY | {"PREFECT_API_URL": ""}
if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"No benchmark is called {unknown.pop()}. There are: {', '.join(NAMES)}.")
for name in sys.argv[1:] or NAMES:
    module = importlib.import_module(f"benchmarks.{name}")
    print(f"\n{name}: {module.__doc__}")
    module.main()
