"""What flaws in a simulated shop's records do to one morning's cuts, and to six weeks' gain."""

import multiprocessing
import os
from dataclasses import replace

from perish_solver.simulator.flaws import FLAW_NAMES, NO_FLAWS, USUAL_FLAWS
from perish_solver.simulator.trial import play_calendar, play_ours
from testbed.flawed_mornings import likeness, plan_of_morning, plans_with_flaw
from testbed.shops import after_history

SHOPS = [
    *(("the five kinds", name) for name in ("oldest", "mixed", "freshest", "logit")),
    ("orders by sales, two days ahead", "mixed"),
    ("orders by sales, two days ahead", "logit"),
    ("standing orders", "mixed"),
    ("three deliveries a week", "mixed"),
]
ALL_FLAWS = replace(USUAL_FLAWS, stickers_skipped=0)
# Theft and short dates change what there is to gain, so the second twin has them too.
TWINS = NO_FLAWS, replace(NO_FLAWS, theft=ALL_FLAWS.theft, short_dated=ALL_FLAWS.short_dated)
DAYS = 42


def _mornings(shop):
    def history(flaws):
        return after_history(*shop, flaws=flaws)

    exact = plan_of_morning(history(NO_FLAWS))
    return [likeness(*plans_with_flaw(history, name, exact)) for name in FLAW_NAMES]


def _gain(case):
    """In money, and as a share of the profit with no markdown."""
    shop, flaws = case
    start = after_history(*shop, flaws=flaws)
    base = play_calendar(start, [], DAYS).profit.sum()
    gain = play_ours(start, DAYS, 7)[0].profit.sum() - base
    return gain, gain / base


def _show_mornings(pool):
    print("  A morning's cuts ÷ those from exact records, and the share that is on the same lots.")
    print("  The columns are the shops below, in order.")
    for name, *shops in zip(FLAW_NAMES, *pool.map(_mornings, SHOPS, 1), strict=True):
        print(f"    {name:26}", *(f"{size:5.2f} {same:4.0%} " for size, same in shops))


def _show_gains(pool):
    print("  The gain when tidy; with only theft and short dates; and with all flaws but skipping.")
    for shop in SHOPS:
        tidy, floor, flawed = pool.map(_gain, [(shop, flaws) for flaws in (*TWINS, ALL_FLAWS)], 1)
        gains = ", ".join(f"{money:7,.0f} ({share:+.1%})" for money, share in (tidy, floor, flawed))
        kept = f"{flawed[0] / tidy[0]:.0%} and {flawed[0] / floor[0]:.0%}"
        print(f"    {', '.join(shop):40} {gains}; kept {kept}")


def main():
    os.environ["POLARS_MAX_THREADS"] = "1"  # for the workers, which already fill the cores
    with multiprocessing.get_context("spawn").Pool() as pool:
        _show_mornings(pool)
        _show_gains(pool)
