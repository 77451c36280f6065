"""Today's code beside the first release's: a night, its files, SQL, and the continuous engine."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb
import numpy as np

from benchmarks.measure import command_cost, seconds
from benchmarks.night import one_price_query, write_chain
from testbed.chains import DATE

RELEASE, STORES, ROOT = "a6b95e3", 2000, Path(__file__).parents[1]
_MAIN = "import sys; from flows.cli import main; sys.exit(main())"
# How each source turns a chain's lots into their three tables.
_PRICING = {
    "then": """
from perish_solver.planning.plan import plan_chain
from perish_solver.planning.pricing import price_lots
plan = plan_chain(read_chain(folder), date)
priced = lambda: price_lots(plan.facts(plan.lots), plan.settings, date)
""",
    "now": """
from perish_solver.solving.night import plan_chain
from perish_solver.solving.request import PricingRequest
plan = plan_chain(read_chain(folder, date=date), date)
priced = lambda: PricingRequest.for_plan(plan).priced()
""",
}
_TIMER = """
import datetime, pathlib, sys, timeit
from perish_solver.inputs.chain import read_chain
folder, date = pathlib.Path(sys.argv[1]), datetime.date.fromisoformat(sys.argv[2])
{}
print(min(timeit.repeat(lambda: sum(1 for _ in priced()), number=1, repeat=3)))
"""
JUICE_DATE = "1992-10-08"
SCANS = {
    "every column": "SELECT sum(hash(COLUMNS(*))) FROM policy",
    "one column": "SELECT sum(price) FROM policy",
}


def night(source, data, out, date):
    """`perish run` from that source. Gives its cost, its run's folder and its steps' seconds."""
    command = sys.executable, "-P", "-c", _MAIN, "run", "--data", data, "--out", out, "--date", date
    cost = command_cost(*command, env=os.environ | {"PYTHONPATH": str(source)})
    run = out / "runs" / json.loads((out / "published.json").read_text())["run_id"]
    return cost, run, json.loads((run / "manifest.json").read_text())["timings"]


def show(name, theirs, ours, unit):
    print(f"  {name}: {theirs:,.1f} {unit} then, {ours:,.1f} now; ratio {ours / theirs:.2f}")


def megabytes(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def queries(outs):
    connections, rng = [duckdb.connect() for _ in outs], np.random.default_rng(0)
    for connection, out in zip(connections, outs, strict=True):
        connection.execute(f"{(out / 'views.sql').read_text()}; SET enable_progress_bar = false")

    def times(query):
        return [seconds(lambda c=c: c.execute(query).fetchall()[0]) for c in connections]

    lookups = [times(one_price_query(rng, STORES)[0]) for _ in range(60)]
    show("one price by SQL", *np.median(lookups, axis=0) * 1e3, "ms")
    for name, query in SCANS.items():
        show(f"a scan of {name}", *times(query), "s")


def first_chain(sources, folder):
    write_chain(folder / "small", 2)
    write_chain(folder / "large", STORES)
    costs, runs = [], []
    for name, source in sources.items():
        night(source, folder / "small", folder / f"{name} small", DATE)  # compiles the kernels
        cost, run, _ = night(source, folder / "large", folder / name, DATE)
        costs.append(cost.seconds)
        runs.append(run)
    show("a million lots", *costs, "s")
    show("their stored run", *map(megabytes, runs), "MB")
    show("its policy", *(megabytes(run / "policy") for run in runs), "MB")
    queries([folder / name for name in sources])


def engine_seconds(name, source, data):
    """With no Prefect, and no files to write."""
    command = sys.executable, "-P", "-c", _TIMER.format(_PRICING[name]), data, JUICE_DATE
    return float(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(source)}))


def continuous(sources, folder):
    if not (chain := os.environ.get("ORANGE_JUICE")):
        print("  the continuous engine: skipped, since ORANGE_JUICE is not set")
        return
    data = shutil.copytree(chain, folder / "juice", copy_function=shutil.copyfile)
    settings = data / "pricing.toml"
    settings.write_text(f'engine = "continuous"\n{settings.read_text()}')
    found = []
    for name, source in sources.items():
        for attempt in ("compiling", "timed"):
            cost, run, steps = night(source, data, folder / f"{name} {attempt}", JUICE_DATE)
        found.append((steps["solve"], cost.seconds, megabytes(run)))
    solving, whole, stored = np.transpose(found)
    # Taking turns, so that a busy spell on the machine hits both sides.
    rounds = [[engine_seconds(*each, data) for each in sources.items()] for _ in range(3)]
    show("the continuous engine, from lots to tables", *np.min(rounds, axis=0), "s")
    show("its solve step", *solving, "s")
    show("its whole run", *whole, "s")
    show("its stored run", *stored, "MB")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        os.environ["PREFECT_HOME"] = str(folder / "prefect")
        archive = folder / "release.tar"
        subprocess.run(["git", "archive", "--output", archive, RELEASE], cwd=ROOT, check=True)
        shutil.unpack_archive(archive, folder / "source")
        sources = {"then": folder / "source", "now": ROOT}
        first_chain(sources, folder)
        continuous(sources, folder)
