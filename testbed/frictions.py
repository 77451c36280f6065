"""Simulated shops of slow movers in large cases, with each friction alone and with all."""

import zlib
from dataclasses import replace

from perish_solver.simulator.frictions import USUAL_FRICTIONS, Frictions, with_frictions
from perish_solver.simulator.kinds import SHOPPERS, Supply
from perish_solver.simulator.made_up import SLOW_MOVERS, made_up_shop
from perish_solver.simulator.trial import play_history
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


def morning_with(name, frictions, without=(), seed=0, **changes):
    """After 16 weeks at 30% off on the last day. Frictions do not change the seed."""
    scenario, seed = replace(SHOPS[name], **changes), zlib.crc32(name.encode()) + seed
    shop = made_up_shop(scenario.shoppers, scenario.supply, scenario.products, DATE, seed)
    shop = with_frictions(shop, frictions)
    return play_history(shop, LAST_DAY, 16 * 7, without, flaws=frictions.flaws)
