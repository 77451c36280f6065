"""The truth about a simulated chain, and its state from one day to the next."""

import datetime as dt
from copy import deepcopy
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from perish_solver.inputs.settings import Settings
from perish_solver.numerics.arrays import Floats, Integers, Records

TOP_UP, BY_SALES, STANDING = range(3)
PROMOTION_WEEKS = 6  # from one of a product's promotions to the next
SECOND_CHOICES = 16

# One store's trade in one product. Quantities are in sale units, and money is for one of them.
SHELF = np.dtype(
    [
        ("regular_price", "f8"),
        ("unit_cost", "f8"),
        ("salvage", "f8"),
        ("sticker_cost", "f8"),
        ("change_cost", "f8"),
        ("shelf_life", "i8"),  # selling days, the day of delivery included
        ("buyers", "f8"),  # on an average day, for fresh packs at the regular price
        ("weekday", "f8", 7),  # factors on that; 0 where the store is shut
        ("day_spread", "f8"),  # the standard deviation of one day's log demand
        ("drift_spread", "f8"),  # and of its slow drift
        ("ordering", "i8"),  # one of the three rules above
        ("delivers", "i1", 7),
        ("lead_days", "i8"),  # 1 if tonight's order comes tomorrow morning
        ("case_pack", "i8"),
        ("safety", "f8"),  # spare stock, in days of demand
        ("forecast_bias", "f8"),  # a factor on the demand that orders are made for
        ("order_spread", "f8"),  # the standard deviation of its logarithm from day to day
        ("days_short", "i8"),  # a delivery has up to so many days fewer than the shelf life
        ("theft", "f8"),  # the chance that a shopper does not pay
        ("skipped", "f8"),  # the chance that staff pass the shelf by all day
        ("from_siblings", "f8"),  # the share of a cut's newcomers who leave another product
        ("second_choices", "i8", SECOND_CHOICES),  # shelves. Each regular buyer has one of them.
        ("promotion_price", "f8"),  # 0 if it is never promoted
        ("promotion_week", "i8"),  # which of every PROMOTION_WEEKS
        ("display_lift", "f8"),  # the factor on its visitors then
        ("ordered_lift", "f8"),  # the factor on its sales that orders then allow for
    ],
    align=True,
)
MOST_LEAD_DAYS = 3


@dataclass(frozen=True)
class Shop:
    """A chain to simulate."""

    settings: Settings
    regions: pl.DataFrame  # these three as its input tables
    stores: pl.DataFrame
    products: pl.DataFrame
    # One row for each shelf:
    labels: pl.DataFrame  # store_id, sku, region_id, category, group, sale_unit, fixture
    shelves: Records  # SHELF
    tastes: Records  # TASTE
    traffic: Floats  # each review period's true share of a day's visitors
    first_day: dt.date  # of the trial, which is day 0
    seed: int
    follows_schedule: bool = False  # or else staff count each lot, and follow the policy

    def date(self, day: int) -> dt.date:
        return self.first_day + dt.timedelta(day)


class State(NamedTuple):
    """Everything that changes. The first three are [shelf, days left]."""

    packs: Integers
    received: Integers  # what each lot began with
    prices: Floats  # the sticker's, or else the regular price
    on_order: Integers  # [shelf, days until it comes]; 0 is the coming morning
    came: Integers  # this morning
    came_days_left: Integers
    drift: Floats  # the logarithm of demand over its long-run mean
    usual_sales: Floats  # a day, as the ordering clerk remembers them
    owed: Floats  # what a standing order has yet to make up to a whole case

    @classmethod
    def empty(cls, shelves: Records) -> Self:
        count, shape = len(shelves), (len(shelves), shelves["shelf_life"].max())
        return cls(
            packs=np.zeros(shape, np.int64),
            received=np.zeros(shape, np.int64),
            prices=np.zeros(shape) + shelves["regular_price"][:, None],
            on_order=np.zeros((count, MOST_LEAD_DAYS), np.int64),
            came=np.zeros(count, np.int64),
            came_days_left=shelves["shelf_life"] - 1,
            drift=np.zeros(count),
            usual_sales=shelves["buyers"] * shelves["forecast_bias"],
            owed=np.zeros(count),
        )

    def copy(self) -> Self:
        return deepcopy(self)
