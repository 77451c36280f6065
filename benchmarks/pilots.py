"""Whether a pilot's intervals are honest: in simulated chains, and in placebos on real ones."""

import datetime as dt
import os
from pathlib import Path

import numpy as np

from perish_solver.inputs.chain import read_chain
from testbed.frictions import SHOPS
from testbed.pilots import many_pilots, placebos, play_both

WEEKS, PILOTS, PLACEBOS = 8, 50, 100
SIZES = [(30, 25), (20, 40), (12, 50), (24, 30), (16, 50), (30, 25)]  # stores and products
# The variable that names each real chain's folder, and the first days and weeks of its placebos.
REAL = {
    "FRESH_RETAIL": [
        (dt.date(2024, 5, 15), 6),
        (dt.date(2024, 5, 1), 4),
        (dt.date(2024, 5, 29), 4),
    ],
    "ORANGE_JUICE": [(dt.date(1990, 12, 27) + dt.timedelta(56 * n), 8) for n in range(11)],
}


def simulated(seed):
    held = []
    for name, (stores, products) in zip(SHOPS, SIZES, strict=True):
        plays = play_both(name, stores, products, WEEKS, seed)
        for split in ("store", "category"):
            results = [*many_pilots(plays, WEEKS, split, PILOTS)]
            own = [
                [each[key]["low"] <= true <= each[key]["high"] for key, true in plays.truth.items()]
                for each in results
            ]
            held += own
            profits = [each["profit"] for each in results]
            change, high = (np.mean([each[key] for each in profits]) for key in ("change", "high"))
            print(
                f"  {name}, {stores} stores, by {split}: true {plays.truth['profit']:+.1%}, "
                f"with waste {plays.truth['waste']:+.0%}; "
                f"found {change:+.1%} ± {high - change:.1%}, held {np.mean(own, axis=0)[0]:.0%}"
            )
    shares = zip(plays.truth, np.mean(held, axis=0), strict=True)
    print(
        f"  of {len(held)} pilots, held:", ", ".join(f"{key} {share:.1%}" for key, share in shares)
    )


def real():
    for variable, windows in REAL.items():
        if not (folder := os.environ.get(variable)):
            print(f"  set {variable} to that chain's folder")
            continue
        chain = read_chain(Path(folder), skip=["inventory"])
        for split in ("store", "category")[: 1 + (chain.products["category"].n_unique() > 1)]:
            found = [placebos(chain, start, weeks, split, PLACEBOS) for start, weeks in windows]
            size, shown, power = np.mean(found, axis=0)
            print(
                f"  {variable}, by {split}: {shown:.1%} of {PLACEBOS * len(windows)} placebos show "
                f"an effect; the plan's {size:.1%} is found in {power:.0%}"
            )


def main():
    real()
    simulated(seed=1)
