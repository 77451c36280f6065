"""Older formats are never rewritten. Their files are read as if they were in today's.

Format 1 had no restocked shelf, and no profits. Formats 1 and 2 had no ledger, no history and no
estimated lots, and planned from opening time. Formats 1 to 3 had no barcodes, overrides or one
price a product. Their lots lack those columns. They also stored a policy as plain rows, which
`parts.scan_policy` reads. Formats 1 to 4 had no `books` or `advice`, and their lots and history
had no day's gain, promotions, pull dates or arms. Their scorecards had no cuts and no money.
"""

from pathlib import Path
from typing import TypeVar

import polars as pl

from perish_solver.inputs.settings import Prices
from perish_solver.runs.profit import PROFITS, assumed_cost
from perish_solver.runs.schemas import ARCHIVED, LOTS

Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)
_PULL_DATE = pl.col("pull_date").fill_null(pl.col("expiry_date"))


def lots_of_today(lots: pl.LazyFrame) -> pl.LazyFrame:
    stored = lots.collect_schema()
    if stored == LOTS:
        return lots
    absent = {name: pl.lit(None, dtype) for name, dtype in LOTS.items() if name not in stored}
    lots = lots.with_columns(**absent).with_columns(_PULL_DATE)
    if "one_price" in absent:
        lots = lots.with_columns(one_price=False, shares_price=False, starts_again=False)
    if "estimated" in absent:
        lots = lots.with_columns(
            estimated=False,
            most_on_hand="on_hand",
            priced_from=pl.col("priced_on").cast(pl.Datetime("us")),
            stock_at_end="expected_waste",
            first_day_lowest=pl.col("shelf_prices").list.min().fill_null(pl.col("floor_price")),
        )
    if "restocked" in absent:
        lots = lots.with_columns(
            restocked=False, assumed_cost=assumed_cost(Prices().assumed_margin)
        )
        lots = lots.with_columns(**PROFITS)
    return lots.select(LOTS.names())


def archive_of_today(name: str, files: list[Path]) -> pl.LazyFrame:
    """Its days may be in different formats."""
    days = pl.scan_parquet(
        files, glob=False, hive_partitioning=False, schema=ARCHIVED[name], missing_columns="insert"
    )
    return days.with_columns(_PULL_DATE) if name == "history" else days


def by_last_selling_day(lots: Frame) -> Frame:
    """Stored lots as the night's steps know them, whose `expiry_date` is their last day on sale."""
    days = (pl.col("expiry_date") - pl.col("pull_date")).dt.total_days()
    return lots.with_columns(expiry_date="pull_date", pull_days=days)
