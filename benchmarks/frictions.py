"""Our prices beside the best calendar, in simulated shops with each friction and with all."""

import multiprocessing
import os

import numpy as np

from testbed.frictions import FRICTIONS, SHOPS, Gains, gains, morning_with

ROWS = {name: (name, 1.0) for name in FRICTIONS} | {"all, α from 0.3 to 1": ("all", None)}


def _gains(case):
    shop, friction, alpha = case
    return gains(morning_with(shop, *FRICTIONS[friction], alpha=alpha))


def _is_foreseen(found):
    return abs(found.claimed - found.ours) <= max(abs(found.ours) / 3, 0.01)


def _show(name, shops):
    mean = Gains(*np.mean(shops, axis=0))
    print(
        f"  {name}: ours {mean.ours:+.1%}, best calendars {mean.best_calendar:+.1%}, ratio "
        f"{mean.ours / mean.best_calendar:.0%}; day_gain {mean.claimed:+.1%}, near in "
        f"{sum(map(_is_foreseen, shops))} of {len(shops)}"
    )
    for shop, found in zip(SHOPS, shops, strict=True):
        print(
            f"    {shop:24} {found.ours:+6.1%} ±{100 * found.margin:.1f}, best "
            f"{found.best_calendar:+6.1%}, day_gain {found.claimed:+6.1%}"
        )


def main():
    os.environ["POLARS_MAX_THREADS"] = "1"  # for the workers, which already fill the cores
    print("  day_gain is near if it is within a third of the gain, or one point of profit.")
    cases = [(shop, *row) for row in ROWS.values() for shop in SHOPS]
    with multiprocessing.get_context("spawn").Pool() as pool:
        results = pool.imap(_gains, cases)
        for name in ROWS:
            _show(name, [next(results) for _ in SHOPS])
