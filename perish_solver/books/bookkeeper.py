"""The bookkeeper. It follows each shelf forward, day by day and lot by lot.

    morning   each delivery is a new lot, and a lot that was counted by date is set to its count
    day       a share φ of the full-price sales comes off the freshest lots, and all other sales
              come off the oldest
    closing   what is left of a lot on its last day leaves the books, booked as waste or not

No lot goes below 0, and none is changed to make another add up. So a line that is missing or wrong
spoils only the lots that stand beside it, and goes out with the stock that expires.

Who took which pack is chance, so what is left of a lot is followed by its mean and variance.
"""

from typing import NamedTuple

import numpy as np

from perish_solver.numerics.arrays import Floats, Integers, Record, Records
from perish_solver.numerics.jit import inline, kernel_no_alloc
from perish_solver.numerics.normal import positive

NEVER = -1
LAST_DAYS = 4  # of a lot's life, in which nearly all stickers and all waste fall
_EMPTY = 1e-3

# Quantities are in sale units, and days count from the first.
LOT = np.dtype(
    [
        ("shelf", "i8"),
        ("arrives", "i8"),
        ("expires", "i8"),
        ("units", "f8"),
        ("checked_on", "i8"),  # the last morning on which it was counted by date, or NEVER
        ("checked_units", "f8"),
    ]
)
# A lot as it expired, or as it is after the last day.
LEFT = np.dtype([("mean", "f8"), ("variance", "f8")])
# One shelf on one day.
PAGE = np.dtype(
    [
        ("stock", "f8"),  # at opening, with the day's delivery in
        ("dates", "f8"),  # how many there then are to choose from
        ("opening", "f8", LAST_DAYS),  # the part of that stock with 0, 1, … days left
        ("expired", "f8"),  # at closing
    ]
)


class Entries(NamedTuple):
    """What the bookkeeper is told."""

    lots: Records  # LOT, by shelf and then by expiry
    # Both [shelf, day]:
    full_price: Floats
    stickered: Floats


class _Lots(NamedTuple):
    """Some lots of one shelf, oldest first."""

    given: Records  # LOT
    left: Records  # LEFT


@inline
def _take(lots: Records, wanted: float, variance: float) -> None:
    """From these LEFT records in turn. Those who find none of a lot go on to the next."""
    for lot in lots:
        if lot.mean > _EMPTY and wanted > _EMPTY:
            # A normal curve suits a count only while its variance is not far above its mean.
            doubt = min(lot.variance, 4 * lot.mean) + min(variance, 2 * wanted)
            kept = positive(lot.mean - wanted, doubt)
            variance = positive(wanted - lot.mean, doubt).variance
            taken = max(0.0, lot.mean - kept.mean)
            lot.mean, lot.variance, wanted = lot.mean - taken, kept.variance, wanted - taken


@inline
def _take_in(lots: _Lots, day: int) -> None:
    for i, lot in enumerate(lots.given):
        if lot.checked_on == day:
            lots.left[i].mean, lots.left[i].variance = lot.checked_units, 0.0
        elif lot.arrives == day:
            lots.left[i].mean = lot.units


@inline
def _sell(lots: _Lots, full_price: float, stickered: float, freshest_share: float) -> None:
    from_freshest = full_price * freshest_share
    variance = from_freshest * (1 - freshest_share)  # of a binomial count
    _take(lots.left, stickered + full_price - from_freshest, variance)
    _take(lots.left[::-1], from_freshest, variance)


@inline
def _note_opening(lots: _Lots, day: int, page: Record) -> None:
    for i, lot in enumerate(lots.given):
        page.stock += lots.left[i].mean
        page.dates += min(1.0, lots.left[i].mean)
        if lot.expires - day < LAST_DAYS:
            page.opening[lot.expires - day] += lots.left[i].mean


@kernel_no_alloc
def _follow_shelf(lots: _Lots, entries: Entries, shelf: int, share: float, pages: Records) -> None:
    longest_life = oldest = stop = 0
    for lot in lots.given:
        longest_life = max(longest_life, lot.expires - lot.arrives)
    for day in range(entries.full_price.shape[1]):
        while oldest < len(lots.given) and lots.given[oldest].expires < day:
            oldest += 1
        while stop < len(lots.given) and lots.given[stop].expires <= day + longest_life:
            stop += 1
        today = _Lots(lots.given[oldest:stop], lots.left[oldest:stop])
        _take_in(today, day)
        page = pages[min(day, len(pages) - 1)]
        _note_opening(today, day, page)
        _sell(today, entries.full_price[shelf, day], entries.stickered[shelf, day], share)
        for i, lot in enumerate(today.given):
            page.expired += today.left[i].mean * (lot.expires == day)


@kernel_no_alloc
def _follow_shelves(
    entries: Entries, starts: Integers, shares: Floats, left: Records, pages: Records
) -> None:
    for shelf, share in enumerate(shares):
        own = slice(starts[shelf], starts[shelf + 1])
        _follow_shelf(_Lots(entries.lots[own], left[own]), entries, shelf, share, pages[shelf])


class Drawdown(NamedTuple):
    left: Floats  # of each lot, as it expired or after the last day
    pages: Records  # PAGE [shelf, day]. Unless they were asked for, one page sums all days.


def draw_down(entries: Entries, freshest_share: Floats | float, *, daily: bool = False) -> Drawdown:
    """The share may be one for each shelf."""
    shelves, days = entries.full_price.shape
    left = np.zeros(len(entries.lots), LEFT)
    pages = np.zeros((shelves, days if daily else 1), PAGE)
    starts = np.searchsorted(entries.lots["shelf"], np.arange(shelves + 1))
    _follow_shelves(entries, starts, np.zeros(shelves) + freshest_share, left, pages)
    return Drawdown(left["mean"], pages)
