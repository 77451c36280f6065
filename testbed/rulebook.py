"""The shop rules written out again, in decimal arithmetic, to set the dense solver its problems."""

import datetime as dt
import json
import math
from decimal import ROUND_HALF_UP, Decimal
from itertools import pairwise

import numpy as np

from testbed.chains import DATE
from testbed.oracle import Problem

DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
DEFAULTS = {"discounts": [0.1, 0.2, 0.3, 0.4, 0.5], "decimals": 2, "markdown_only": True}


def exact(number):
    return Decimal(str(number))


def toml(section, values):
    return f"[{section}]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in values.items())


def offered_prices(rules, product, regular, points):
    tick = Decimal(10) ** -rules["decimals"]
    floor = max(
        tick,
        exact(product.get("min_price", 0)),
        exact(rules.get("min_cost_share", 0)) * exact(product["unit_cost"]),
    )
    prices = {regular}
    for discount in rules["discounts"]:
        price = (regular * (1 - exact(discount))).quantize(tick, ROUND_HALF_UP)
        endings = [exact(ending) for ending in rules.get("endings", [])]
        while endings and price > 0 and price % 1 not in endings:
            price -= tick
        if price < regular * (Decimal("0.95") - exact(max(rules["discounts"]))):
            price += tick
            while endings and price % 1 not in endings:
                price += tick
        within = not points or exact(points[0][0]) <= price <= exact(points[-1][0])
        if floor <= price < regular and within:
            prices.add(price)
    return prices, floor


def daily_demand(rows, regular, price):
    if len(rows) > 1:
        left, right = next(((a, b) for a, b in pairwise(rows) if price <= b["price"]), rows[-2:])
        share = (price - left["price"]) / (right["price"] - left["price"])
        return left["daily_units"] ** (1 - share) * right["daily_units"] ** share
    x, e = price / rows[0].get("price", regular), -abs(rows[0]["elasticity"])
    shapes = {
        "constant": x**e,
        "exponential": math.exp(e * (x - 1)),
        "linear": max(0, 1 + e * (x - 1)),
    }
    return rows[0]["daily_units"] * shapes[rows[0].get("curve", "constant")]


def problem_of(
    rules, product, lot, demand, alpha, closed=(), traffic=(6 / 14, 4 / 14, 4 / 14), pin=None
):
    """A lot as a Problem in sale units, with its shelf prices in the user's units."""
    rules = DEFAULTS | rules
    regular = exact(lot.get("regular_price", product["regular_price"]))
    current, step = exact(lot.get("current_price", regular)), product.get("sale_unit", 1)
    points = [(row["price"], row["daily_units"]) for row in demand] if len(demand) > 1 else []
    offered, floor = offered_prices(rules, product, regular, points)
    pinned = {exact(pin["price"])} if pin else set()
    shelves = sorted(offered | {current} | pinned, reverse=True)
    sales = [daily_demand(demand, float(regular), float(price)) / step for price in shelves]

    weights, days_left = [], []
    for left in range((lot["expiry_date"] - DATE).days, -1, -1):
        date = lot["expiry_date"] - dt.timedelta(left)
        if DAYS[date.weekday()] not in closed and str(date) not in closed:
            appeal = [*reversed(rules.get("last_days_appeal", [])), *[1] * 99][left]
            weights += [demand[0].get(DAYS[date.weekday()], 1) * appeal * s for s in traffic]
            days_left += [left] * len(traffic)

    def allowed(t, j, k):
        old, new = shelves[j], shelves[k]
        date = lot["expiry_date"] - dt.timedelta(days_left[t])
        if pin and date <= pin.get("until", date):
            return new in pinned
        if j == k:
            return old <= regular and (old >= floor or old == regular or rules["markdown_only"])
        return (
            new in offered
            and (new < old or not rules["markdown_only"])
            and min(old, regular) - new <= exact(rules.get("max_step", 1)) * regular
            and (new == regular or days_left[t] < rules.get("markdown_days", 999))
        )

    prices = [float(price) * step for price in shelves]
    problem = Problem(
        stock=round(lot["on_hand"] / step),
        prices=prices,
        means=np.outer(weights, sales),
        allowed=allowed,
        allowance=int(exact(alpha) * round(lot["received"] / step)),
        penalty=rules.get("penalty_share", 0.5) * float(regular) * step,
        salvage=product.get("salvage_value", 0) * step,
        dispersion=demand[0].get("dispersion", 1),
        change_cost=rules.get("change_cost", 0),
        sticker_cost=rules.get("sticker_cost", 0),
        shelf=shelves.index(current),
    )
    return problem, [float(price) for price in shelves]


def chooser(policy, shelves, step=1):
    """(period, stock, shelf rung) → rung, read from one lot's published rows."""
    periods = [
        rows.rows(named=True) for rows in policy.partition_by("starts_at", maintain_order=True)
    ]

    def choose(t, n, j):
        stock = round(n * step, 6)
        (price,) = [
            row["price"]
            for row in periods[t]
            if row["stock_from"] <= stock <= row["stock_to"]
            and row["current_from"] <= shelves[j] <= row["current_to"]
        ]
        return shelves.index(price)

    return choose
