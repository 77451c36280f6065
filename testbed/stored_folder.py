"""Write the fixture of a format that is not yet released: `python -m testbed.stored_folder`."""

import shutil
import tempfile
from pathlib import Path

from perish_solver.runs.schemas import FORMAT_VERSION
from testbed.chains import ROOT, day, lot, tables, write_chain
from testbed.nights import publish

SETTINGS = "[categories.Bakery]\none_price = true\npull_days = 1\n[shelf]\nmax_visits = 3\n"
NIGHTS = [
    [lot(on_hand=9, days=1), lot(), lot(sku="rye", on_hand=4.5, days=2), lot("B", on_hand=6)],
    [lot(on_hand=6, days=1), lot(on_hand=17), lot(sku="rye", on_hand=3, days=2), lot("C", days=-1)],
]


def _chain(folder, night):
    milk, rye = tables()["products"]
    days = [{"date": day(offset), "store_id": "A", "sku": "milk"} for offset in range(-7, night)]
    return write_chain(
        folder,
        SETTINGS,
        products=[milk | {"shelf_life": 4}, rye | {"sale_unit": 0.5}],
        inventory=NIGHTS[night],
        sales=[row | {"units": 6, "price": 2.99} for row in days],
        deliveries=[row | {"units": 9} for row in days],
        waste=[row | {"units": 1} for row in days],
        promotions=[{"sku": "milk", "price": 2.79, "starts_on": day(2), "ends_on": day(8)}],
        overrides=[{"store_id": "A", "sku": "milk", "lot_id": day(1), "price": 2.49}],
    )


def main():
    target = ROOT / "tests" / "runs" / f"format_{FORMAT_VERSION}"
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch).resolve() / "out"
        for night in range(len(NIGHTS)):
            publish(_chain(Path(scratch) / "data", night), out, day(night))
        views = out / "views.sql"
        views.write_text(views.read_text("utf-8").replace(str(out), "/srv/perish/out"), "utf-8")
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(out, target, ignore=shutil.ignore_patterns(".*", "*.lock", "staging"))


if __name__ == "__main__":
    main()
