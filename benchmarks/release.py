"""Today's code beside the last release's: a first night, and those of both large chains.

The restocked chain takes minutes to make. RESTOCKED_CHAIN may name a folder to keep it in.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import command_cost
from benchmarks.night import write_chain
from perish_solver.demo import write_demo
from testbed.chains import DATE, day
from testbed.restocked_chain import write_longer

RELEASE, STORES, LONG_DAYS, ROOT = "0ce1e08", 2000, 400, Path(__file__).parents[1]
_MAIN = "import sys; from flows.cli import main; sys.exit(main())"


def night(source, data, out, date=DATE, **env):
    """`perish run` from that source. Gives its cost, and its steps' seconds."""
    command = sys.executable, "-P", "-c", _MAIN, "run", "--data", data, "--out", out, "--date", date
    cost = command_cost(*command, env=os.environ | env | {"PYTHONPATH": str(source)})
    run = out / "runs" / json.loads((out / "published.json").read_text())["run_id"]
    return cost, json.loads((run / "manifest.json").read_text())["timings"]


def compare(title, sources, measured):
    (theirs, their_steps), (ours, our_steps) = (measured(*each) for each in sources.items())
    print(f"  {title}: {theirs} then, {ours} now; ratio {ours.seconds / theirs.seconds:.2f}")
    for name, steps in (("then", their_steps), ("now", our_steps)):
        print(
            f"    {name}:",
            ", ".join(f"{step} {took:.1f}" for step, took in steps.items()),
            flush=True,
        )


def first_night(sources, folder):
    """With no kernel compiled, and a new Prefect database."""
    write_demo(folder / "demo", DATE)
    (folder / "demo/pilot.csv").unlink()  # the release knows no pilot

    def measured(name, source):
        fresh = {key: str(folder / f"{name} {key}") for key in ("NUMBA_CACHE_DIR", "PREFECT_HOME")}
        return night(source, folder / "demo", folder / f"{name} first", **fresh)

    compare("a first night", sources, measured)


def one_off_chain(sources, folder):
    write_chain(folder / "small", 2)
    write_chain(folder / "large", STORES)

    def measured(name, source):
        cache = {"NUMBA_CACHE_DIR": str(folder / f"{name} NUMBA_CACHE_DIR")}
        night(source, folder / "small", folder / f"{name} small", **cache)
        return night(source, folder / "large", folder / f"{name} one-off", **cache)

    compare("the one-off chain", sources, measured)


def restocked_chain(sources, folder):
    chain = Path(os.environ.get("RESTOCKED_CHAIN", folder / "restocked"))
    if not chain.exists():  # in a process of its own, which gives the simulator's memory back
        command_cost(sys.executable, "-m", "testbed.restocked_chain", chain, STORES)

    def after_its_eve(name, source, data=chain / "night"):
        cache, eve = (
            {"NUMBA_CACHE_DIR": str(folder / f"{name} NUMBA_CACHE_DIR")},
            folder / f"{name} eve",
        )
        if not eve.exists():
            night(source, chain / "eve", eve, day(-1), **cache)
        return night(source, data, shutil.copytree(eve, folder / f"{name} {data.name}"), **cache)

    compare("the restocked chain", sources, after_its_eve)
    write_longer(chain / "night", folder / "long", LONG_DAYS)
    cost, steps = after_its_eve("now", sources["now"], folder / "long")
    print(f"  with {LONG_DAYS} days of records: {cost} now\n    {json.dumps(steps)}")


def _unpacked(commit, folder):
    archive = folder.with_suffix(".tar")
    subprocess.run(["git", "archive", "--output", archive, commit], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, folder)
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
    return folder


def main():
    """Both are taken from git, so that neither has a kernel beside its source."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        os.environ["PREFECT_HOME"] = str(folder / "prefect")
        os.environ.pop("POLARS_THP", None)  # each side chooses for itself
        commits = {"then": RELEASE, "now": "HEAD"}
        sources = {name: _unpacked(commit, folder / name) for name, commit in commits.items()}
        for part in (first_night, one_off_chain, restocked_chain):
            part(sources, folder)
