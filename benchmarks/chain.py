"""A night of the restocked chain, fit and ledger included, beside one of single one-off lots."""

import json
import os
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import command_cost
from benchmarks.night import night, write_chain
from perish_solver.runs.reading import open_run
from testbed.chains import day

STORES = 2000


def compare(restocked, folder):
    """`restocked` has the second chain's two nights."""
    night(restocked / "eve", folder / "out", day(-1))
    write_chain(folder / "single", STORES)
    first, _ = night(folder / "single", folder / "single out")
    second, steps = night(restocked / "night", folder / "out")
    lots = open_run(folder / "out").table("lots").select("restocked").collect().to_series()
    print(f"  the first chain: {first}")
    print(f"  the second, with {len(lots):,} lots, {lots.mean():.0%} of them restocked: {second}")
    print(f"  its steps, in seconds: {json.dumps(steps)}")
    print(f"  ratio {second.seconds / first.seconds:.1f}")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        os.environ["PREFECT_HOME"] = str(folder / "prefect")
        # In a process of its own, which gives the simulator's memory back.
        command_cost(sys.executable, "-m", "testbed.restocked_chain", folder / "restocked", STORES)
        compare(folder / "restocked", folder)
