"""Fitting demand to daily sales, beside polars reading the same file and totalling it."""

import tempfile
from pathlib import Path

import polars as pl

from benchmarks.measure import PERISH, command_cost, seconds
from perish_solver.demand.fit.table import fit_demand
from perish_solver.inputs.chain import read_chain
from testbed.chains import DATE
from testbed.histories import chain_of, simulate


def measure(folder, stores, suffix):
    sales, _ = simulate(
        stores=stores, products=200, days=500, sell_outs=True, reactive=True, swings=0.2
    )
    chain_of(folder, sales.head(stores * 200))
    (folder / "sales.parquet").unlink()
    file, rows = folder / f"sales.{suffix}", sales.height
    getattr(sales, f"write_{suffix}")(file)
    del sales
    read = getattr(pl, f"read_{suffix}")
    totals = seconds(lambda: read(file).group_by("store_id", "sku").agg(pl.col("units").sum()), 3)
    fit = seconds(lambda: fit_demand(read_chain(folder, ["inventory"]), DATE), 2)
    whole = command_cost(
        PERISH, "fit", "--data", folder, "--date", DATE, "--to", folder / "fit.csv"
    )
    print(
        f"  {rows:,} rows of {suffix}: read, check and fit {fit:.2f} s; polars {totals:.2f} s; "
        f"ratio {fit / totals:.1f}. Whole command: {whole}"
    )
    return fit


def main():
    times = []
    for stores, suffix in ((25, "parquet"), (50, "parquet"), (100, "parquet"), (100, "csv")):
        with tempfile.TemporaryDirectory() as folder:
            times.append(measure(Path(folder), stores, suffix))
    print(f"  four times the rows take {times[2] / times[0]:.1f} times as long")
