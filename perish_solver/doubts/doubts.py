"""Set tonight's stock export against the last run."""

import datetime as dt
from dataclasses import dataclass, field

import polars as pl

from perish_solver.doubts import lost_lots, repeats
from perish_solver.doubts.sales import SalesDoubts, doubt_sales
from perish_solver.inputs.chain import Chain
from perish_solver.ledger.last_run import LastRun
from perish_solver.ledger.ledger import Ledger


@dataclass(frozen=True)
class Leave:
    """Which doubts the operator has set aside."""

    stale: bool = False
    shrink: bool = False


@dataclass(frozen=True)
class Doubts:
    counts: pl.DataFrame  # COUNTS: the recent exports, with those of tonight's that are believed
    stores: dict[str, str] = field(default_factory=dict)  # why each one's export is not believed
    sold_out: set[str] = field(default_factory=set)  # stores that rightly have no rows
    rows_gone: int = 0  # of the last export, that may have sold out or expired
    sales: SalesDoubts = field(default_factory=SalesDoubts)


def find_doubts(
    chain: Chain, last: LastRun | None, ledger: Ledger, date: dt.date, leave: Leave
) -> Doubts:
    tonight = repeats.fingerprints(chain, date)
    sales = doubt_sales(chain, date, last.sound_sales if last and not leave.stale else ())
    if last is None or ledger.last_lots is None:
        return Doubts(tonight, sales=sales)
    counts = repeats.counts_by_now(last.counts, ledger.last_lots, date)
    due = lost_lots.lots_due(chain, ledger.last_lots, date)
    doubted = {} if leave.shrink else lost_lots.stores_with_lost_lots(due, chain)
    doubted |= {} if leave.stale else repeats.unchanged_stores(chain, counts, tonight, date)
    believed = tonight.filter(~pl.col("store_id").is_in(list(doubted)))
    return Doubts(
        counts=repeats.with_tonights(counts, believed, date),
        stores=sales.stores | doubted,
        sales=sales,
        sold_out=lost_lots.sold_out_stores(due),
        rows_gone=int(due.filter(~pl.col("is_due"))["rows"].sum()),
    )
