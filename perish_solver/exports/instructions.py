"""What staff are told about one lot at each review, and whether it needs a look at all."""

import datetime as dt
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from perish_solver.runs.promotions import price_if_left

MOST_BANDS = 3  # on paper
_REACH = 2.0  # a stock within so many standard deviations of the expected one is looked for
_GONE = 0.1  # a lot that expects fewer sale units is taken to have sold out

Lot = dict[str, Any]  # a row of `lots`


class Rule(NamedTuple):
    """A row of the policy."""

    stock_from: float
    stock_to: float
    current_from: float
    current_to: float
    price: float


class Period(NamedTuple):
    """A row of the schedule, with the policy's rows for it."""

    starts_at: dt.datetime
    price: float
    expected_stock: float
    full_price: float  # the regular one, or a promotion's
    rules: list[Rule]


class Band(NamedTuple):
    stock_from: float
    stock_to: float
    price: float


@dataclass(frozen=True)
class Instruction:
    lot: Lot
    period: Period
    stock: float  # the one to expect, as it would be counted
    shelf_price: float  # likewise
    needs_look: bool
    is_shelf_known: bool  # or else it may show a higher price than `shelf_price`
    bands: list[Band]  # the few that are nearest to `stock`; none if the count makes no difference

    @property
    def price(self) -> float:
        return self.period.price

    @property
    def worth(self) -> float:
        return self.lot["expected_profit"] - self.lot["baseline_profit"]


def _as_counted(lot: Lot, stock: float) -> float:
    unit = lot["sale_unit"] or 1
    return min(lot["most_on_hand"], round(max(1, int(stock / unit + 0.5)) * unit, 3))


def _plausible_stock(lot: Lot, expected: float) -> tuple[float, float]:
    """The least and the most. Little can stray where little has sold, or little is left."""
    unit, sold = lot["sale_unit"] or 1, max(0.0, lot["on_hand"] - expected)
    in_doubt = min(sold, 3 * expected)
    level_error = (lot["daily_units_se"] or 0) / (lot["daily_units"] or 1)
    variance = lot["dispersion"] * unit * in_doubt + (level_error * in_doubt) ** 2
    variance += unit * (expected + unit) if lot["estimated"] else 0
    reach = _REACH * math.sqrt(variance)
    return _as_counted(lot, expected - reach), _as_counted(lot, expected + reach)


def _bands(rules: list[Rule], shelf: float) -> list[Band]:
    own = (rule for rule in rules if rule.current_from <= shelf <= rule.current_to)
    return sorted(Band(rule.stock_from, rule.stock_to, rule.price) for rule in own)


def _nearest(bands: list[Band], stock: float) -> list[Band]:
    def distance(band: Band) -> float:
        return max(band.stock_from - stock, stock - band.stock_to, 0)

    return sorted(sorted(bands, key=distance)[:MOST_BANDS]) if len(bands) > 1 else []


def _first_shelves(lot: Lot, is_carried: bool) -> set[float]:
    """A price that was not in tonight's export may be higher on the shelf."""
    if lot["shares_price"] or not (is_carried or lot["current_price_source"] == "ledger"):
        return {lot["current_price"]}
    return {price for price in lot["shelf_prices"] if price >= lot["current_price"]}


def instructions(lot: Lot, periods: list[Period], is_carried: bool) -> Iterator[Instruction]:
    """A lot needs a look if some plausible stock and shelf price call for a change."""
    likely_shelf, shelves = lot["current_price"], _first_shelves(lot, is_carried)
    for before, period in zip([*periods[:1], *periods], periods, strict=False):
        if lot["promotion_prices"]:  # they start and end with no visit
            prices = np.array([likely_shelf, *shelves])
            full, own = np.array([period.full_price, before.full_price]), np.array(lot["own_price"])
            likely_shelf, *others = price_if_left(prices, full[0], full[1], own).tolist()
            shelves = set(others)
        least, most = _plausible_stock(lot, period.expected_stock)
        moves = {
            (shelf, band.price)
            for shelf in shelves
            for band in _bands(period.rules, shelf)
            if band.stock_from <= most and band.stock_to >= least
        }
        is_left = period.expected_stock >= _GONE * (lot["sale_unit"] or 1)
        is_left |= lot["shares_price"] or lot["check_value"] is not None
        stock = _as_counted(lot, period.expected_stock)
        yield Instruction(
            lot=lot,
            period=period,
            stock=stock,
            shelf_price=likely_shelf,
            needs_look=is_left and any(shelf != price for shelf, price in moves),
            is_shelf_known=max(shelves) <= likely_shelf,
            bands=_nearest(_paper_bands(period, stock, likely_shelf, max(shelves)), stock),
        )
        likely_shelf, shelves = period.price, {period.price, *(price for _, price in moves)}


def _paper_bands(period: Period, stock: float, likely: float, highest: float) -> list[Band]:
    """Paper has room for one shelf price. The highest serves all, if it agrees with the likely."""
    bands = _bands(period.rules, highest)
    agrees = any(
        band.stock_from <= stock <= band.stock_to and band.price == period.price for band in bands
    )
    return bands if agrees else _bands(period.rules, likely)
