"""Each shelf's habit of ordering. On each of its delivery days it gets

    (1 + surplus) · the demand until the next one − response · (its stock − its usual stock)

give or take `delivery_spread`. The usual stock and the spread are in days of its demand.
"""

from collections.abc import Callable

import numpy as np
import polars as pl

from perish_solver.books.journal import TWO_WEEKS, Journal
from perish_solver.names import SHELF_KEY
from perish_solver.numerics.arrays import Flags, Floats, Integers, sum_by

# What a shelf is taken to do where the records do not say: about the middle of the simulated shops.
# The spread is never learnt, since that earned none of them anything.
USUAL_SUPPLY = {
    "surplus": 0.08,
    "usual_stock": 1.0,
    "delivery_spread": 0.5,
    "order_response": 0.9,  # shops that top their stock up were fitted at above 0.85
    "order_echo": 1.0,  # the days that some pack spends in stock for one more sale, by the forecast
    "order_lag": 0.5,  # the mornings for which a sale is not yet replaced
    "waste_days": 0.15,  # the share of days that end in waste
}
RECENT_DAYS = 56
_ORDER_DAYS = 3  # from a sale until its replacement is on the shelf, at most
_FORECAST_DAYS = 10  # that orders remember sales for. Ordering systems use a week or two.
# The fit misses the echo of the first days, and packs that expire before they can add to the stock.
# Of 1, 1.6 and 2.5, this earned most in ten simulated shops that order by their sales.
_ECHO_OVER_FITTED = 1.6
_ECHO_BY_SALES = 3.0  # where the fit starts: too high an echo costs a shop less than too low a one
# Orders that make up this share of a week's extra sales plainly go by the shelf or the till.
_PLAINLY_REPLACED = 0.3
_SURPLUS_WASTED = 0.85  # of the packs that a standing order leaves over. The rest fill a gap.
_USUAL_DAYS = 10  # the usual figure counts as so many days of one shelf's evidence


def supply_habit(name: str) -> pl.Expr:
    return pl.col(name).fill_null(USUAL_SUPPLY[name])


LIFE = pl.col("shelf_life").fill_null(4)
# The chance that some day of a pack's life ends in waste on its shelf.
WASTED_IN_ITS_LIFE = 1 - (1 - supply_habit("waste_days")) ** LIFE
_REPLACED = supply_habit("order_response") / USUAL_SUPPLY["order_response"]
# The chance that one sale less leaves a pack to be wasted, because no order is cut for it.
NEVER_MADE_UP = _SURPLUS_WASTED * (1 - _REPLACED)


def _mean(values: Floats | Flags, days: Flags) -> Floats:
    return (values * days).sum(axis=1) / np.maximum(1, days.sum(axis=1))


def _by_weekday(journal: Journal, values: Floats, used: Flags) -> Floats:
    """[shelf, day]: the shelf's mean on that weekday."""
    own = (journal.weekday == day for day in range(7))
    return np.column_stack([_mean(values[:, days], used[:, days]) for days in own])[
        :, journal.weekday
    ]


def _forecast(sold: Floats) -> Floats:
    """The daily sales up to each day, as an order would weigh them."""
    forecast = np.repeat(sold.mean(axis=1, keepdims=True), sold.shape[1], axis=1)
    for day in range(1, sold.shape[1]):
        last = forecast[:, day - 1]
        forecast[:, day] = last + (sold[:, day] - last) / _FORECAST_DAYS
    return forecast


def _unusual(
    journal: Journal, sold: Floats, is_ordinary: Flags, days_around: range
) -> Callable[[Floats], Floats]:
    """Gives how far some figures are from their weekday's, weighted for least squares.

    Only sure days count, with nothing but ordinary ones so many days before and after.
    """
    around = (np.roll(is_ordinary, days, axis=1) for days in days_around)
    used = journal.is_sure & np.logical_and.reduce([*around])
    weight = used / np.sqrt(_mean(sold, used) + 1e-9)[:, None]
    return lambda values: weight * (values - _by_weekday(journal, values, used))


def _ordering(
    journal: Journal, sold: Floats, stock: Floats, is_ordinary: Flags, category: Integers
) -> dict[str, Floats]:
    """How the stock rises with the forecast, and falls with the sales that are not yet replaced.

    Both are fitted by least squares for a whole category, since one system orders for it. Such a
    system leaves promotions out of its forecast, and orders for them apart.
    """
    sold = np.where(is_ordinary, sold, _by_weekday(journal, sold, is_ordinary))
    weighted = _unusual(journal, sold, is_ordinary, range(-1, _ORDER_DAYS + 1))

    def unusual(values: Floats, days_before: int) -> Floats:
        return weighted(np.roll(values, days_before, axis=1))

    last_sales = [unusual(sold, 1 + day) for day in range(_ORDER_DAYS)]
    causes = np.dstack([unusual(_forecast(sold), _ORDER_DAYS), *last_sales])
    count, prior = category.max() + 1, _USUAL_DAYS * np.eye(1 + _ORDER_DAYS)
    squares = sum_by(causes.transpose(0, 2, 1) @ causes, category, count) + prior
    products = sum_by((unusual(stock, 0)[:, None] @ causes)[:, 0], category, count)
    products = products + prior[0] * _ECHO_BY_SALES / _ECHO_OVER_FITTED
    fitted = np.linalg.solve(squares, products[..., None])[category, :, 0]
    return {
        "order_echo": np.maximum(0, _ECHO_OVER_FITTED * fitted[:, 0]),
        "order_lag": np.clip(-fitted[:, 1:].sum(axis=1), 0, _ORDER_DAYS),
    }


def _order_response(
    journal: Journal, sold: Floats, is_ordinary: Flags, category: Integers
) -> Floats:
    """The usual one, less as far as a category's deliveries ignore the last week's sales."""
    last_week = np.mean([np.roll(sold, days, axis=1) for days in range(1, 8)], axis=0)
    unusual = _unusual(journal, sold, is_ordinary, range(-2, 8))
    cause, effect = unusual(last_week), unusual(journal.delivered)
    products, squares = (
        sum_by((cause * values).sum(axis=1), category, category.max() + 1) + _USUAL_DAYS
        for values in (effect, cause)
    )
    replaced = np.clip(products / squares / _PLAINLY_REPLACED, 0, 1)
    return USUAL_SUPPLY["order_response"] * replaced[category]


def supply_habits(
    journal: Journal, freshest_share: Floats, is_ordinary: Flags, category: Integers
) -> pl.DataFrame:
    """For each shelf with two sure weeks: the keys of USUAL_SUPPLY, and `bare_days`, the share of
    days on which the books leave nothing at closing. The arguments are by shelf.
    """
    used = journal.is_sure & (np.arange(journal.shape[1])[::-1] <= RECENT_DAYS)
    sold, delivered = journal.entries.full_price + journal.stickered, journal.delivered
    pages = journal.pages(freshest_share)
    daily, days = np.maximum(_mean(sold, used), 1e-9), used.sum(axis=1)
    is_delivery_day = used & (_by_weekday(journal, delivered, used) > 0)
    waste_days = ((pages["expired"] >= 0.5) & used).sum(axis=1)
    habits = journal.shelves.select(*SHELF_KEY, **USUAL_SUPPLY).with_columns(
        surplus=np.clip(_mean(delivered, used) / daily - 1, -0.5, 3),
        usual_stock=np.maximum(0, _mean(pages["stock"] - delivered, is_delivery_day) / daily),
        **_ordering(journal, sold, pages["stock"], is_ordinary, category),
        order_response=_order_response(journal, sold, is_ordinary, category),
        waste_days=(waste_days + _USUAL_DAYS * USUAL_SUPPLY["waste_days"]) / (days + _USUAL_DAYS),
        bare_days=_mean(np.abs(pages["stock"] - sold) < 0.5, used & journal.traded),
    )
    return habits.filter((days >= TWO_WEEKS.days) & (daily > 1e-9) & is_delivery_day.any(axis=1))
