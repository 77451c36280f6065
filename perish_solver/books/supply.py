"""Each shelf's habit of ordering. On each of its delivery days it gets

    (1 + surplus) · the demand until the next one − response · (its stock − its usual stock)

give or take `delivery_spread`. The usual stock and the spread are in days of its demand.

The stock in the books is only an estimate, and its errors would hide how orders answer to it. So
that is read from how they answer to sales, which take stock off the shelf and are known exactly.
"""

import numpy as np
import polars as pl

from perish_solver.books.bookkeeper import draw_down
from perish_solver.books.journal import TWO_WEEKS, Journal
from perish_solver.names import SHELF_KEY
from perish_solver.numerics.arrays import Flags, Floats, Integers, sum_by

# What a shelf is taken to do where the records do not say: about the middle of the simulated shops.
USUAL_SUPPLY = {
    "surplus": 0.08,
    "usual_stock": 1.0,
    "delivery_spread": 0.5,
    "order_response": 0.8,
    "order_echo": 1.0,  # the days that some pack spends in stock for one more sale, by the forecast
    "waste_days": 0.15,  # the share of days that end in waste
}
RECENT_DAYS = 56
_ORDER_DAYS = 3  # a sale is replaced within so many days, or not at all
_FORECAST_DAYS = 10  # that orders remember sales for. From 5 to 20 gives about the same echo.
_USUAL_DAYS = 10  # the usual figure counts as so many days of one shelf's evidence


class _Recent:
    """The days of the last weeks on which the books are sure. Arrays are [shelf, day]."""

    def __init__(self, journal: Journal, category: Integers) -> None:
        self.category, self.weekday = category, journal.weekday
        self.used = journal.is_sure & (np.arange(journal.shape[1])[::-1] <= RECENT_DAYS)
        self.sold = journal.entries.full_price + journal.stickered
        self.daily = np.maximum(self.mean(self.sold, self.used), 1e-9)

    @staticmethod
    def mean(values: Floats | Flags, days: Flags) -> Floats:
        return (values * days).sum(axis=1) / np.maximum(1, days.sum(axis=1))

    def by_weekday(self, values: Floats) -> Floats:
        """[shelf, weekday]: the means."""
        own = (self.weekday == day for day in range(7))
        return np.column_stack([self.mean(values[:, days], self.used[:, days]) for days in own])

    def unusual(self, values: Floats, days_before: int = 0) -> Floats:
        """The values of so many days before, less their weekday's mean, in units of chance."""
        values = np.roll(values, days_before, axis=1)
        unusual = values - self.by_weekday(values)[:, self.weekday]
        return unusual * self.used / np.sqrt(self.daily)[:, None]

    def slopes(self, effect: Floats, causes: Floats, usual: list[float]) -> Floats:
        """[shelf, cause], by least squares. One system orders for a whole category."""
        count, prior = self.category.max() + 1, _USUAL_DAYS * np.eye(len(usual))
        squares = sum_by(causes.transpose(0, 2, 1) @ causes, self.category, count) + prior
        products = sum_by((effect[:, None] @ causes)[:, 0], self.category, count) + prior @ usual
        slopes: Floats = np.linalg.solve(squares, products[..., None]).astype(float)
        return slopes[self.category, :, 0]


def _forecast(sold: Floats) -> Floats:
    """The daily sales up to each day, as an order would weigh them."""
    forecast = np.repeat(sold.mean(axis=1, keepdims=True), sold.shape[1], axis=1)
    for day in range(1, sold.shape[1]):
        last = forecast[:, day - 1]
        forecast[:, day] = last + (sold[:, day] - last) / _FORECAST_DAYS
    return forecast


def _excess_stock(journal: Journal, stock: Floats, recent: _Recent) -> float:
    """In days of demand: how far the books are above tonight's count, as theft would leave them."""
    excess = stock[:, -1] - journal.of_shelves("counted")
    is_known = np.isfinite(excess) & recent.used[:, -2]
    return excess[is_known].sum() / (recent.daily[is_known].sum() + _USUAL_DAYS)


def supply_habits(journal: Journal, freshest_share: Floats, category: Integers) -> pl.DataFrame:
    """The keys of USUAL_SUPPLY, for each shelf with two sure weeks. The arguments are by shelf."""
    recent, delivered = _Recent(journal, category), journal.delivered
    pages = draw_down(journal.entries, freshest_share, daily=True).pages
    delivers = recent.by_weekday(delivered) > 0
    is_delivery_day = recent.used & delivers[:, recent.weekday]

    last_sales = np.dstack([recent.unusual(recent.sold, 1 + day) for day in range(_ORDER_DAYS)])
    usual = [USUAL_SUPPLY["order_response"] / _ORDER_DAYS] * _ORDER_DAYS
    replaced = recent.slopes(recent.unusual(delivered), last_sales, usual)
    response = replaced.sum(axis=1).clip(0, 1)
    misses = recent.unusual(delivered) - (last_sales @ replaced[..., None])[..., 0]
    freedom = is_delivery_day.sum(axis=1) - delivers.sum(axis=1)
    # Each miss is seen again in the later deliveries that make up for it.
    variance = (misses**2).sum(axis=1) / np.maximum(1, freedom) * (1 - response / 2)

    causes = np.dstack([recent.unusual(_forecast(recent.sold), _ORDER_DAYS), last_sales])
    usual = [USUAL_SUPPLY["order_echo"], *[0.0] * _ORDER_DAYS]
    echo = recent.slopes(recent.unusual(pages["stock"]), causes, usual)[:, 0]

    stock = recent.mean(pages["stock"] - delivered, is_delivery_day) / recent.daily
    days, waste_days = recent.used.sum(axis=1), (pages["expired"] >= 0.5) & recent.used
    habits = journal.shelves.select(SHELF_KEY).with_columns(
        surplus=np.clip(recent.mean(delivered, recent.used) / recent.daily - 1, -0.5, 3),
        usual_stock=np.maximum(0, stock - _excess_stock(journal, pages["stock"], recent)),
        delivery_spread=np.sqrt(variance / recent.daily),
        order_response=response,
        order_echo=np.maximum(0, echo),
        waste_days=(waste_days.sum(axis=1) + _USUAL_DAYS * USUAL_SUPPLY["waste_days"])
        / (days + _USUAL_DAYS),
    )
    return habits.filter((days >= TWO_WEEKS.days) & (recent.daily > 1e-9) & (freedom > 0))
