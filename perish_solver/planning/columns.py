"""Between a frame of lots and the arrays that are worked out for it."""

import numpy as np
import polars as pl

from perish_solver.names import SHELF_KEY
from perish_solver.numerics.arrays import Integers


def column(lots: pl.DataFrame, value: str | pl.Expr) -> np.ndarray:
    """A column that broadcasts against [lot, rung] arrays."""
    values = lots[value] if isinstance(value, str) else lots.select(value).to_series()
    return values.to_numpy()[:, None]


def lots_behind(lots: pl.DataFrame) -> Integers:
    """How many later lots of the same shelf follow each one."""
    key = pl.col(SHELF_KEY)
    is_last = lots.select(pl.any_horizontal(key.ne_missing(key.shift(-1)))).to_series()
    lasts = np.flatnonzero(is_last)
    return np.repeat(lasts, np.diff(lasts, prepend=-1)) - np.arange(lots.height)


def note_where(condition: pl.Expr | np.ndarray, text: str) -> pl.Expr:
    flags = condition if isinstance(condition, pl.Expr) else pl.Series(condition)
    return pl.when(flags).then(pl.lit(text))


def joined_notes(lots: pl.DataFrame, *notes: pl.Expr | pl.Series) -> pl.Series:
    """Each lot's notes as one text, or null."""
    joined = pl.concat_str(notes, separator="; ", ignore_nulls=True).replace("", None)
    return lots.with_columns(note=joined)["note"]
