"""Stock by expiry date, from books that only know the total: plain bookkeeping of expected packs.

Each delivery is a lot. Stickered sales and waste come off the oldest lots. Full-price sales come
off the oldest or the freshest, in a share that the caller gives.
"""

import math

import numpy as np

from perish_solver.ledger.books import Books
from perish_solver.numerics.arrays import Floats, Integers
from perish_solver.numerics.jit import inline, kernel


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
def _expiring(
    delivered: Floats,
    days_left: Integers,
    from_oldest: Floats,
    from_freshest: Floats,
    closing: Floats,
) -> tuple[Floats, Floats]:
    at_opening, at_closing = np.full(closing.shape, np.nan), np.full(closing.shape, np.nan)
    for shelf in range(len(closing)):
        reach = days_left[shelf].max()
        lots, kept_days = np.zeros(closing.shape[1] + reach + 1), 0  # by day of expiry
        for day in range(closing.shape[1]):
            if math.isnan(closing[shelf, day]):
                continue
            last, kept_days = day + reach, kept_days + 1
            lots[day + days_left[shelf, day]] += delivered[shelf, day]
            opening = lots[day]
            _take(lots, from_oldest[shelf, day], day, last)
            _take(lots, from_freshest[shelf, day], last, day)
            if kept_days > reach + 1:  # until then, the stock that the books began with is undated
                at_opening[shelf, day], at_closing[shelf, day] = opening, lots[day]
            # The books say what is really left. Any difference falls on the oldest stock.
            surplus = lots[day : last + 1].sum() - closing[shelf, day]
            _take(lots, max(0.0, surplus), day, last)
            lots[day + 1] += lots[day] + max(0.0, -surplus)
    return at_opening, at_closing


def expiring_stock(books: Books, freshest_share: Floats) -> tuple[Floats, Floats]:
    """[shelf, day]: the stock on its last day at opening, and what is left of it at closing.

    `freshest_share` is that of each day's full-price sales. Both are NaN where the books are short.
    """
    from_freshest = books.full_price * freshest_share
    from_oldest = books.full_price - from_freshest + books.stickered
    return _expiring(books.delivered, books.days_left, from_oldest, from_freshest, books.closing)
