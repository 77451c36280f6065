"""A pilot's control: which lots are in it, and the prices that the chain's calendar gives them."""

import datetime as dt

import numpy as np
import polars as pl

from perish_solver.errors import counted
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.settings import Settings
from perish_solver.inputs.shop.pilot import with_arms
from perish_solver.numerics.arrays import Floats, Records
from perish_solver.planning.calendar import Periods
from perish_solver.planning.columns import column
from perish_solver.planning.rules import IS_CONTROL, rule
from perish_solver.planning.rungs import Ladders, calendar_price

LEFT_OUT = "pilot_control"


def in_their_arms(lots: Rows, chain: Chain, date: dt.date) -> tuple[Rows, list[str]]:
    """Give lots that have a `category` their `arm`. Set aside a control that gets no prices."""
    running = chain.pilot.filter(pl.lit(date).is_between("starts_on", "ends_on"))
    if running.is_empty():
        return lots.having(lots.good.with_columns(arm=pl.lit(None, pl.String))), []
    settings, warnings = chain.settings, []
    lots = lots.having(with_arms(lots.good, running).drop("starts_on", "ends_on"))
    # A calendar goes by each pack's date, and changes a price only at a review.
    is_beyond = rule(settings, lambda rules: rules.one_price, pl.Boolean) | (
        settings.engine != "ladder"
    )
    if settings.pilot.control == "calendar":
        if count := lots.good.filter(IS_CONTROL & is_beyond).height:
            warnings.append(
                f"pilot: {counted(count, 'lot')} of the control get no prices, since no calendar "
                "can be kept under one_price or the continuous engine. Mark them down as before."
            )
        if settings.pilot.calendar is None:
            steps = " ".join(map(str, settings.calendar()))
            warnings.append(
                f"pilot: the control's calendar is taken to be {steps}. Set yours under [pilot]."
            )
    is_left_out = IS_CONTROL & (is_beyond | (settings.pilot.control == "left_out"))
    return lots.reject(
        is_left_out, LEFT_OUT, "it is in the pilot's control.", fault=False
    ), warnings


def _calendar_prices(lots: pl.DataFrame, periods: Periods, settings: Settings) -> Floats:
    """For each period: the lowest sticker so far, or infinity. An override's periods have none."""
    days_left = periods.by_period(periods.days.days_left)
    minute = (periods.starts_at - periods.starts_at.astype("datetime64[D]")).astype(
        "timedelta64[m]"
    )
    cut = np.zeros(len(periods.lot))
    for step in settings.calendar():
        has_begun = days_left < step.days_left + (minute.astype(int) >= step.minute)
        cut = np.maximum(cut, step.discount * has_begun)
    own, full = lots[periods.lot], periods.full_prices[:, None]
    price = calendar_price(own, full, cut[:, None])[:, 0]
    is_free = np.arange(len(cut)) - periods.first[periods.lot] >= periods.pinned[periods.lot]
    is_cut = is_free & (cut > 0) & np.isfinite(price) & column(own, IS_CONTROL)[:, 0]
    rows = pl.DataFrame({"lot": periods.lot, "price": np.where(is_cut, price, np.inf)})
    return rows.select(pl.col("price").cum_min().over("lot")).to_series().to_numpy()


def on_calendar(
    terms: Records, lots: pl.DataFrame, periods: Periods, ladders: Ladders, settings: Settings
) -> Records:
    """The TERM of each control lot's period takes its price to the calendar's, and holds it."""
    is_control = column(lots, IS_CONTROL)[periods.lot, 0]
    if not is_control.any():
        return terms
    needed = "arm", "floor_price", "ticks"
    prices, terms = _calendar_prices(lots.select(needed), periods, settings), terms.copy()
    rung = (ladders.prices[periods.lot] > prices[:, None]).sum(axis=1)
    terms["top"] = np.maximum(terms["top"], rung)
    terms["is_closed"] |= is_control
    return terms
