"""Stores and products as numbers. Millions of rows are far quicker to work on by those."""

from typing import NamedTuple, Self

import numpy as np
import polars as pl

from perish_solver.numerics.arrays import Integers


def numbers_of(column: pl.Series) -> Integers:
    """Of an Enum with no nulls."""
    return column.to_physical().to_numpy().astype(np.int64)


def distinct(column: pl.Series) -> pl.Series:
    """Its values as text, with no null."""
    if not isinstance(column.dtype, pl.Enum):
        return column.unique().drop_nulls()
    names = column.dtype.categories.alias(column.name)
    is_there = np.zeros(len(names), bool)
    is_there[column.drop_nulls().to_physical().to_numpy()] = True
    return names.filter(is_there)


def as_enum(column: pl.Series, kind: pl.Enum) -> pl.Series:
    """From text, or another Enum. What it does not list becomes null."""
    if column.dtype == kind:
        return column
    if not isinstance(column.dtype, pl.Enum):
        return column.cast(kind, strict=False)
    names = column.dtype.categories.alias(column.name)
    return names.cast(kind, strict=False).gather(column.to_physical())


def with_names(rows: pl.DataFrame) -> pl.DataFrame:
    """Text in place of each Enum."""
    return rows.with_columns(
        column.dtype.categories.alias(column.name).gather(column.to_physical())
        for column in rows
        if isinstance(column.dtype, pl.Enum)
    )


def keyed_like(table: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """A small table with the Enums of these rows, so that the two can be joined."""
    kinds = {name: kind for name, kind in rows.schema.items() if isinstance(kind, pl.Enum)}
    return table.with_columns(as_enum(table[n], kinds[n]) for n in table.columns if n in kinds)


def of_product(rows: pl.DataFrame, products: pl.DataFrame, name: str) -> pl.Series:
    """For each of these numbered rows, its product's value in that column."""
    return products[name].gather(rows["sku"].to_physical())


class Groups(NamedTuple):
    """The different pairs of two columns of small numbers, such as product and store, in order."""

    of_row: Integers
    first: Integers  # of each pair
    second: Integers

    @classmethod
    def of(cls, first: Integers, second: Integers) -> Self:
        is_there = np.bincount(first, minlength=1) > 0
        width = second.max(initial=0) + 1
        place = ((is_there.cumsum() - 1) * width)[first] + second
        is_used = np.zeros(is_there.sum() * width, bool)
        is_used[place] = True
        used = np.flatnonzero(is_used)
        number = np.empty(len(is_used), np.int64)
        number[used] = np.arange(len(used))
        return cls(number[place], np.flatnonzero(is_there)[used // width], used % width)

    def some_row(self) -> Integers:
        """One of each group's."""
        row = np.empty(len(self.first), np.int64)
        row[self.of_row] = np.arange(len(self.of_row))
        return row
