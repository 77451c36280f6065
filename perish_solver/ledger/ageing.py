"""Stock by expiry date, from books that only know the total: plain bookkeeping of expected packs.

Each delivery is a lot. Stickered sales and waste come off the oldest lots. Full-price sales come
off the oldest or the freshest, in a share that the caller gives.
"""

import math
from typing import NamedTuple

import numpy as np

from perish_solver.ledger.books import Books
from perish_solver.numerics.arrays import Floats, Integers
from perish_solver.numerics.jit import inline, kernel


class AgedStock(NamedTuple):
    """Each [shelf, day], and NaN where the books are short."""

    expiring: Floats  # on its last day, at opening
    expired: Floats  # what is left of that at closing
    dates: Floats  # how many are on the shelf at opening


@inline
def _take(lots: Floats, units: float, first: int, last: int) -> None:
    """From the lots in that order, as far as they go."""
    step = 1 if last >= first else -1
    for expiry in range(first, last + step, step):
        if units <= 0:
            return
        taken = min(units, lots[expiry])
        lots[expiry] -= taken
        units -= taken


@kernel
def _aged(
    delivered: Floats,
    days_left: Integers,
    from_oldest: Floats,
    from_freshest: Floats,
    closing: Floats,
) -> AgedStock:
    expiring = np.full(closing.shape, np.nan)
    expired, dates = expiring.copy(), expiring.copy()
    for shelf in range(len(closing)):
        reach = days_left[shelf].max()
        lots, kept_days = np.zeros(closing.shape[1] + reach + 1), 0  # by day of expiry
        for day in range(closing.shape[1]):
            if math.isnan(closing[shelf, day]):
                continue
            last, kept_days = day + reach, kept_days + 1
            lots[day + days_left[shelf, day]] += delivered[shelf, day]
            opening, present = lots[day], 0.0
            for expiry in range(day, last + 1):
                present += min(1.0, lots[expiry])
            _take(lots, from_oldest[shelf, day], day, last)
            _take(lots, from_freshest[shelf, day], last, day)
            if kept_days > reach + 1:  # until then, the stock that the books began with is undated
                expiring[shelf, day], expired[shelf, day] = opening, lots[day]
                dates[shelf, day] = present
            # The books say what is really left. Any difference falls on the oldest stock.
            surplus = lots[day : last + 1].sum() - closing[shelf, day]
            _take(lots, max(0.0, surplus), day, last)
            lots[day + 1] += lots[day] + max(0.0, -surplus)
    return AgedStock(expiring, expired, dates)


@kernel
def _last_stock(
    delivered: Floats, days_left: Integers, from_oldest: Floats, from_freshest: Floats
) -> Floats:
    stock, days = np.zeros(len(delivered)), delivered.shape[1]
    for shelf in range(len(delivered)):
        reach = days_left[shelf].max()
        lots = np.zeros(days + reach + 1)
        for day in range(days):
            lots[day + days_left[shelf, day]] += delivered[shelf, day]
            _take(lots, from_oldest[shelf, day], day, day + reach)
            _take(lots, from_freshest[shelf, day], day + reach, day)
        stock[shelf] = lots[days:].sum()
    return stock


def _sales_by_end(books: Books, freshest_share: Floats) -> tuple[Floats, Floats]:
    """From the oldest lots, and from the freshest. The share is that of full-price sales."""
    from_freshest = books.full_price * freshest_share
    return books.full_price - from_freshest + books.stickered, from_freshest


def aged_stock(books: Books, freshest_share: Floats) -> AgedStock:
    sales = _sales_by_end(books, freshest_share)
    return _aged(books.delivered, books.days_left, *sales, books.closing)


def unchecked_stock(books: Books, freshest_share: Floats) -> Floats:
    """Each shelf's stock at the last closing, by its deliveries and sales alone."""
    return _last_stock(books.delivered, books.days_left, *_sales_by_end(books, freshest_share))
