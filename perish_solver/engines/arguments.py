"""Checks on the arguments of the public API."""

from numbers import Integral
from typing import Any

import numpy as np


def require(holds: Any, message: str) -> None:
    """Raise ValueError unless the condition holds everywhere. Write it so that NaN fails."""
    if not np.all(holds):
        raise ValueError(message)


def require_count(value: int, name: str) -> None:
    require(isinstance(value, Integral) and value >= 1, f"{name} must be a whole number from 1")
