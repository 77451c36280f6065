"""What a simulated store of 2,000 products keeps of its gain under max_visits."""

import multiprocessing
import os

from testbed.frictions import FRICTIONS, under_cap

PRODUCTS, CAPS = 2000, (None, 300, 100)
STORES = [
    ("freshest, by sales", "none"),
    ("freshest, by sales", "all"),
    ("logit, top-up", "schedule only"),
]


def _under_cap(case):
    shop, friction, most = case
    return under_cap(shop, FRICTIONS[friction][0], PRODUCTS, most)


def main():
    os.environ["POLARS_MAX_THREADS"] = "1"  # for the workers, which already fill the cores
    with multiprocessing.get_context("spawn").Pool() as pool:
        results = pool.imap(_under_cap, [(*store, most) for store in STORES for most in CAPS])
        for shop, friction in STORES:
            print(f"  {shop}; frictions: {friction}")
            found = [next(results) for _ in CAPS]
            for most, own in zip(CAPS, found, strict=True):
                print(
                    f"    max_visits {most or 'unset':>5}: gain {own['gain_share']:+.1%} "
                    f"±{100 * own['gain_share_margin']:.1f}, {own['gain'] / found[0]['gain']:.0%} "
                    "kept; {:.0f} changes a day, and at most {}".format(*own["changes"])
                )
