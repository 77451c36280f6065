"""Older formats are never rewritten. Their files are read as if they were in today's.

Format 1 had no restocked shelf, and no profits. Its lots lack those columns.
"""

import polars as pl

from perish_solver.inputs.settings import Prices
from perish_solver.runs.profit import PROFITS, assumed_cost
from perish_solver.runs.schemas import LOTS


def lots_of_today(lots: pl.LazyFrame) -> pl.LazyFrame:
    stored = lots.collect_schema()
    if stored == LOTS:
        return lots
    absent = {name: pl.lit(None, dtype) for name, dtype in LOTS.items() if name not in stored}
    lots = lots.with_columns(**absent).with_columns(
        restocked=False, assumed_cost=assumed_cost(Prices().assumed_margin)
    )
    return lots.with_columns(**PROFITS).select(LOTS.names())
