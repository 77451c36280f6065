"""What the times of till lines show: when shoppers come, and when a shelf ran out.

F(t) is the share of a product's usual day that is over by time t. Of n lines on a day that never
ran out, the last falls at F with density n·F^(n−1). On a day that ran out, it may fall anywhere. So
a long silence after many lines is a sell-out, and the day had stock for the share F of its traffic.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from perish_solver.inputs.settings import Day
from perish_solver.names import DAY_KEY
from perish_solver.numerics.arrays import Floats, Integers

_SLOT_MINUTES = 10
_SLOTS = 24 * 60 // _SLOT_MINUTES
_LEAST_LINES, _LEAST_HOURS = 300, 4  # fewer are no record of a day's trade
_USUAL_LINES = 50  # the chain's profile counts as so many of a product's own lines
_LEAST_SHARE = 0.15  # of the day. Going by less, one morning would be multiplied too far.
_SURE = 0.5
_ROUNDS = 6
_MOST_OUTSIDE = 0.1


class _Days(NamedTuple):
    """Each shelf's days with sales."""

    product: Integers
    lines: Floats
    last: Integers  # the slot of the last line
    said_to_sell_out: Floats  # 1, 0, or NaN where the export does not say


def _missed(days: _Days, profiles: Floats, over: Floats, chance: Floats) -> Floats:
    """[product, slot]: the lines that there would have been after the shelves ran out."""
    at = days.product * _SLOTS + days.last
    ending = np.bincount(at, chance * days.lines / over, profiles.size).reshape(profiles.shape)
    return profiles * (ending.cumsum(axis=1) - ending)


def _sell_outs(days: _Days, seen: Floats) -> tuple[Floats, Floats, Floats]:
    """Each day's chance of having run out and its F, then the lines by slot had none run out."""
    lines, usual_chance, is_said = seen, 0.1, np.isfinite(days.said_to_sell_out)
    for _ in range(_ROUNDS):
        profiles = lines + _USUAL_LINES * lines.sum(axis=0) / lines.sum()
        profiles /= profiles.sum(axis=1, keepdims=True)
        over = profiles.cumsum(axis=1)[days.product, days.last].clip(_LEAST_SHARE, 1)
        by_luck = (1 - usual_chance) * days.lines * over ** (days.lines - 1)
        chance = usual_chance / (usual_chance + by_luck)
        usual_chance = chance.mean()
        # A lone line says nothing of what came after it.
        chance = np.where(
            is_said, days.said_to_sell_out, chance * (chance > _SURE) * (days.lines > 1)
        )
        lines = seen + _missed(days, profiles, over, chance)
    return chance, over, lines.sum(axis=0)


def with_stock_shares(sales: pl.DataFrame) -> tuple[pl.DataFrame, Floats]:
    """Fill `in_stock` from `time`, where it is not given. Return too the lines in each hour."""
    time = pl.col("time")
    if sales["time"].count() < _LEAST_LINES or sales["time"].dt.hour().n_unique() < _LEAST_HOURS:
        return sales, np.zeros(24)
    timed = sales.filter(time.is_not_null(), pl.col("units") > 0, pl.col("days").fill_null(1) == 1)
    if timed.is_empty():
        return sales, np.zeros(24)
    timed = timed.with_columns(
        slot=(time.dt.hour().cast(pl.Int64) * 60 + time.dt.minute()) // _SLOT_MINUTES,
        product=pl.col("sku").rank("dense").cast(pl.Int64) - 1,
    )
    product, slot = timed["product"].to_numpy(), timed["slot"].to_numpy()
    seen = np.bincount(product * _SLOTS + slot, minlength=(product.max() + 1) * _SLOTS)
    by_day = timed.group_by(DAY_KEY, maintain_order=True).agg(
        pl.col("product").first(),
        lines=pl.len().cast(pl.Float64),
        last=pl.col("slot").max(),
        said_to_sell_out=pl.col("sold_out").max().cast(pl.Float64),
    )
    days = _Days(*(by_day[name].to_numpy() for name in _Days._fields))
    chance, over, lines = _sell_outs(days, seen.reshape(-1, _SLOTS).astype(float))
    shares = by_day.select(*DAY_KEY, share=pl.Series(1 - chance * (1 - over)).round(3))
    sales = sales.join(shares, on=DAY_KEY, how="left", maintain_order="left")
    sales = sales.with_columns(pl.col("in_stock").fill_null(pl.col("share"))).drop("share")
    return sales, lines.reshape(24, -1).sum(axis=1)


def with_traffic(day: Day, lines: Floats) -> tuple[Day, list[str]]:
    """The day with the till's traffic by hour, unless it has its own."""
    if not lines.any() or day.traffic or day.traffic_by_hour:
        return day, []
    opens, *_, closes = day.bounds()
    outside = 1 - lines[opens // 60 : -(-closes // 60)].sum() / lines.sum()
    if outside > _MOST_OUTSIDE:
        return day, [
            f"sales: {outside:.0%} of the lines are from outside {day.review_times[0]} to "
            f"{day.closes}, so they do not give the day's traffic. Check [day] and timezone."
        ]
    shares = tuple((lines / lines.sum()).round(4).tolist())
    return day.model_copy(update={"traffic_by_hour": shares}), []
