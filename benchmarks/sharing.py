"""Three lots a product beside as many single lots, with demand given, under both models."""

import os
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import seconds
from benchmarks.night import night, write_chain
from perish_solver.engines.ladder.batch import solve_batch
from perish_solver.engines.restocked.solve import solve_shelves
from perish_solver.planning.rungs import ladders_of
from perish_solver.solving.ladder_batch import as_batch
from perish_solver.solving.request import PricingRequest
from perish_solver.solving.restocked_shelves import as_shelves
from testbed.chains import plan_of

FEW_STORES, STORES = 12, 2000
KINDS = {"single": (1, False), "three, one-off": (3, False), "three, restocked": (3, True)}


def write_shared(folder, stores, lots_a_shelf, restocked):
    """The first chain's lots. A shelf's demand is the sum of theirs."""
    write_chain(folder, stores)
    if lots_a_shelf == 1:
        return
    shelf = (pl.col("sku").cast(int) // lots_a_shelf * lots_a_shelf).cast(str).str.zfill(13)
    lots, demand, products = (
        pl.read_csv(folder / f"{name}.csv", infer_schema=False)
        for name in ("inventory", "demand", "products")
    )
    lots.with_columns(sku=shelf, lot_id="sku").with_columns(
        pl.col("regular_price").first().over("store_id", "sku")
    ).write_csv(folder / "inventory.csv")
    demand.group_by("store_id", shelf).agg(
        pl.col("daily_units").cast(float).sum(), pl.col("elasticity").first()
    ).write_csv(folder / "demand.csv")
    products.with_columns(shelf_life=7).write_csv(folder / "products.csv")
    with (folder / "pricing.toml").open("a") as settings:
        settings.write(f"restocked = {str(restocked).lower()}\n")


def timers(folder, restocked):
    """The kernel alone, and everything from the lots to their three tables."""
    request = PricingRequest.for_plan(plan_of(folder))
    build, solve = (as_shelves, solve_shelves) if restocked else (as_batch, solve_batch)
    lots = request.lots()
    problems = build(lots, request.periods(lots), ladders_of(lots, request.settings))
    return lots.height, lambda: solve(problems), lambda: list(request.priced())


def on_one_core(folder):
    calls = []
    for name, (lots_a_shelf, restocked) in KINDS.items():
        write_shared(folder / name, FEW_STORES, lots_a_shelf, restocked)
        count, *both = timers(folder / name, restocked)
        calls.append(both)
    # Taking turns, so that a busy spell on the machine hits all sides.
    times = np.min([[[*map(seconds, both)] for both in calls] for _ in range(4)], axis=0) / count
    for name, time, ratio in zip(KINDS, times * 1e6, times / times[0], strict=True):
        print(
            f"  {name}: {time[0]:.1f} µs a lot in the kernel, ratio {ratio[0]:.1f}; "
            f"{time[1]:.1f} µs from lots to tables, ratio {ratio[1]:.1f}"
        )


def whole_runs(folder):
    costs = {}
    for name, kind in KINDS.items():
        write_shared(folder / f"{name} chain", STORES, *kind)
        costs[name], _ = night(folder / f"{name} chain", folder / f"{name} out")
        ratio = costs[name].seconds / costs["single"].seconds
        print(f"  {name}, a whole run of {STORES:,} stores: {costs[name]}; ratio {ratio:.1f}")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        os.environ["PREFECT_HOME"] = str(folder / "prefect")
        on_one_core(folder)
        night(folder / "single", folder / "first")  # makes Prefect's database
        whole_runs(folder)
