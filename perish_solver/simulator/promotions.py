"""A simulated shelf's promotions: one week in every few, at a lower price and with a display."""

import datetime as dt

import numpy as np
import polars as pl

from perish_solver.numerics.arrays import Flags, Floats, Record
from perish_solver.numerics.jit import inline
from perish_solver.simulator.shop import PROMOTION_WEEKS, Shop

_PLANNED_WEEKS = 4  # how far ahead the shop lists them


@inline
def is_promoted(shelf: Record, day: int) -> Flags:
    """For one shelf, or from Python for all."""
    is_its_week = day // 7 % PROMOTION_WEEKS == shelf["promotion_week"]
    return is_its_week & (shelf["promotion_price"] > 0)


@inline
def full_price(shelf: Record, day: int) -> float:
    """That of a pack with no sticker."""
    return shelf.promotion_price if is_promoted(shelf, day) else shelf.regular_price


def full_prices(shop: Shop, day: int) -> Floats:
    shelves = shop.shelves
    return np.where(is_promoted(shelves, day), shelves["promotion_price"], shelves["regular_price"])


def promotions_table(shop: Shop, first_day: int, today: int) -> pl.DataFrame:
    """Those from the first day on record until some weeks from today."""
    labels = shop.labels.with_columns(price=shop.shelves["promotion_price"])
    price = (pl.col("price") / pl.col("sale_unit")).round(6)
    return pl.concat(
        labels.filter(is_promoted(shop.shelves, day)).select(
            "store_id",
            "sku",
            price,
            starts_on=shop.date(day),
            ends_on=shop.date(day) + dt.timedelta(6),
        )
        for day in range(first_day // 7 * 7, today + 7 * _PLANNED_WEEKS, 7)
    )
