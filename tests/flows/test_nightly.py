import json
import os
import subprocess
import time

import numpy as np
import polars as pl
import pytest

from testbed.chains import DATE, PERISH, day, lot, same, snapshot, sql, tables, write_chain


def test_the_real_chain_is_priced_with_a_task_a_store(orange_juice, server, tmp_path):
    from prefect import get_client
    from prefect.client.schemas.filters import TaskRunFilter

    command = [PERISH, "run", "--data", orange_juice, "--out", tmp_path, "--date", "1992-10-08"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("Published 913 lots in 83 stores")
    assert len(done.stdout.splitlines()) < 20
    wanted = {
        f"solve {store}"
        for store in sql(tmp_path, "FROM stores WHERE status = 'fresh'")["store_id"]
    }
    assert len(wanted) == 83
    with get_client(sync_client=True) as client:
        for _ in range(100):
            tasks = client.read_task_runs(task_run_filter=TaskRunFilter(name={"any_": [*wanted]}))
            if not (wanted := wanted - {task.name for task in tasks}):
                break
            time.sleep(0.3)
    assert not wanted


def test_the_demo_needs_no_server_and_ignores_the_users_own_modules(tmp_path, server):
    (tmp_path / "flows").mkdir()
    for module in ("flows/__init__.py", "tasks.py"):
        (tmp_path / module).write_text("raise SystemExit('the wrong module')")
    env = os.environ | {"PREFECT_API_URL": ""}
    done = subprocess.run(
        [PERISH, "demo"], cwd=tmp_path, env=env, capture_output=True, text=True, timeout=300
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "synthetic" in done.stdout
    query = "SELECT region_id, min(opening_price) FROM lots WHERE sku = 'TOFU-400' GROUP BY ALL"
    prices = dict(sql(tmp_path / "demo/out", query).rows())
    assert prices["xining"] <= 0.9 * prices["shanghai"]


def test_a_server_that_a_profile_names_is_used_and_no_other_is_set_up(server, tmp_path):
    data, home = write_chain(tmp_path / "data"), tmp_path / "home"
    home.mkdir()
    (home / "profiles.toml").write_text(f'active = "a"\n[profiles.a]\nPREFECT_API_URL = "{server}"')
    env = os.environ | {"PREFECT_HOME": str(home)}
    del env["PREFECT_API_URL"]
    command = [PERISH, "run", "--data", data, "--out", tmp_path / "out", "--date", str(DATE)]
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")
    assert not [*home.glob("prefect.db*")]


def test_the_demo_leaves_a_users_files_alone(perish, tmp_path):
    before = (write_chain(tmp_path / "data") / "inventory.csv").read_text()
    assert "not the demo's own" in perish("demo", tmp_path).err
    assert (tmp_path / "data/inventory.csv").read_text() == before


@pytest.mark.parametrize("engine", ["ladder", "continuous"])
def test_simulated_customers_bring_the_published_expectations(run, tmp_path, engine):
    inventory = [lot("A", "milk", 30, 2), lot("A", "rye", 25, 1), lot("B", "milk", 12, 1)]
    settings = f'engine = "{engine}"\n[day]\nslot_minutes = 30'
    run(write_chain(tmp_path / "data", settings, inventory=inventory), tmp_path / "out")
    lots, policy, _ = snapshot(tmp_path / "out")
    rng, shoppers = np.random.default_rng(0), 40_000
    for row in lots.to_dicts():
        daily, elasticity = {"milk": (5, -2), "rye": (3, -1.5)}[row["sku"]]
        stock, shelf = np.full(shoppers, row["on_hand"]), np.full(shoppers, row["regular_price"])
        revenue = np.zeros(shoppers)
        mine = policy.filter(store_id=row["store_id"], sku=row["sku"])
        for (starts, ends), rows in mine.group_by("starts_at", "ends_at", maintain_order=True):
            matches, price = np.zeros(shoppers), shelf.copy()
            for *_, low, high, cheapest, dearest, offer in rows.rows():
                hit = (low <= stock) & (stock <= high) & (cheapest <= shelf) & (shelf <= dearest)
                price[hit] = offer
                matches += hit
            assert (matches == (stock > 0)).all()
            hours = (ends - starts).seconds / 3600
            mean = daily * hours / 14 * (price / row["regular_price"]) ** elasticity
            buyers = rng.poisson(mean) if engine == "ladder" else rng.random(shoppers) < mean
            sold = np.minimum(stock, buyers)
            stock, revenue, shelf = stock - sold, revenue + sold * price, price
        for found, name in ((revenue, "expected_revenue"), (stock, "expected_waste")):
            assert abs(found.mean() - row[name]) < 4 * found.std() / shoppers**0.5 + 1e-4


@pytest.mark.parametrize("engine", ["ladder", "continuous"])
def test_the_next_night_agrees_with_yesterdays_table(run, tmp_path, engine):
    out, settings = tmp_path / "out", f'engine = "{engine}"\n[day]\nslot_minutes = 30'
    states = """
        SELECT store_id, starts_at, n, shelf, price
        FROM policy, range(1, 46) AS stocks(n),
            unnest([2.99, 2.69, 2.39, 2.09, 1.79, 1.5]) AS shelves(shelf)
        WHERE n BETWEEN stock_from AND stock_to AND shelf BETWEEN current_from AND current_to
          AND starts_at >= '2027-03-02' ORDER BY ALL
    """
    found = []
    for offset, on_hand in enumerate([60, 45]):
        inventory = [lot(store, "milk", on_hand, 2, received=70) for store in "AB"]
        demand = [{"sku": "milk", "daily_units": 9, "elasticity": -0.9, "curve": "exponential"}]
        run(
            write_chain(tmp_path / "data", settings, inventory=inventory, demand=demand),
            out,
            date=day(offset),
        )
        found.append(sql(out, states))
    assert found[0].equals(found[1])
    assert found[0]["price"].n_unique() > 2


def test_bad_rows_are_rejected_and_the_rest_is_priced(run, tmp_path):
    bad = [
        lot("Z"),
        lot(days=3, current_price=-1),
        lot(days=4, on_hand="NaN"),
        lot(days=-1),
        lot(days=5, on_hand=0),
    ]
    inventory = tables()["inventory"] + bad
    result = run(
        write_chain(tmp_path / "data", "max_rejected_share = 0.35", inventory=inventory),
        tmp_path / "out",
    )
    assert sql(tmp_path / "out", "SELECT line, reason, fault FROM rejected").rows() == [
        (8, "unknown_store", True),
        (9, "invalid_value", True),
        (10, "invalid_value", True),
        (11, "expired", False),
        (12, "empty", False),
    ]
    assert sql(tmp_path / "out", "FROM lots").height == 6
    assert "inventory.csv, line 8" in result.out


def test_a_refused_run_leaves_the_published_tables(run, tmp_path):
    out = tmp_path / "out"
    run(write_chain(tmp_path / "data"), out)
    before = snapshot(out)
    write_chain(tmp_path / "data", inventory=[*tables()["inventory"], lot("Z")])
    assert "max_rejected_share" in run(tmp_path / "data", out, status=1).err
    assert same(snapshot(out), before)


def test_the_manifest_and_views_describe_the_run(demo):
    run_id, date, published = sql(demo / "out", "SELECT #1, #2, #3 FROM runs").row(0)
    manifest = json.loads((demo / "out/runs" / run_id / "manifest.json").read_text("utf-8"))
    assert (date, published, manifest["format_version"]) == (DATE, True, 5)
    assert manifest["rules"]["currency"] == "CNY"
    assert len(manifest["inputs"]["inventory.csv"]) == 64
    assert manifest["timings"]["solve"] > 0
    assert all(table["store_id"].is_sorted() for table in snapshot(demo / "out"))
    alphas = dict(sql(demo / "out", "SELECT region_id, alpha FROM regions").rows())
    assert [alphas[r] for r in ("shanghai", "beijing", "jiangsu", "guiyang", "xining")] == [
        1,
        1,
        0.5733,
        0.3,
        0.3,
    ]
    lots = sql(demo / "out", "FROM lots")
    balance = pl.col("expected_sold") + pl.col("expected_waste") - pl.col("on_hand")
    assert lots.select(balance.abs().max()).item() < 1e-9
