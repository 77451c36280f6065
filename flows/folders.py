"""Where a flow reads and writes."""

import os
from pathlib import Path

from perish_solver.errors import Refusal


def folder_from(given: Path | None, variable: str) -> Path:
    """A deployment names no machine's paths: its worker's environment does."""
    if not (path := given or os.environ.get(variable)):
        raise Refusal(f"Give this folder as a flow parameter, or set {variable} on the worker.")
    return Path(path).expanduser().absolute()
