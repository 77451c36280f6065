"""Each lot's policy as a heat map of time × stock, with its likely path drawn through it."""

from functools import partial
from pathlib import Path

import polars as pl

from perish_solver.names import LOT_KEY, SHELF_KEY
from perish_solver.overlap import overlapped
from perish_solver.runs.parts import EVERY_LOT, part_files, scan_table
from perish_solver.runs.reading import Run

_MOST_COLUMNS = 42  # a lot with more periods is thinned to this


def _near(name: str, file: Path, lots: pl.DataFrame, also: pl.Expr = EVERY_LOT) -> pl.LazyFrame:
    """Naming the stores and products lets the scan skip most of the file."""
    stores, skus = (pl.col(key).is_in(lots[key].unique().to_list()) for key in SHELF_KEY)
    return scan_table(name, [file], stores & skus & also)


def _paths(schedule: Path, lots: pl.DataFrame) -> pl.DataFrame:
    """The periods that get a column, each with the shelf price that it starts from."""
    index = pl.int_range(pl.len()).over(LOT_KEY)
    every = (pl.len().over(LOT_KEY) - 1) // _MOST_COLUMNS + 1
    return (
        _near("schedule", schedule, lots)
        .join(lots.lazy().select(*LOT_KEY, "current_price"), on=LOT_KEY, maintain_order="left")
        .with_columns(
            shelf=pl.col("price").shift().over(LOT_KEY).fill_null(pl.col("current_price"))
        )
        .with_columns(is_thinned=every > 1)
        .filter(index % every == 0)
        .with_columns(column=index)
        .collect()
    )


def _rectangles(policy: Path, lots: pl.DataFrame, paths: pl.DataFrame) -> pl.DataFrame:
    """The policy's rows for the shelf price along each path."""
    period = [*LOT_KEY, "starts_at"]
    is_wanted = pl.struct(LOT_KEY).is_in(lots.select(LOT_KEY).to_struct().implode())
    return (
        _near("policy", policy, lots, is_wanted)
        .join(paths.lazy().select(*period, "shelf", "column"), on=period)
        .filter(pl.col("shelf").is_between("current_from", "current_to"))
        .sort("column", "stock_from")
        .group_by(LOT_KEY)
        .agg(rectangles=pl.concat_list("column", "stock_from", "stock_to", "price"))
        .collect()
    )


def _of_part(run: Run, lots: pl.DataFrame) -> pl.DataFrame:
    files = part_files(run.folder, lots["part"][0])
    paths = _paths(files["schedule"], lots)
    drawn = paths.group_by(LOT_KEY).agg(
        times=pl.col("starts_at").dt.strftime("%a %d %H:%M"),
        path="price",
        is_thinned=pl.col("is_thinned").first(),
        stock=pl.col("expected_stock").round(2),
    )
    return drawn.join(_rectangles(files["policy"], lots, paths), on=LOT_KEY)


def heat_maps(run: Run, lots: pl.DataFrame, stores: pl.DataFrame) -> pl.DataFrame:
    """A row for each lot that has a published period."""
    placed = lots.join(stores.select("store_id", "part"), on="store_id")
    return pl.concat(overlapped(partial(_of_part, run), placed.partition_by("part")))
