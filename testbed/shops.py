"""Simulated shops of many kinds, to judge the prices by. Each has its own seed."""

import zlib
from dataclasses import dataclass, field, replace

from perish_solver.inputs.config.markdown_calendar import Markdown
from perish_solver.inputs.settings import Prices
from perish_solver.simulator.flaws import NO_FLAWS, Flaws
from perish_solver.simulator.kinds import SHOPPERS, Shoppers, Supply
from perish_solver.simulator.made_up import SETTINGS, Range, made_up_shop
from perish_solver.simulator.scores import figures, scores, summary_of
from perish_solver.simulator.trial import (
    NO_MARKDOWN,
    OURS,
    Trial,
    play_calendar,
    play_history,
    play_ours,
    play_trial,
)
from testbed.chains import DATE

LAST_DAY = (Markdown(0, 0, 0.3),)


@dataclass(frozen=True)
class Scenario:
    shoppers: Shoppers
    supply: Supply = field(default_factory=Supply)
    products: Range = field(default_factory=Range)
    history: tuple = LAST_DAY
    without: tuple = ()
    count_error: float = 0.0
    flaws: Flaws = NO_FLAWS


def _each_kind(**changes):
    return {name: Scenario(kind, **changes) for name, kind in SHOPPERS.items()}


def _like(kind, **changes):
    return Scenario(replace(SHOPPERS[kind], **changes))


GROUPS = {
    "the five kinds": _each_kind(),
    "other shoppers": {
        "oldest, inelastic": _like("oldest", elasticity=0.4),
        "oldest, elastic": _like("oldest", elasticity=2.3),
        "mixed, few newcomers": _like("mixed", switch_spread=1.0, never_switch=0, elasticity=0.3),
        "freshest, stubborn": _like(
            "freshest", usual_switch=0.42, never_switch=0.25, elasticity=0.3
        ),
        "freshest, easily won": _like("freshest", reach_for_freshest=0.75, usual_switch=0.08),
        "logit, whimsical": _like("logit", whim=0.3, day_costs=0.06, elasticity=0.5),
        "logit, keen on price": _like("logit", whim=0.05, elasticity=1.8),
        "quality, slow to fade": _like("quality", day_costs=0.01, elasticity=0.7),
        "quality, quick to fade": _like("quality", day_costs=0.055, elasticity=2.2),
    },
    "orders by sales, two days ahead": _each_kind(
        supply=Supply("by-sales", lead_days=2, drift_spread=0.2, evening_tilt=0.3)
    ),
    "standing orders": _each_kind(supply=Supply("standing")),
    "three deliveries a week": _each_kind(
        supply=Supply(delivery_days=(0, 2, 4), safety=0.6), products=Range(shelf_life=(4, 9))
    ),
    "tight stock": _each_kind(supply=Supply(safety=0.1)),
    "never marked down": _each_kind(history=()),
    "marked down only in the evening": _each_kind(history=(Markdown(0, 18 * 60, 0.5),)),
    "no marked_down or sold_out": _each_kind(without=("marked_down", "sold_out")),
    "no waste or deliveries": _each_kind(without=("waste", "deliveries")),
}


def after_history(group, name, **changes):
    scenario, seed = replace(GROUPS[group][name], **changes), zlib.crc32(f"{group} {name}".encode())
    shop = made_up_shop(scenario.shoppers, scenario.supply, scenario.products, DATE, seed)
    records = scenario.without, scenario.count_error, scenario.flaws
    return play_history(shop, scenario.history, 16 * 7, *records)


def judge(group, name, weeks=6, refit_days=7, **changes):
    """The chain's scores by policy, and our expected ÷ actual waste.

    Each policy's `our_lead` has its own margin, since both met the same shoppers.
    """
    trial = play_trial(after_history(group, name, **changes), LAST_DAY, 7 * weeks, refit_days)
    found = summary_of(trial)
    by_policy = {row["policy"]: row for row in found["scores"] if row["by"] == "chain"}
    for policy, played in trial.policies.items():
        lead = figures(trial.policies[OURS], played)
        by_policy[policy] |= {"our_lead": lead["gain"], "our_lead_margin": lead["gain_margin"]}
    return by_policy, found["expected_over_actual_waste"]


def our_gain(group, name, weeks, **changes):
    """Over no markdown, with no search for the best calendar."""
    start = after_history(group, name, **changes)
    ours, _ = play_ours(start, 7 * weeks, refit_days=7)
    return figures(ours, play_calendar(start, [], 7 * weeks))["gain"]


def judge_one_price(group, name, weeks=6, refit_days=7, **size):
    """The chain's scores with no markdown, and with one price a product."""
    settings = SETTINGS.model_copy(update={"prices": Prices(one_price=True)})
    products = replace(GROUPS[group][name].products, settings=settings, **size)
    start = after_history(group, name, products=products)
    ours, expectations = play_ours(start, 7 * weeks, refit_days)
    policies = {NO_MARKDOWN: play_calendar(start, [], 7 * weeks), OURS: ours}
    found = scores(Trial(start.records.shop, policies, [], expectations))
    return [row for row in found if row["by"] == "chain"]
