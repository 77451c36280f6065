"""A column in fewer bytes, with nothing lost. Most of a shop's figures are few packs, or cents."""

from typing import NamedTuple

import numpy as np
import polars as pl

_SCALES = (1, 100, 1000)
_KINDS = {np.uint8: 2**8, np.uint16: 2**16}
_PHYSICAL = {pl.Date: np.int32, pl.UInt32: np.uint32, pl.Float64: np.float64}
_SAMPLE_ROWS = 1000


def _filled(column: pl.Series) -> np.ndarray:
    """Its least value stands in for each null."""
    numbers = column.to_physical()
    return (numbers.fill_null(numbers.min() or 0) if numbers.has_nulls() else numbers).to_numpy()


def _in_place_of(column: pl.Series, values: np.ndarray) -> pl.Series:
    """With its name and its nulls."""
    series = pl.Series(column.name, values)
    return series.set(column.is_null(), None) if column.has_nulls() else series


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
        values = np.add(_filled(numbers), self.least, dtype=_PHYSICAL[self.dtype.base_type()])
        if self.scale > 1:
            values /= self.scale  # polars would multiply by the reciprocal, and miss the last digit
        return _in_place_of(numbers, values).cast(self.dtype)


@np.errstate(over="ignore")
def _if_whole(values: np.ndarray, scale: int) -> np.ndarray | None:
    """The values times the scale, if they can be had back from that exactly."""
    whole = np.rint(values if scale == 1 else values * scale)
    return whole if np.array_equal(whole if scale == 1 else whole / scale, values) else None


def _as_whole_numbers(values: np.ndarray) -> tuple[np.ndarray | None, int]:
    """And the scale at which they are."""
    if values.dtype.kind != "f":
        return values, 1
    for scale in _SCALES:
        is_likely = _if_whole(values[:_SAMPLE_ROWS], scale) is not None
        if is_likely and (whole := _if_whole(values, scale)) is not None:
            return whole, scale
    return None, 1


def narrowed(column: pl.Series) -> tuple[Narrowing, pl.Series]:
    if isinstance(column.dtype, pl.Enum):
        return Narrowing(column.dtype), column.to_physical()
    if column.dtype.base_type() not in _PHYSICAL or not column.count():
        return Narrowing(column.dtype), column
    numbers, scale = _as_whole_numbers(_filled(column))
    if numbers is not None:
        least, most = numbers.min().item(), numbers.max().item()
        for kind, room in _KINDS.items():
            if most - least < room and abs(least) < 2**30:
                narrow = np.subtract(numbers, least, np.empty(len(numbers), kind), casting="unsafe")
                return Narrowing(column.dtype, int(least), scale), _in_place_of(column, narrow)
    return Narrowing(column.dtype), column
