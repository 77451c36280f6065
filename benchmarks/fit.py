"""Fitting demand to daily sales, beside polars reading the same file and totalling it."""

import tempfile
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq

from benchmarks.measure import PERISH, command_cost, seconds
from testbed.chains import DATE, write_chain
from testbed.histories import simulate

STORES = 100  # are simulated at a time
# Stores, products, days, and the file's format.
SIZES = (
    (200, 500, 100, "parquet"),
    (600, 500, 100, "parquet"),
    (2000, 500, 100, "parquet"),
    (200, 500, 100, "csv"),
)


def _parts(stores, products, days):
    for part in range(stores // STORES):
        sales, _ = simulate(part, STORES, products, days, sell_outs=True, reactive=True, swings=0.2)
        yield sales.with_columns(pl.col("store_id") + f"-{part}")


def _write(folder, stores, products, days, suffix):
    names = [f"S{store}-{part}" for part in range(stores // STORES) for store in range(STORES)]
    write_chain(
        folder,
        stores=[{"store_id": name, "region_id": "poor"} for name in names],
        products=[
            {"sku": f"P{i}", "regular_price": 10, "category": i % 20} for i in range(products)
        ],
        demand=None,
        inventory=None,
    )
    file, parts = folder / f"sales.{suffix}", _parts(stores, products, days)
    if suffix == "csv":
        pl.concat(parts).write_csv(file)
        return file
    first = next(parts).to_arrow(compat_level=pl.CompatLevel.oldest())
    with pq.ParquetWriter(file, first.schema, compression="zstd") as writer:
        writer.write_table(first)
        for part in parts:
            writer.write_table(part.to_arrow(compat_level=pl.CompatLevel.oldest()))
    return file


def measure(folder, stores, products, days, suffix):
    file, read = _write(folder, stores, products, days, suffix), getattr(pl, f"read_{suffix}")
    totals = seconds(lambda: read(file).group_by("store_id", "sku").agg(pl.col("units").sum()), 2)
    whole = command_cost(
        PERISH, "fit", "--data", folder, "--date", DATE, "--to", folder / "fit.parquet"
    )
    rows = stores * products * days
    print(
        f"  {rows:,} rows of {suffix}, {stores * products:,} shelves: perish fit {whole}; "
        f"{whole.seconds / rows * 1e6:.2f} µs a row; polars {totals:.2f} s; "
        f"ratio {whole.seconds / totals:.1f}",
        flush=True,
    )


def main():
    for size in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            measure(Path(folder), *size)
