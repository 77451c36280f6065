"""The records that describe a restocked shelf, beside the ladder engine's LOT and RUNG."""

from typing import NamedTuple

import numpy as np

from perish_solver.numerics.arrays import Floats, Records
from perish_solver.numerics.jit import inline

# Two lots' cuts are compared by their depth, in this many steps from none to the whole price.
DEPTHS = 20
# No demand is less, so that sales ÷ demand, the share of a period that a lot lasts, is defined.
LEAST_DEMAND = 1e-7


class Market(NamedTuple):
    """One lot's shoppers. Quantities are in sale units, and money is for one of them."""

    buyers: float  # λ: on an average day, at the regular price
    freshest_share: float  # φ: all who pass the oldest pack over
    between_share: float  # the part of φ that takes neither the oldest nor the freshest
    browsing_share: float  # what each lot between those two gets of that
    odds: float  # O
    extra_dispersion: float  # of all the shelf's buyers: variance ÷ mean − 1
    share_left: float  # the chance that each unit of its stock is there: 1 if it was counted


MARKET = np.dtype([(name, "f8") for name in Market._fields])
# One for each rung. A lot has a row of them for its regular price, and one for each promotion's.
CUT = np.dtype([("pull", "f8"), ("newcomers", "f8"), ("depth", "i8")])
# One for each period of each lot.
PERIOD = np.dtype(
    [
        ("footfall", "f8"),  # in average days
        ("appeal", "f8"),  # the share of those who come to this lot whom its date does not put off
        ("pull_at_age", "f8"),
        ("fresh_margin", "f8"),  # what the sale of a fresher pack would have earned
        ("cuts", "i8"),  # the row of them that is measured from its full price
        # What a sale that is won over, or is to a newcomer, goes on to cost by moving later orders.
        ("after_won", "f8"),
        ("after_new", "f8"),
        # What comes as the period starts is max(0, `delivery` − `response` × the shelf's stock).
        ("delivery", "f8"),
        ("delivery_variance", "f8"),
        ("response", "f8"),
    ]
)


class Shelves(NamedTuple):
    """Whole shelves of lots, each shelf's oldest first."""

    lots: Records  # LOT [lot]
    rungs: Records  # RUNG [lot, rung]
    markets: Records  # MARKET [lot]
    cuts: Records  # CUT [row, rung]
    periods: Records  # PERIOD, one lot after another
    terms: Records  # TERM, likewise


class ShelfLot(NamedTuple):
    """One lot's part of those."""

    stock: float  # to expect
    rungs: Records
    market: Market
    cuts: Records  # all the rows
    periods: Records


@inline
def shelf_lot(shelves: Shelves, i: int) -> ShelfLot:
    lot, m = shelves.lots[i], shelves.markets[i]
    market = Market(
        m.buyers,
        m.freshest_share,
        m.between_share,
        m.browsing_share,
        m.odds,
        m.extra_dispersion,
        m.share_left,
    )
    periods = shelves.periods[lot.first_period : lot.first_period + lot.periods]
    stock = lot.stock * m.share_left
    return ShelfLot(stock, shelves.rungs[i, : lot.rungs], market, shelves.cuts, periods)


@inline
def dispersion_of(market: Market, share: float) -> float:
    """Variance ÷ mean for a random share of the shelf's buyers."""
    return 1 + market.extra_dispersion * share


# What the older lots leave to the next one, for each period.
OLDER = np.dtype(
    [
        ("gone", "f8"),  # the share of the period in which none of them is left
        ("won", "f8"),  # the share of those who want the freshest that their cuts win over
        ("stock", "f8"),  # at its start
        ("variance", "f8"),  # that their running out, sooner or later, adds to what they pass on
        ("takings", "f8"),  # the oldest one's price, times the share of the period that has one
        ("shallower", "f8", DEPTHS + 2),  # the share in which its cut is less than each depth
    ]
)
# The fresher stock in each period, for as long as the lot is on the shelf and is not cut.
FRESHER = np.dtype(
    [
        ("balance", "f8"),  # stock less the demand since the last delivery, as the period ends
        ("balance_variance", "f8"),
        ("browsers", "f8"),  # who take this lot from between older and fresher ones
        ("turned_away", "f8"),  # shoppers who look for it and find none
        ("variance", "f8"),  # of that number, beyond a Poisson count's
        ("restocked", "?"),  # a delivery may come as the period starts
        ("empty", "?"),  # there is surely none
    ],
    align=True,
)


class Forecast(NamedTuple):
    """Working arrays for the lot being solved."""

    older: Records  # OLDER [period]
    fresher: Records  # FRESHER [period]
    # Each [period, rung], like `Scratch.means`:
    tempted: Floats  # s
    won: Floats
    rewards: Floats
    dispersions: Floats
    sold: Floats


def forecast_for(lots: Records) -> Forecast:
    periods, rungs = lots["periods"].max(), lots["rungs"].max()
    by_rung = np.zeros((5, periods, rungs))
    older, fresher = np.zeros(periods, OLDER), np.zeros(periods, FRESHER)
    return Forecast._make((older, fresher, *by_rung))
