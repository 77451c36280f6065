"""What was charged on each shelf's days. Arrays are [shelf, day]."""

from typing import NamedTuple

import numpy as np
import polars as pl

from perish_solver.books.journal import Journal
from perish_solver.numerics.arrays import Flags, Floats

PRICE_NOISE = 0.02  # two prices that are this near differ by rounding
_DEEPEST_CUT = 0.95  # a free pack would bring newcomers without end


class PricesPaid(NamedTuple):
    cut: Floats  # the stickers' mean, as a share of the price beside them
    is_ordinary: Flags  # the store traded, at the shelf's usual price and with no promotion


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)


def _prices_beside_stickers(journal: Journal) -> Floats:
    """A day without one takes the last, or else the regular price."""
    plain = journal.sales.filter(~pl.col("marked_down"))
    prices = _ratio(journal.sums(plain, "price"), journal.sums(plain, pl.col("price").sign()))
    day = np.where(np.isnan(prices), 0, np.arange(prices.shape[1]))
    last = np.take_along_axis(prices, np.maximum.accumulate(day, axis=1), axis=1)
    regular = journal.chain.products["regular_price"].to_numpy()[journal.of_shelves("product")]
    return np.where(np.isnan(last), regular[:, None], last)


def prices_paid(journal: Journal) -> PricesPaid:
    beside = _prices_beside_stickers(journal)
    takings = journal.sums(journal.sales.filter("marked_down"), pl.col("units") * pl.col("price"))
    cut = np.nan_to_num(1 - _ratio(takings, journal.stickered) / beside).clip(0, _DEEPEST_CUT)
    is_usual = np.abs(beside / np.median(beside, axis=1, keepdims=True) - 1) < PRICE_NOISE
    return PricesPaid(cut, journal.traded & is_usual & (journal.sums(journal.sales, "promo") == 0))
