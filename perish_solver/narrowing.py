"""A column in fewer bytes, with nothing lost. Most of a shop's figures are few packs, or cents."""

from typing import NamedTuple

import numpy as np
import polars as pl

_SCALES = (1, 100, 1000)
_KINDS = {pl.UInt8: 2**8, pl.UInt16: 2**16}
_SAMPLE_ROWS = 1000


class Narrowing(NamedTuple):
    """Each value is (its number + `least`) / `scale`. With no `least`, it is the number itself."""

    dtype: pl.DataType
    least: int | None = None
    scale: int = 1

    def undone(self, numbers: pl.Series) -> pl.Series:
        if isinstance(self.dtype, pl.Enum):
            return numbers.cat.to(self.dtype)
        if self.least is None:
            return numbers.cast(self.dtype)
        if self.dtype != pl.Float64:
            return (numbers.cast(pl.Int32) + self.least).cast(self.dtype)
        # Polars would multiply by the reciprocal, and miss the last digit.
        values = np.add(numbers.to_numpy(), self.least, dtype=float)
        if self.scale > 1:
            values /= self.scale
        return pl.Series(numbers.name, values, nan_to_null=numbers.has_nulls())


@np.errstate(over="ignore")
def _are_whole(values: np.ndarray, scale: int) -> bool:
    rounded = np.rint(values) if scale == 1 else np.rint(values * scale) / scale
    return bool((rounded == values).all())


def _as_whole_numbers(column: pl.Series) -> tuple[pl.Series | None, int]:
    """And the scale at which they are."""
    if column.dtype in (pl.Date, pl.UInt32):
        return column.to_physical(), 1
    if column.dtype == pl.Float64:
        values = column.drop_nulls().to_numpy()
        for scale in _SCALES:
            if _are_whole(values[:_SAMPLE_ROWS], scale) and _are_whole(values, scale):
                return (column if scale == 1 else (column * scale).round()), scale
    return None, 1


def narrowed(column: pl.Series) -> tuple[Narrowing, pl.Series]:
    if isinstance(column.dtype, pl.Enum):
        return Narrowing(column.dtype), column.to_physical()
    numbers, scale = _as_whole_numbers(column)
    if numbers is not None and numbers.count():
        least, most = numbers.to_frame().select(pl.first().min(), most=pl.first().max()).row(0)
        for kind, room in _KINDS.items():
            if most - least < room and abs(least) < 2**30:
                return Narrowing(column.dtype, int(least), scale), (numbers - least).cast(kind)
    return Narrowing(column.dtype), column
