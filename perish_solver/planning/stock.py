"""Tonight's lots: those that were counted, those that are estimated, and what is remembered."""

import datetime as dt

import polars as pl

from perish_solver.demand.estimate import Demand
from perish_solver.demand.shoppers.habits import PRIOR_HABITS
from perish_solver.errors import counted
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.rows import Rows
from perish_solver.ledger.dates import shelf_lives, totals_of
from perish_solver.ledger.memory import Memory, with_remembered
from perish_solver.ledger.undated import estimated_lots
from perish_solver.names import LOT_KEY, LOT_ORDER


def _habits(chain: Chain, demand: Demand, date: dt.date) -> pl.DataFrame:
    if demand.restocking:
        return demand.restocking.habits
    return shelf_lives(chain, date).with_columns(freshest_share=PRIOR_HABITS["freshest_share"])


def tonights_lots(chain: Chain, demand: Demand, memory: Memory, date: dt.date) -> Rows:
    """In order. A store whose export is in doubt has none."""
    dated = chain.inventory.drop_nulls("expiry_date")
    lots = Rows("inventory", dated.with_columns(most_on_hand="on_hand", estimated=False))
    if totals_of(chain).height:
        estimated = estimated_lots(chain, _habits(chain, demand, date), memory.ledger, date)
        lots = estimated.having(pl.concat([lots.good, estimated.good.select(lots.good.columns)]))
        # A dated row may have another date as its lot_id.
        clashes = pl.col("estimated") & pl.struct(LOT_KEY).is_duplicated()
        lot_id = pl.when(clashes).then(pl.col("lot_id") + " (estimated)").otherwise("lot_id")
        lots = lots.having(lots.good.with_columns(lot_id))
    lots = lots.reject(
        pl.col("store_id").is_in(list(memory.doubts)),
        "export_doubted",
        "its store's export is not taken as tonight's.",
        fault=False,
    )
    return lots.having(with_remembered(lots.good.sort(LOT_ORDER, nulls_last=True), memory.ledger))


def stock_warnings(lots: pl.DataFrame, memory: Memory) -> list[str]:
    unknown = (lots["received_source"] == "on_hand").sum()
    if not (unknown and memory.is_first_night):
        return []
    return [
        f"received is missing in {counted(int(unknown), 'inventory row')}, so on_hand stands in. "
        "Later nights remember it."
    ]
