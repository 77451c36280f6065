"""Small chains for tests, and ways to price and read them."""

import csv
import datetime as dt
import re
import sys
from pathlib import Path

import duckdb

DATE = dt.date(2027, 3, 1)  # a Monday
ROOT = Path(__file__).parents[1]
PERISH = str(Path(sys.executable).with_name("perish"))
ANCHORS = "[alpha]\nlow_level = 100\nhigh_level = 200\n"
_VIEW = re.compile(r"^CREATE OR REPLACE VIEW (\w+)", re.M)
_WORD = re.compile(r"(?<![\w'])\w+")  # not the start of a quoted file name


def day(offset):
    return DATE + dt.timedelta(int(offset))


def lot(store="A", sku="milk", on_hand=20, days=2, **more):
    row = {"store_id": store, "sku": sku, "on_hand": on_hand, "expiry_date": day(days)}
    return row | {"received": on_hand} | more


def tables():
    return {
        "regions": [
            {"region_id": "poor", "consumption_level": 100},
            {"region_id": "rich", "consumption_level": 200},
        ],
        "stores": [
            {"store_id": "A", "region_id": "poor"},
            {"store_id": "B", "region_id": "rich"},
            {"store_id": "C", "region_id": "poor"},
        ],
        "products": [
            {"sku": "milk", "regular_price": 2.99, "unit_cost": 1.5, "category": "Dairy"},
            {"sku": "rye", "regular_price": 4.5, "unit_cost": 2, "category": "Bakery"},
        ],
        "inventory": [
            lot(store, sku, stock + extra, days)
            for extra, store in enumerate("ABC")
            for sku, stock, days in (("milk", 30, 2), ("rye", 12, 1))
        ],
        "demand": [
            {"sku": "milk", "daily_units": 5, "elasticity": -2},
            {"sku": "rye", "daily_units": 3, "elasticity": -1.5},
        ],
    }


def a_day_later(inventory=None):
    """The same lots, after each has sold a little."""
    return [row | {"on_hand": row["on_hand"] - 3} for row in inventory or tables()["inventory"]]


def write_rows(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(rows)


def write_chain(folder, settings="", anchors=ANCHORS, **changed):
    """Three stores with two lots each, unless a table is given. None leaves a table out."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in (tables() | changed).items():
        if rows is not None:
            write_rows(folder / f"{name}.csv", rows)
    (folder / "pricing.toml").write_text(f"{settings}\n{anchors}", encoding="utf-8")
    return folder


def plan_of(folder, date=DATE):
    from perish_solver.inputs.chain import read_chain
    from perish_solver.solving.night import plan_chain

    return plan_chain(read_chain(folder), date)


def price(folder, date=DATE):
    """`lots`, `policy` and `schedule`, written to Parquet and through the gate, with no flow."""
    import tempfile

    from perish_solver.publishing.gate import check_part
    from perish_solver.runs.parts import scan_table
    from perish_solver.runs.shards import write_shard
    from perish_solver.solving.request import PricingRequest

    plan = plan_of(folder, date)
    with tempfile.TemporaryDirectory() as scratch:
        priced = PricingRequest.for_plan(plan).priced()
        files = write_shard(Path(scratch) / "shard", (), priced).files
        check_part(files)
        return [
            scan_table(name, [files[name]]).collect() for name in ("lots", "policy", "schedule")
        ]


def _only_views_for(query, views):
    """The file without the views that the query cannot reach. Making them is most of the cost."""
    kept, words = [], set(_WORD.findall(query))
    for statement in reversed(views.split(";\n")):
        view = _VIEW.search(statement)
        if not view or view[1] in words:
            kept.append(statement)
            if view:
                words.update(_WORD.findall(statement[view.end() :]))
    return ";\n".join(reversed(kept))


def _answers(views, *queries):
    """As an analyst would: plain DuckDB, and the folder's own views."""
    with duckdb.connect(config={"autoinstall_known_extensions": False, "threads": 1}) as connection:
        connection.execute(views)
        return [connection.sql(query).pl() for query in queries]


def sql(out, query):
    return _answers(_only_views_for(query, (out / "views.sql").read_text("utf-8")), query)[0]


def snapshot(out, where="true"):
    """Every published row that holds a price. The whole of views.sql must load."""
    queries = (f"FROM {view} WHERE {where}" for view in ("lots", "policy", "schedule"))
    return _answers((out / "views.sql").read_text("utf-8"), *queries)


def same(first, second):
    return all(a.equals(b) and a.height for a, b in zip(first, second, strict=True))
