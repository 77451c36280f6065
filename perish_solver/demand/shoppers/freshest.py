"""Evidence of φ, the share of shoppers who take the freshest pack.

The books are kept under each φ in turn, and the right one leaves the right lots over. How much is
left over in all says nothing, since that is fixed by deliveries less sales. Two things show which
lots they were:

    stickered sales and waste   fall on the days when the books have old stock
    the count                   shows who has been at a lot while an older one stood beside it

Only the days of the stickers and the waste are used, given how much there was of each. So it does
not matter how many stickers staff skip, or how much waste goes unbooked.
"""

import numpy as np
import polars as pl

from perish_solver.books.bookkeeper import draw_down
from perish_solver.books.journal import Journal
from perish_solver.demand.shoppers.evidence import Evidence
from perish_solver.numerics.arrays import Flags, Floats
from perish_solver.overlap import overlapped

_SHARES = np.linspace(0, 1, 11)
_ROUNDS = 25
# Of the rates, the least that is for "any day": a pack may be damaged, or its delivery unlisted.
_ANY_DAY = 0.005
# The share of a shelf's sales that may be stickered before it says nothing. Weighing by it cut the
# mean error in φ from 0.17 to 0.06, over 30 simulated shops with light to heavy calendars.
_MOST_STICKERED, _MOST_STICKERED_OF_TWO_DAYS = 0.3, 0.05


def _steadied(packs: Floats) -> Floats:
    """A root makes the noise in a count about the same at any size, and tames a wrong one."""
    return np.sqrt(packs + 0.25) - 0.5


def _fit_of_days(seen: Floats, old_stock: Floats, used: Flags) -> Floats:
    """Each shelf's log likelihood of the days on which these packs were seen.

    A day's share of them is in proportion to Σ rate · `old_stock` [shelf, day, age], plus a rate
    for any day. EM fits the rates, so stickers may go on at any age, or waste be booked late.
    """
    shelf, day = np.nonzero((seen > 0) & used)
    if not len(shelf):
        return np.zeros(len(seen))
    signs = np.dstack([_steadied(old_stock), np.ones(seen.shape)])
    events, on_the_day = _steadied(seen[shelf, day]), signs[shelf, day]
    all_events, on_all_days = np.bincount(shelf, events, len(seen)), (used[:, None] @ signs)[:, 0]
    rates = np.ones(signs.shape[-1])
    for _ in range(_ROUNDS):
        found = (events / (on_the_day @ rates)) @ on_the_day
        expected = (all_events / (on_all_days @ rates + 1e-9)) @ on_all_days
        rates *= found / (expected + 1e-9)
        rates /= rates.sum()
        rates[-1] = max(rates[-1], _ANY_DAY)
    fit = np.bincount(shelf, events * np.log(on_the_day @ rates), len(seen))
    return fit - all_events * np.log(on_all_days @ rates + 1e-9)


def _fit_of_count(expected: Floats, lots: pl.DataFrame, shelves: int) -> Floats:
    """By Student's t with 3 degrees of freedom, so that a wrong count says little."""
    misfit = 2 * np.log1p((expected - lots["counted"].to_numpy()) ** 2 / 3)
    return -np.bincount(lots["shelf"].to_numpy(), misfit, shelves).astype(float)


def _passed_over(journal: Journal) -> pl.DataFrame:
    """The dates that are fresher than the oldest one in the count, each with its `deliveries`.

    Those who take the oldest pack have not reached them, so no earlier error has either.
    """
    counted = journal.counted_lots
    dates = journal.lots.with_row_index("row").group_by("shelf", "expires").agg(deliveries="row")
    is_sure = pl.lit(pl.Series(journal.is_sure[:, -2])).gather("shelf")
    dates = dates.join(counted.group_by("shelf").agg(oldest=pl.min("expires")), on="shelf")
    dates = dates.filter(is_sure, pl.col("expires") > pl.col("oldest"))
    dates = dates.join(counted, on=["shelf", "expires"], how="left")
    return dates.with_columns(pl.col("counted").fill_null(0)).sort("shelf", "expires")


def _yesterdays(journal: Journal) -> pl.DataFrame:
    """Where no deliveries are listed, a lot that came yesterday shows the same by its `received`.

    One that could have sold out is left out, since it would then be missing from the count.
    """
    yesterday = journal.shape[1] - 2
    is_telling = ~journal.delivered.any(axis=1) & ~journal.lacks_sales[:, yesterday]
    shelves = journal.shelves.select(
        "shelf_life", is_telling=is_telling, shoppers=journal.full_price[:, yesterday]
    )
    return journal.counted_lots.hstack(shelves[journal.counted_lots["shelf"]]).filter(
        "is_telling",
        pl.col("expires") == yesterday + pl.col("shelf_life") - 1,
        pl.col("expires") > pl.min("expires").over("shelf"),
        pl.col("received") > pl.col("shoppers"),
    )


def _weights(journal: Journal) -> Floats:
    """φ shows only where two dates stand at one price. Where the older ones mostly have stickers,
    every full-price sale is of the freshest pack, whatever φ is.
    """
    stickered = journal.stickered.sum(axis=1)
    share = stickered / (stickered + journal.full_price.sum(axis=1) + 1e-9)
    lasts_longer = journal.of_shelves("shelf_life") > 2
    most = np.where(lasts_longer, _MOST_STICKERED, _MOST_STICKERED_OF_TWO_DAYS)
    return np.maximum(0, 1 - share / most)


def fits_of_shares(journal: Journal) -> Floats:
    """[shelf, share]: the log likelihood of each of `_SHARES`."""
    passed_over, new, shelves = _passed_over(journal), _yesterdays(journal), journal.shape[0]
    parts = passed_over.with_row_index("date").explode("deliveries").drop_nulls("deliveries")
    entries, seen = journal.entries, journal.stickered + journal.wasted

    def fit_of(share: float) -> Floats:
        left, pages = draw_down(entries, share, daily=True)
        left_of_dates = np.bincount(parts["date"], left[parts["deliveries"]], passed_over.height)
        left_of_new = (new["received"] - share * new["shoppers"]).to_numpy()
        # Waste may be booked the next morning.
        old_stock = np.dstack([pages["opening"], pages["expired"], np.roll(pages["expired"], 1, 1)])
        return (
            _fit_of_days(seen, old_stock, journal.is_sure)
            + _fit_of_count(left_of_dates.astype(float), passed_over, shelves)
            + _fit_of_count(left_of_new, new, shelves)
        )

    return np.column_stack([*overlapped(fit_of, _SHARES)]) * _weights(journal)[:, None]


def evidence_of_fits(fits: Floats, shares: Floats) -> Evidence:
    """At each shelf's present share, between the ones that were tried."""
    slopes = np.gradient(fits, _SHARES, axis=1)
    curvatures = np.maximum(0, -np.gradient(slopes, _SHARES, axis=1))
    nearness = np.maximum(0, 1 - np.abs(shares[:, None] - _SHARES) / _SHARES[1])
    score, information = ((values * nearness).sum(axis=1) for values in (slopes, curvatures))
    # A fit that only slopes still says that φ is within its range.
    return Evidence.of_one(score, np.maximum(information, np.abs(score)))
