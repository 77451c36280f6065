"""Our prices beside fixed calendars, in simulated shops of 300 shelves, for six weeks."""

import multiprocessing
import os

from testbed.shops import GROUPS, judge


def _line(name, scores, foreseen):
    none, usual, best, ours = scores.values()
    ratio = f"{ours['gain'] / best['gain']:.0%}" if best["gain"] > best["gain_margin"] else "-"
    return (
        f"    {name:22} waste {none['waste_share']:5.1%} → {ours['waste_share']:5.1%}; gain "
        f"{ours['gain_share']:+6.1%} ±{100 * ours['gain_share_margin']:.1f}, last-day 30% "
        f"{usual['gain_share']:+6.1%}, best {best['gain_share']:+6.1%}, ratio {ratio:>4}; stickers "
        f"{ours['stickers'] / best['stickers']:.2f}; expected ÷ actual waste "
        + " ".join(f"{value:.2f}" for value in foreseen.values())
    )


def _judge(case):
    return judge(*case)


def main():
    os.environ["POLARS_MAX_THREADS"] = "1"  # for the workers, which already fill the cores
    print("  Expected ÷ actual waste is over every night, each lot's last, and each lot's first.")
    cases = [(group, name) for group, shops in GROUPS.items() for name in shops]
    with multiprocessing.get_context("spawn").Pool() as pool:
        results = pool.imap(_judge, cases)
        for group, shops in GROUPS.items():
            print(f"  {group}")
            ours = best = 0
            for name in shops:
                scores, foreseen = next(results)
                print(_line(name, scores, foreseen))
                ours += scores["ours"]["gain_share"]
                best += scores["best calendar"]["gain_share"]
            print(f"    mean gain over that of the best calendars: {ours / best:.0%}")
