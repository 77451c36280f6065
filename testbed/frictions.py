"""Simulated shops of slow movers in large cases, with each friction alone and with all."""

import zlib
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from perish_solver.inputs.config.shelf import ShelfSettings
from perish_solver.simulator.frictions import USUAL_FRICTIONS, Frictions, with_frictions
from perish_solver.simulator.kinds import SHOPPERS, Supply
from perish_solver.simulator.made_up import SETTINGS, SLOW_MOVERS, made_up_shop
from perish_solver.simulator.scores import figures
from perish_solver.simulator.trial import best_calendar, play_calendar, play_history, play_ours
from testbed.chains import DATE
from testbed.shops import LAST_DAY, Scenario

_BY_SALES = Supply("by-sales")
_FEW_NEWCOMERS = replace(SHOPPERS["logit"], elasticity=0.3, whim=0.1, day_costs=0.02)

SHOPS = {
    "mixed, by sales": Scenario(SHOPPERS["mixed"], _BY_SALES, SLOW_MOVERS),
    "freshest, by sales": Scenario(
        replace(SHOPPERS["freshest"], reach_for_freshest=0.7, elasticity=1.4),
        _BY_SALES,
        replace(SLOW_MOVERS, margin=(0.3, 0.55)),
    ),
    "logit, top-up": Scenario(SHOPPERS["logit"], Supply(), replace(SLOW_MOVERS, group_size=3)),
    "few newcomers, by sales": Scenario(_FEW_NEWCOMERS, _BY_SALES, SLOW_MOVERS),
    "quality, thrice a week": Scenario(
        replace(SHOPPERS["quality"], day_costs=0.015),
        Supply("by-sales", delivery_days=(0, 2, 4)),
        replace(SLOW_MOVERS, group_size=10),
    ),
    "oldest, standing": Scenario(SHOPPERS["oldest"], Supply("standing"), SLOW_MOVERS),
}
# Each with what the shop then does not record.
FRICTIONS = {
    "none": (Frictions(), ()),
    "schedule only": (Frictions(schedule_only=True), ()),
    "promotions": (Frictions(promotions=0.25), ()),
    "promotions, not listed": (Frictions(promotions=0.25), ("promotions",)),
    "labour": (Frictions(labour=0.05), ()),
    "siblings": (Frictions(siblings=0.75), ()),
    "skipped stickers": (Frictions(skipped_stickers=0.3), ()),
    "untidy records": (Frictions(untidy_records=True), ("marked_down", "sold_out")),
    "all": (USUAL_FRICTIONS, ()),
}


class Gains(NamedTuple):
    """Each is a share of the profit with no markdown."""

    ours: float
    margin: float  # of ours, at 95%
    best_calendar: float
    claimed: float  # the sum of `day_gain`


def morning_with(name, frictions, without=(), seed=0, alpha=1.0, **changes):
    """After 16 weeks at 30% off on the last day. Frictions do not change the seed.

    At an α of 1 only profit counts, as it does for the calendars. With None, it is from 0.3 to 1.
    """
    scenario, seed = replace(SHOPS[name], **changes), zlib.crc32(name.encode()) + seed
    shop = made_up_shop(scenario.shoppers, scenario.supply, scenario.products, DATE, seed)
    regions = shop.regions.with_columns(alpha=pl.lit(alpha, pl.Float64))
    shop = with_frictions(replace(shop, regions=regions), frictions)
    return play_history(shop, LAST_DAY, 16 * 7, without, flaws=frictions.flaws)


def gains(start, weeks=6, refit_days=7):
    base = play_calendar(start, [], 7 * weeks)
    ours, best = play_ours(start, 7 * weeks, refit_days)[0], best_calendar(start, 7 * weeks)[1]
    found = figures(ours, base)
    return Gains(
        ours=found["gain_share"],
        margin=found["gain_share_margin"],
        best_calendar=figures(best, base)["gain_share"],
        claimed=ours.claimed_gain / base.profit.sum(),
    )


def under_cap(name, frictions, products, most, weeks=6, refit_days=7):
    """One store's figures, with its `changes` of price on the mean day and on the busiest."""
    settings = SETTINGS.model_copy(update={"shelf": ShelfSettings(max_visits=most)})
    wanted = replace(SHOPS[name].products, stores=1, products=products, settings=settings)
    start = morning_with(name, frictions, products=wanted)
    ours = play_ours(start, 7 * weeks, refit_days)[0]
    daily = ours.tallies["price_changes"].sum(axis=1)
    found = figures(ours, play_calendar(start, [], 7 * weeks))
    return found | {"changes": (daily.mean(), daily.max())}
