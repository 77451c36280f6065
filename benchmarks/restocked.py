"""The restocked shelf: its share of an exact optimum's gain, and its cost beside a single lot's."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import seconds
from perish_solver.engines.ladder.batch import solve_batch
from perish_solver.engines.restocked.solve import solve_shelves
from perish_solver.planning.rungs import ladders_of
from perish_solver.solving.ladder_batch import as_batch
from perish_solver.solving.request import PricingRequest
from perish_solver.solving.restocked_shelves import as_shelves
from testbed.chains import day, plan_of, write_chain
from testbed.drawn_lots import SETTINGS, draw_lots
from testbed.restocked import CASES, compare

LOTS, LOTS_A_SHELF = 9000, 3


def request_for(folder, lots_a_shelf, restocked):
    """The benchmarks' lots, with the same demand for each lot however many share a shelf."""
    drawn = draw_lots(LOTS)
    skus = [f"P{i // lots_a_shelf:05}" for i in range(LOTS)]
    shelves = pl.DataFrame(vars(drawn) | {"sku": skus}).group_by("sku")
    shelves = shelves.agg(
        pl.col("daily_units").sum(), pl.col("regular_price", "elasticity").first()
    )
    inventory = [
        {"store_id": "A", "sku": sku, "lot_id": i, "on_hand": stock, "expiry_date": day(days - 1)}
        for i, (sku, stock, days) in enumerate(zip(skus, drawn.stock, drawn.days, strict=True))
    ]
    write_chain(
        folder,
        f"{SETTINGS}restocked = {restocked}",
        products=shelves.select("sku", "regular_price", shelf_life=7).to_dicts(),
        demand=shelves.drop("regular_price").to_dicts(),
        inventory=inventory,
    )
    return PricingRequest.for_plan(plan_of(folder))


def timers(request, build, solve):
    """The kernel alone, and everything from the lots to their three tables."""
    lots = request.lots()
    problems = build(lots, request.periods(lots), ladders_of(lots, request.settings))
    return lambda: solve(problems), lambda: list(request.priced())


def costs():
    with tempfile.TemporaryDirectory() as folder:
        single = timers(request_for(Path(folder), 1, "false"), as_batch, solve_batch)
        shelves = timers(request_for(Path(folder), LOTS_A_SHELF, "true"), as_shelves, solve_shelves)
    for name, *pair in zip(("the kernel", "lots to tables"), single, shelves, strict=True):
        # Taking turns, so that a busy spell on the machine hits both sides.
        alone, restocked = np.min([[seconds(run) for run in pair] for _ in range(7)], axis=0) / LOTS
        print(
            f"  {name}: a single lot {alone * 1e6:.1f} µs, a restocked one {restocked * 1e6:.1f} "
            f"µs; ratio {restocked / alone:.2f}"
        )


def main():
    for name, shelf in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            found = compare(shelf, Path(folder))
        print(
            f"  {name}: the optimum gains {found.best_gain:.1%}, ours {found.our_gain:.1%}; share "
            f"{found.our_gain / found.best_gain:.0%}; expected ÷ actual waste "
            f"{found.expected_over_actual_waste:.2f}"
        )
    costs()
