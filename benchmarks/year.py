"""A small chain's run after a year of nights, beside one in its first week."""

import shutil
import tempfile
from pathlib import Path

from benchmarks.measure import PERISH, command_cost, seconds
from testbed.chains import day, lot, write_chain
from testbed.nights import publish

STORES, PRODUCTS, NIGHTS = "ABC", 20, 365


def _export(folder, night):
    """Each export has the same size: today's lots, and two weeks of sales and waste."""
    skus = [f"P{i}" for i in range(PRODUCTS)]
    shelves = [{"store_id": store, "sku": sku} for store in STORES for sku in skus]
    past = [shelf | {"date": day(night - ago)} for shelf in shelves for ago in range(1, 15)]
    return write_chain(
        folder,
        products=[{"sku": sku, "regular_price": 3, "category": sku[-1]} for sku in skus],
        demand=[{"sku": sku, "daily_units": 5} for sku in skus],
        inventory=[
            lot(store, sku, 4 + 4 * left, night + left, received=None)
            for store in STORES
            for sku in skus
            for left in range(3)
        ],
        sales=[row | {"units": 5, "price": 3} for row in past],
        waste=[row | {"units": 1} for row in past],
    )


def _next_night(folder, night, run):
    """The seconds that the night takes on a copy of the output folder."""
    data, out = _export(folder / "data", night), folder / "copy"
    shutil.rmtree(out, ignore_errors=True)
    shutil.copytree(folder / str(night), out)
    return seconds(lambda: run(data, out, day(night)))


def _command(data, out, date):
    command_cost(PERISH, "run", "--data", data, "--out", out, "--date", date)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder, nights = Path(scratch), (4, NIGHTS)
        for night in range(NIGHTS):
            publish(_export(folder / "data", night), folder / "out", day(night))
            if night + 1 in nights:
                shutil.copytree(folder / "out", folder / str(night + 1))
        for name, run, repeats in (("perish run", _command, 3), ("with no Prefect", publish, 9)):
            turns = [[_next_night(folder, night, run) for night in nights] for _ in range(repeats)]
            early, late = map(min, zip(*turns, strict=True))
            times = f"{early:.2f} s on night 5, {late:.2f} s after a year"
            print(f"  {name}: {times}; ratio {late / early:.2f}")
        size = sum(path.stat().st_size for path in (folder / "out/history").iterdir())
        print(f"  the history takes {size / 1e6:.1f} MB")
