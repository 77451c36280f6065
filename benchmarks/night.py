"""The whole `perish run`, on Prefect's embedded server, from 200 stores to a million lots."""

import json
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import rival
from benchmarks.measure import PERISH, command_cost, seconds
from perish_solver.engines.ladder.batch import solve_batch
from perish_solver.runs.lookup import look_up
from perish_solver.runs.reading import open_run
from perish_solver.runs.views import connect
from testbed.chains import DATE
from testbed.drawn_lots import ALPHA, SETTINGS, Lots, as_batch, draw_lots

LOTS_A_STORE, SAMPLE = 500, 3000


def write_chain(folder, stores):
    drawn = draw_lots(stores * LOTS_A_STORE)
    row = pl.int_range(pl.len())
    lots = pl.DataFrame(vars(drawn)).with_columns(
        store_id=(row // LOTS_A_STORE).cast(str).str.zfill(4),
        sku=(row % LOTS_A_STORE).cast(str).str.zfill(13),
        expiry_date=DATE + pl.duration(days=pl.col("days") - 1),
        on_hand="stock",
        received="stock",
        region_id=pl.lit("all"),
    )
    tables = {
        "regions": pl.DataFrame({"region_id": "all", "consumption_level": 1, "alpha": ALPHA}),
        "stores": lots["store_id", "region_id"].unique(),
        "products": lots["sku", "regular_price"].head(LOTS_A_STORE),
        "inventory": lots["store_id", "sku", "on_hand", "received", "expiry_date", "regular_price"],
        "demand": lots["store_id", "sku", "daily_units", "elasticity"],
    }
    folder.mkdir()
    for name, table in tables.items():
        table.write_csv(folder / f"{name}.csv")
    (folder / "pricing.toml").write_text(SETTINGS)
    return Lots(*(values[:SAMPLE] for values in vars(drawn).values()))


def night(data, out, date=DATE):
    cost = command_cost(PERISH, "run", "--data", data, "--out", out, "--date", date)
    return cost, open_run(out).manifest["timings"]


def one_price_query(rng, stores):
    """For some lot, with its store and product."""
    store, sku = f"{rng.integers(stores):04}", f"{rng.integers(LOTS_A_STORE):013}"
    query = f"""
        SELECT price FROM policy WHERE store_id = '{store}' AND sku = '{sku}'
        AND starts_at = '{DATE} 08:00' AND stock_from = 1 ORDER BY current_to DESC LIMIT 1
    """
    return query, store, sku


def lookups(out, stores):
    """The median seconds for one price: by SQL on the view, and as `perish price` finds it."""
    connection, rng, times = connect(out), np.random.default_rng(0), []
    for _ in range(60):
        query, store, sku = one_price_query(rng, stores)
        times.append(
            (
                seconds(lambda q=query: connection.execute(q).fetchall()[0]),
                seconds(lambda s=store, k=sku: look_up(open_run(out), s, k, at="08:00")),
            )
        )
    return np.median(times, axis=0)


def kernel_on_threads():
    batches, times = [as_batch(draw_lots(2500, seed)) for seed in range(40)], []
    for count in (1, 2):
        with ThreadPoolExecutor(count) as threads:
            times.append(seconds(lambda t=threads: [*t.map(solve_batch, batches)], 3))
    return times[0] / times[1]


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        os.environ["PREFECT_HOME"] = str(folder / "prefect")
        write_chain(folder / "small", 200)
        sample = write_chain(folder / "large", 2000)
        first, _ = night(folder / "small", folder / "first")
        small, _ = night(folder / "small", folder / "200")
        large, steps = night(folder / "large", folder / "2000")
        values, building, solving = min(
            (rival.timed(sample) for _ in range(2)), key=lambda r: sum(r[1:])
        )
        published = open_run(folder / "2000").table("lots").head(SAMPLE).collect()["value"]
        if not np.allclose(published, values, rtol=1e-9):
            raise SystemExit("the published values disagree with QuantEcon's")
        with (folder / "large/pricing.toml").open("a") as settings:
            settings.write("[run]\nworkers = 1")
        _, alone = night(folder / "large", folder / "alone")

        theirs, ours = SAMPLE / (building + solving), 2000 * LOTS_A_STORE / large.seconds
        (rows,) = connect(folder / "2000").execute("SELECT count(*) FROM policy").fetchone()
        size = sum(path.stat().st_size for path in (folder / "2000").rglob("*.parquet"))
        print(f"  200 stores, with a new Prefect database: {first}; again: {small}")
        print(f"  2,000 stores: {large}; {rows:,} policy rows; {size / 1e6:,.0f} MB of Parquet")
        print(f"  its report: {(folder / '2000/report.html').stat().st_size / 1e6:.1f} MB")
        print(f"  its steps, in seconds: {json.dumps(steps)}")
        print(f"  {ours:,.0f} lots a second; QuantEcon {theirs:,.0f}; ratio {ours / theirs:.1f}")
        print(
            f"  ten times the stores: {large.seconds / small.seconds:.1f} times the time, "
            f"{large.megabytes / small.megabytes:.2f} times the memory"
        )
        print(
            f"  two threads over one: {alone['solve'] / steps['solve']:.2f} in the solve step, "
            f"{kernel_on_threads():.2f} in the kernel"
        )
        few, many = lookups(folder / "200", 200), lookups(folder / "2000", 2000)
        for name, short, long in zip(("SQL", "perish price"), few, many, strict=True):
            print(
                f"  one price by {name}: {short * 1e3:.1f} ms, then {long * 1e3:.1f} ms; ratio "
                f"{long / short:.1f}"
            )
