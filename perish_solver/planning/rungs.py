"""Each lot's ladder: the prices that its shelf can show, and the moves allowed between them."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from perish_solver.demand.curves import through_points
from perish_solver.engines.curves import CURVES, lift
from perish_solver.engines.ladder.layout import RUNG
from perish_solver.inputs.settings import Rules, Settings
from perish_solver.money import half_up
from perish_solver.numerics.arrays import Flags, Floats, Integers, Records
from perish_solver.planning.columns import column, joined_notes, note_where
from perish_solver.planning.rules import IS_CONTROL, SALE_UNIT, by_rules

_EPSILON = 1e-9
_MOST_OVERSHOOT = 0.05  # of the regular price: how far rounding may pass the deepest discount


@dataclass(frozen=True)
class Ladders:
    prices: Floats  # [lot, rung], from the highest down; NaN past a lot's last
    count: Integers  # of each lot's rungs
    shelf: Integers  # the rung of its current price
    pinned: Integers  # that of its override, if it has one
    rungs: Records  # RUNG [lot, rung]
    notes: pl.Series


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
    return units / column(lots, SALE_UNIT)


def _ticks_a_step(rules: Rules) -> int:
    return round((rules.round_to or 0) * 10**rules.decimals) or 1


def _endings(rules: Rules) -> tuple[Floats, Floats]:
    """In ticks: the prices that the rules allow are each ending plus any multiple of its cycle."""
    ticks = 10**rules.decimals
    if rules.ends_in:
        return np.array(rules.ends_in), np.array([10 ** len(str(end)) for end in rules.ends_in])
    if rules.endings:
        # Endings below 1 recur with each whole unit of money; one such as 9 recurs with each ten.
        cycle = ticks * (10 ** len(str(int(max(rules.endings)))) if max(rules.endings) >= 1 else 1)
        return np.rint(np.array(rules.endings) * ticks), np.array([cycle])
    return np.zeros(1), np.array([_ticks_a_step(rules)])


def _rounded(regular: Floats, rules: Rules) -> Floats:
    """The discounted prices: half up to a tick or `round_to`, then down to an ending.

    Where that would cut well past the deepest discount, the next price up is taken.
    """
    ticks, discounts = 10**rules.decimals, np.array(rules.discounts)
    (endings, cycles), step = _endings(rules), _ticks_a_step(rules)
    count = step * half_up(regular * (1 - discounts) * ticks / step)
    count -= ((count[..., None] - endings) % cycles).min(axis=-1)
    next_up = count + 1 + ((endings - count[..., None] - 1) % cycles).min(axis=-1)
    least = regular * (1 - discounts.max(initial=0) - _MOST_OVERSHOOT) * ticks
    count = np.where(count < least - _EPSILON, next_up, count)
    count[:, discounts == 0] = 0
    return count / ticks


def _markdowns(lots: pl.DataFrame, settings: Settings) -> tuple[Floats, pl.Series]:
    """The marked-down prices that the rules allow, NaN elsewhere; and why, if none is left."""
    regular, floor = column(lots, "regular_price"), column(lots, "floor_price")
    groups = list(by_rules(lots, settings))
    prices = np.full((lots.height, max(len(rules.discounts) for rules, _ in groups)), np.nan)
    wanted, endings = np.zeros(lots.height, bool), np.zeros(lots.height, bool)
    for rules, mask in groups:
        prices[mask, : len(rules.discounts)] = _rounded(regular[mask], rules)
        wanted[mask], endings[mask] = any(rules.discounts), bool(rules.endings or rules.ends_in)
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


def _is_below_floor(lots: pl.DataFrame, prices: Floats) -> Flags:
    below = prices < column(lots, "floor_price") - _EPSILON
    return below & (prices < column(lots, "regular_price"))


def _with_moves(lots: pl.DataFrame, prices: Floats, offers: Floats) -> Records:
    """Rungs that say where the price may stay, and where it may go."""
    regular, one_way = column(lots, "regular_price"), column(lots, "markdown_only")
    rungs = np.zeros(prices.shape, RUNG)
    # A rung at a time: numpy is slow to sum along a short last axis.
    rungs["offered"] = sum(prices == offer[:, None] for offer in offers.T)
    rungs["regular"] = prices == regular
    # A price already below the floor can only stay where raising it is forbidden.
    rungs["holdable"] = (prices <= regular) & (one_way | ~_is_below_floor(lots, prices))
    deepest = np.minimum(prices, regular) - column(lots, pl.col("max_cut").fill_null(np.inf))
    rungs["first_move"] = one_way * np.arange(1, prices.shape[1] + 1)
    rungs["last_move"] = sum(price[:, None] >= deepest - _EPSILON for price in prices.T) - 1
    return rungs


def _is_stuck(lots: pl.DataFrame, prices: Floats, rungs: Records) -> Flags:
    """Whether there are lower rungs, and max_step reaches none of them."""
    opening = np.minimum(column(lots, "current_price"), column(lots, "regular_price"))
    first = (prices <= opening).argmax(axis=1)
    has_lower = first < np.isfinite(prices).sum(axis=1) - 1
    return has_lower & (rungs["last_move"][np.arange(lots.height), first] == first)


def _promotions(lots: pl.DataFrame) -> Floats:
    """[lot, …]: the prices of each one's promotions, and NaN past them."""
    if not lots["promotion_prices"].count():
        return np.zeros((lots.height, 0))
    distinct = lots["promotion_prices"].list.drop_nulls().list.unique()
    places = range(distinct.list.len().fill_null(0).to_numpy().max())
    prices = np.column_stack([distinct.list.get(i, null_on_oob=True) for i in places])
    return np.where(prices < column(lots, "regular_price"), prices, np.nan)


def calendar_price(lots: pl.DataFrame, full: Floats, cuts: Floats) -> Floats:
    """[lot, …]: rounded half up, and no lower than the floor. NaN where that leaves no cut."""
    ticks = column(lots, "ticks")
    prices = half_up(full * (1 - cuts) * ticks) / ticks
    prices = np.maximum(prices, column(lots, "floor_price"))
    return np.where(prices < full, prices, np.nan)


def _calendar_rungs(lots: pl.DataFrame, promotions: Floats, settings: Settings) -> Floats:
    """A calendar's cut is off the day's price, which may be a promotion's."""
    is_control = column(lots, IS_CONTROL)
    if not is_control.any():
        return np.zeros((lots.height, 0))
    full = np.where(is_control, np.hstack([column(lots, "regular_price"), promotions]), np.nan)
    steps = (calendar_price(lots, full, np.array(step.discount)) for step in settings.calendar())
    return np.hstack([full[:, :0], *steps])


def ladders_of(lots: pl.DataFrame, settings: Settings) -> Ladders:
    """The rungs are the prices on offer, the current price, and any override or promotion.

    A lot in a pilot's control has its calendar's prices in place of our discounts.
    """
    current, pin = column(lots, "current_price"), column(lots, "override_price")
    markdowns, why_none = _markdowns(lots, settings)
    promotions, is_ours = _promotions(lots), lots.select(~IS_CONTROL).to_series()
    markdowns[~is_ours.to_numpy()], why_none = np.nan, why_none.set(~is_ours, None)
    calendar = _calendar_rungs(lots, promotions, settings)
    offers = np.hstack([column(lots, "regular_price"), markdowns, calendar])
    # A remembered price may be lower than the shelf's, so the policy must cover those above it.
    is_sure = pl.col("current_price_source").ne_missing("ledger")
    never_rises = pl.col("markdown_only") & is_sure & ~pl.col("shares_price")
    for listed in (offers, promotions):
        listed[column(lots, never_rises) & (listed > np.fmax(current, pin))] = np.nan
    prices = _descending(np.hstack([offers, current, pin, promotions]))
    rungs = _with_moves(lots, prices, offers)
    rungs["price"] = rungs["reward"] = prices * column(lots, SALE_UNIT)
    rungs["lift"] = daily_sales(lots, prices)
    notes = joined_notes(
        lots,
        why_none,
        note_where(
            _is_stuck(lots, prices, rungs), "no markdown: max_step is less than the first cut"
        ),
        note_where(_is_below_floor(lots, current)[:, 0], "current_price is below the floor"),
        note_where(
            pl.col("current_price") > pl.col("regular_price"),
            "current_price is above the regular price, and cannot be held",
        ),
    )
    count, shelf = np.isfinite(prices).sum(axis=1), (prices == current).argmax(axis=1)
    return Ladders(prices, count, shelf, (prices == pin).argmax(axis=1), rungs, notes)
