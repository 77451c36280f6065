"""One price a product: against every path on small shelves, and in simulated shops."""

import multiprocessing
import os
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl

from perish_solver import limits
from testbed.one_price import Shelf, draw_case, price_cases
from testbed.shops import GROUPS, judge_one_price

CASES = 300


def _values(cases, most_paths):
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.object(limits, "ONE_PRICE_PATHS", most_paths),
    ):
        lots = price_cases(Path(folder), cases)[0]
    totals = (
        lots.group_by("sku")
        .agg(pl.col("value", "expected_revenue").sum())
        .sort(pl.col("sku").str.slice(1).cast(int))
    )
    return totals["value"].to_numpy(), totals["expected_revenue"].to_numpy()


def _small_shelves():
    cases = [draw_case(f"c{seed}", seed) for seed in range(CASES)]
    best, seen = np.transpose(
        [(shelf.best_path_value(), shelf.value_if_stock_is_seen()) for shelf in map(Shelf, cases)]
    )
    (ours, revenue), (climbed, _) = _values(cases, limits.ONE_PRICE_PATHS), _values(cases, 0)
    for name, short in {
        "ours, of the best path": best - ours,
        "the search for long paths, of the best path": best - climbed,
        "ours, of a till that sees the stock": seen - ours,
    }.items():
        gap = short / revenue
        print(
            f"  shortfall of {name}: in {(gap > 1e-7).sum()} of {CASES}; mean {gap.mean():.3%}, "
            f"worst {gap.max():.3%} of revenue"
        )


def _judge(case):
    return judge_one_price(*case)


def main():
    _small_shelves()
    os.environ["POLARS_MAX_THREADS"] = "1"  # for the workers, which already fill the cores
    cases = [(group, name) for group, shops in GROUPS.items() for name in shops]
    with multiprocessing.get_context("spawn").Pool() as pool:
        for (group, name), (none, ours) in zip(cases, pool.imap(_judge, cases), strict=True):
            print(
                f"  {group + ', ' + name:50} gain {ours['gain_share']:+7.2%} "
                f"±{100 * ours['gain_share_margin']:.2f}; waste {none['waste_share']:5.1%} → "
                f"{ours['waste_share']:5.1%}",
                flush=True,
            )
