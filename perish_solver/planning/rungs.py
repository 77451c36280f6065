"""Each lot's ladder: the prices that its shelf can show, and the moves allowed between them."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from perish_solver.demand.curves import through_points
from perish_solver.engines.layout import RUNG
from perish_solver.engines.model import CURVES, Floats, Integers, Records, lift
from perish_solver.inputs.settings import Rules, Settings
from perish_solver.planning.rules import STEP, by_rules

_EPSILON = 1e-9


@dataclass(frozen=True)
class Ladders:
    prices: Floats  # [lot, rung], from the highest down; NaN past a lot's last
    count: Integers
    shelf: Integers
    rungs: Records
    notes: pl.Series


def column(lots: pl.DataFrame, value: str | pl.Expr) -> np.ndarray:
    """A column that broadcasts against [lot, rung] arrays."""
    return (lots[value] if isinstance(value, str) else lots.select(value).to_series()).to_numpy()[
        :, None
    ]


def daily_sales(lots: pl.DataFrame, prices: Floats) -> Floats:
    """Customers a day at each of [lot, …] prices, before weekday factors and appeal."""
    curve = pl.col("curve").replace_strict({name: i for i, name in enumerate(CURVES)})
    relative = prices / column(lots, "demand_price")
    with np.errstate(over="ignore"):
        shape = np.minimum(lift(column(lots, curve), relative, column(lots, "elasticity")), 1e30)
    units = column(lots, "daily_units") * shape
    for i in lots["point_prices"].is_not_null().arg_true():
        points = (lots[name][i].to_numpy() for name in ("point_prices", "point_units"))
        units[i] = through_points(prices[i], *points)
    return units / column(lots, STEP)


def _rounded(regular: Floats, rules: Rules) -> Floats:
    """The discounted prices: half up to a tick, then down to an ending."""
    ticks = 10**rules.decimals
    # Rounding to a millionth of a tick first removes binary error, so halves are seen exactly.
    count = np.floor(np.round(regular * (1 - np.array(rules.discounts)) * ticks, 6) + 0.5)
    count[:, np.array(rules.discounts) == 0] = 0
    if rules.endings:
        # Endings below 1 recur with each whole unit of money; one such as 9 recurs with each ten.
        cycle = ticks * (10 ** len(str(int(max(rules.endings)))) if max(rules.endings) >= 1 else 1)
        endings = np.rint(np.array(rules.endings) * ticks)
        count -= ((count[..., None] - endings) % cycle).min(axis=-1)
    return count / ticks


def _markdowns(lots: pl.DataFrame, settings: Settings) -> tuple[Floats, pl.Series]:
    """The marked-down prices that the rules allow, NaN elsewhere; and why, if none is left."""
    regular, floor = column(lots, "regular_price"), column(lots, "floor_price")
    groups = list(by_rules(lots, settings))
    prices = np.full((lots.height, max(len(rules.discounts) for rules, _ in groups)), np.nan)
    wanted, endings = np.zeros(lots.height, bool), np.zeros(lots.height, bool)
    for rules, mask in groups:
        prices[mask, : len(rules.discounts)] = _rounded(regular[mask], rules)
        wanted[mask], endings[mask] = any(rules.discounts), bool(rules.endings)
    exists = (prices > 0) & (prices < regular)
    above_floor = exists & (prices >= floor - _EPSILON)
    lowest = column(lots, pl.col("point_prices").list.first())
    highest = column(lots, pl.col("point_prices").list.last())
    allowed = above_floor & ~(prices < lowest - _EPSILON) & ~(prices > highest + _EPSILON)
    reasons = {
        "the floor is above the regular price": floor[:, 0] > regular[:, 0],
        "the endings leave no rung": endings & ~exists.any(axis=1),
        "every discount rounds to the regular price": ~exists.any(axis=1),
        "every discount is below the floor": ~above_floor.any(axis=1),
        "every discount is outside the demand points": ~allowed.any(axis=1),
    }
    why = np.select([wanted & found for found in reasons.values()], range(1, len(reasons) + 1))
    notes = pl.Series([None, *(f"no markdown: {reason}" for reason in reasons)])
    return np.where(allowed, prices, np.nan), notes.gather(why)


def _descending(prices: Floats) -> Floats:
    """Each row's distinct prices from the highest down, with its NaNs last."""
    prices = -np.sort(-prices, axis=1)
    prices[:, 1:][prices[:, 1:] == prices[:, :-1]] = np.nan
    prices = -np.sort(-prices, axis=1)
    return prices[:, : np.isfinite(prices).sum(axis=1).max()].copy()


def ladders_of(lots: pl.DataFrame, settings: Settings) -> Ladders:
    regular, current = column(lots, "regular_price"), column(lots, "current_price")
    one_way, step = column(lots, "markdown_only"), column(lots, STEP)
    markdowns, conflict = _markdowns(lots, settings)
    offers = np.hstack([regular, markdowns])
    offers[one_way & (offers > current)] = np.nan
    prices = _descending(np.hstack([offers, current]))

    rungs = np.zeros(prices.shape, RUNG)
    rungs["offered"] = (prices[:, :, None] == offers[:, None, :]).any(axis=2)
    rungs["early"] = prices == regular
    # A price already below the floor can only stay where raising it is forbidden.
    below_floor = (prices < column(lots, "floor_price") - _EPSILON) & (prices < regular)
    rungs["holdable"] = (prices <= regular) & (one_way | ~below_floor)
    deepest = np.minimum(prices, regular) - column(lots, pl.col("max_cut").fill_null(np.inf))
    rungs["top"] = one_way * np.arange(1, prices.shape[1] + 1)
    rungs["bottom"] = (prices[:, None, :] >= deepest[:, :, None] - _EPSILON).sum(axis=2) - 1

    sales = daily_sales(lots, np.hstack([regular, prices]))
    rungs["lift"], rungs["price"] = sales[:, 1:], prices * step
    margin = (pl.col("regular_price") - pl.col("unit_cost")) * STEP
    displaced = column(lots, pl.when("restocked").then(margin).otherwise(0.0))
    would_buy = np.divide(sales[:, :1], sales[:, 1:], np.ones_like(prices), where=sales[:, 1:] > 0)
    rungs["reward"] = rungs["price"] - displaced * would_buy

    count, shelf = np.isfinite(prices).sum(axis=1), (prices == current).argmax(axis=1)
    start = np.arange(lots.height), (prices <= np.minimum(current, regular)).argmax(axis=1)
    stuck = (rungs["bottom"][start] == start[1]) & (start[1] < count - 1)
    low = pl.Series(below_floor[np.arange(lots.height), shelf])
    notes = joined_notes(
        lots,
        pl.lit(conflict),
        pl.when(pl.Series(stuck)).then(pl.lit("no markdown: max_step is less than the first cut")),
        pl.when(low).then(pl.lit("current_price is below the floor")),
        pl.when(pl.col("current_price") > pl.col("regular_price")).then(
            pl.lit("current_price is above the regular price, and cannot be held")
        ),
    )
    return Ladders(prices, count, shelf, rungs, notes)


def joined_notes(lots: pl.DataFrame, *notes: pl.Expr) -> pl.Series:
    joined = pl.concat_str(notes, separator="; ", ignore_nulls=True).replace("", None)
    return lots.with_columns(note=joined)["note"]
