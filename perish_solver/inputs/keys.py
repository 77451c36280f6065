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
    return names.filter(np.bincount(numbers_of(column.drop_nulls()), minlength=len(names)) > 0)


def as_enum(column: pl.Series, kind: pl.Enum) -> pl.Series:
    """From text, or another Enum. What it does not list becomes null."""
    if column.dtype == kind:
        return column
    if not isinstance(column.dtype, pl.Enum):
        return column.cast(kind, strict=False)
    names = column.dtype.categories.alias(column.name)
    return names.cast(kind, strict=False).gather(column.to_physical())


def as_text(rows: pl.DataFrame) -> pl.DataFrame:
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


class ShelfIndex(NamedTuple):
    """The shelves that some numbered rows have, by product and then by store."""

    of_row: Integers
    product: Integers  # of each shelf
    store: Integers

    @classmethod
    def of(cls, product: Integers, store: Integers) -> Self:
        is_there = np.bincount(product, minlength=1) > 0
        stores = store.max(initial=0) + 1
        pair = ((is_there.cumsum() - 1) * stores)[product] + store
        is_shelf = np.zeros(is_there.sum() * stores, bool)
        is_shelf[pair] = True
        shelves = np.flatnonzero(is_shelf)
        number = np.empty(len(is_shelf), np.int64)
        number[shelves] = np.arange(len(shelves))
        return cls(number[pair], np.flatnonzero(is_there)[shelves // stores], shelves % stores)
