"""The deliveries to come: those that are listed, and beyond them each shelf's habit.

By habit, a shelf gets on each of its delivery days

    (1 + surplus) · the demand until the next one − response · (its stock − its usual stock)

give or take `delivery_spread`. The usual stock and the spread are in days of its demand.
"""

import datetime as dt

import numpy as np
import polars as pl

from perish_solver.inputs.chain import Chain
from perish_solver.ledger.books import Books
from perish_solver.ledger.dates import delivered_until
from perish_solver.names import SHELF_KEY
from perish_solver.numerics.arrays import Flags, Floats, Integers, sum_by

EVERY_DAY = 2**7 - 1
# What a shelf is taken to do where the records do not say.
USUAL_SUPPLY = {
    "surplus": 0.08,
    "usual_stock": 1.0,
    "delivery_spread": 0.5,
    "order_response": 0.8,
    "order_echo": 1.0,  # how far one more sale raises later orders, through the forecast
    "waste_days": 0.15,  # the share of days that end in waste
}
_FORECAST_DAYS = 10
_LONGEST_ECHO = 3
# The forecast's own memory is not known, so the regression sees only this much of the echo.
_ECHO_SEEN = 0.4
_RECENT_DAYS = 56
_LEAST_DAYS = 14
_MOST_DUE_DAYS = 60


def delivery_days(chain: Chain, date: dt.date) -> pl.DataFrame:
    """For each shelf with recent deliveries, their weekdays as bits. Monday is the lowest."""
    is_recent = pl.col("date").is_between(date - dt.timedelta(_RECENT_DAYS), date, "left")
    bit = pl.lit(2, pl.Int64) ** (pl.col("date").dt.weekday() - 1)
    shelves = (
        chain.deliveries.lazy()
        .filter(is_recent, pl.col("units") > 0)
        .with_columns(bit=bit)
        .group_by(SHELF_KEY)
        .agg(delivery_days=pl.col("bit").bitwise_or(), first=pl.col("date").min())
        .collect(engine="streaming")
    )
    # A shorter record cannot tell a day with no delivery from one that happened to have none.
    is_long_enough = pl.col("first").min() <= date - dt.timedelta(_LEAST_DAYS)
    return shelves.filter(is_long_enough).drop("first")


class _Recent:
    """The last weeks of the books. Arrays are [shelf, day], and stock is in days of demand."""

    def __init__(self, books: Books) -> None:
        days = slice(max(1, books.closing.shape[1] - _RECENT_DAYS), None)
        sold = books.full_price + books.stickered
        self.is_known = np.isfinite(np.roll(books.closing, 1, axis=1))[:, days]
        self.daily = self.mean(sold[:, days], self.is_known)
        scale = np.maximum(self.daily, 1e-9)[:, None]
        self.stock = np.roll(books.closing, 1, axis=1)[:, days] / scale  # before the delivery
        self.delivered = books.delivered[:, days] / scale
        self.lately_sold = _smoothed(sold)[:, days] / scale
        self.had_waste = books.wasted[:, days] >= 0.5
        self.weekday = books.weekday[days]
        by_weekday = [self.delivered[:, self.weekday == day].any(axis=1) for day in range(7)]
        self.delivers = np.column_stack(by_weekday)  # [shelf, weekday]
        self.is_delivery_day = self.is_known & self.delivers[:, self.weekday]

    @staticmethod
    def mean(values: Floats | Flags, used: Flags) -> Floats:
        return np.where(used, values, 0).sum(axis=1) / np.maximum(1, used.sum(axis=1))

    def share_of_days(self, marked: Flags, usual: float) -> Floats:
        """The usual share counts as ten days' evidence."""
        return ((marked & self.is_known).sum(axis=1) + 10 * usual) / (
            self.is_known.sum(axis=1) + 10
        )

    def unusual(self, values: Floats) -> Floats:
        """On delivery days, the values less their mean for that weekday. Otherwise 0."""
        means = [
            self.mean(values, self.is_delivery_day & (self.weekday == day)) for day in range(7)
        ]
        return np.where(self.is_delivery_day, values - np.column_stack(means)[:, self.weekday], 0)


def _smoothed(sold: Floats) -> Floats:
    """The daily sales before each day, as a forecast would weigh them."""
    smoothed = np.repeat(sold.mean(axis=1, keepdims=True), sold.shape[1], axis=1)
    for day in range(1, sold.shape[1]):
        last = smoothed[:, day - 1]
        smoothed[:, day] = last + (sold[:, day - 1] - last) / _FORECAST_DAYS
    return smoothed


def _responses(recent: _Recent, group: Integers) -> tuple[Floats, Floats, Floats]:
    """How deliveries answer to stock and to sales, and what that leaves unexplained each day.

    There is one regression for each category, since one system orders for all of it.
    """
    causes = np.stack([-recent.unusual(recent.stock), recent.unusual(recent.lately_sold)], axis=-1)
    # A shelf that sells little would otherwise count for most, being measured in its own days.
    weighted = causes * np.minimum(recent.daily, 10)[:, None, None]
    delivered, count = recent.unusual(recent.delivered), group.max() + 1
    squares = sum_by(np.einsum("sdi,sdj->sij", weighted, causes), group, count) + np.eye(2)
    products = sum_by(np.einsum("sdi,sd->si", weighted, delivered), group, count)
    products += [USUAL_SUPPLY["order_response"], USUAL_SUPPLY["order_echo"]]
    slopes = np.linalg.solve(squares, products[..., None])[group, :, 0].clip(0, [1, _LONGEST_ECHO])
    return slopes[:, 0], slopes[:, 1], delivered - np.einsum("sdi,si->sd", causes, slopes)


def supply_habits(books: Books, category: Integers) -> pl.DataFrame:
    """The keys of USUAL_SUPPLY, for each shelf whose stock is known. `category` is by product."""
    recent = _Recent(books)
    response, echo, unexplained = _responses(recent, category[books.product])
    freedom = recent.is_delivery_day.sum(axis=1) - recent.delivers.sum(axis=1)
    habits = books.shelves.with_columns(
        surplus=np.clip(recent.mean(recent.delivered, recent.is_known) - 1, -0.5, 3),
        usual_stock=recent.mean(recent.stock, recent.is_delivery_day),
        delivery_spread=np.sqrt((unexplained**2).sum(axis=1) / np.maximum(1, freedom)),
        order_response=response,
        order_echo=echo / _ECHO_SEEN / np.maximum(response, 0.5),
        waste_days=recent.share_of_days(recent.had_waste, USUAL_SUPPLY["waste_days"]),
    )
    is_long_enough = recent.is_known.sum(axis=1) >= _LEAST_DAYS
    return habits.filter(is_long_enough & (recent.daily > 0) & (freedom > 0))


def deliveries_due(
    chain: Chain, shelves: pl.DataFrame, lives: pl.DataFrame, date: dt.date
) -> pl.Series:
    """For each shelf, the units to come on each day from the date, as far as that is known.

    A store's list of a category's deliveries is taken to be whole up to its last date. So the
    list is [0] for a shelf with nothing listed whose morning delivery is in, and [] if it is not.
    """
    until = delivered_until(chain, lives, date)
    category = chain.products.select("sku", pl.col("category").fill_null(""))
    day = (pl.col("date") - date).dt.total_days().clip(0)
    due = (
        chain.deliveries.filter(pl.col("date") > until["delivered_until"].min())
        .join(until, on="store_id")
        .filter(pl.col("date") > pl.col("delivered_until"), day < _MOST_DUE_DAYS)
        .join(category, on="sku")
        .with_columns(day=day)
    )
    listed = due.group_by("store_id", "category").agg(days=pl.col("day").max() + 1)
    known = (
        shelves.select(SHELF_KEY)
        .with_row_index("shelf")
        .join(category, on="sku", maintain_order="left")
        .join(until, on="store_id", maintain_order="left")
        .join(listed, on=["store_id", "category"], how="left", maintain_order="left")
        .with_columns(pl.col("days").fill_null((pl.col("delivered_until") >= date).cast(pl.Int64)))
    )
    units = np.zeros((shelves.height, max(1, known["days"].to_numpy().max(initial=0))))
    own = due.join(known.select(*SHELF_KEY, "shelf"), on=SHELF_KEY)
    np.add.at(units, (own["shelf"].to_numpy(), own["day"].to_numpy()), own["units"].to_numpy())
    lists = known.with_columns(deliveries_due=pl.Series(units.clip(0)).arr.to_list())
    return lists.select(pl.col("deliveries_due").list.head("days")).to_series()
