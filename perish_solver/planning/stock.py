"""Tonight's lots: those that were counted, those that are estimated, and what the ledger adds."""

import datetime as dt
from dataclasses import dataclass

import polars as pl

from perish_solver.books.count import Count
from perish_solver.books.undated import estimated_lots
from perish_solver.demand.curves import curve_rows
from perish_solver.demand.estimate import Demand
from perish_solver.doubts.doubts import Doubts
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.stock.shelf_counts import within_counts
from perish_solver.ledger.ledger import Ledger, with_ledger
from perish_solver.names import LOT_KEY, LOT_ORDER, SHELF_KEY
from perish_solver.planning.promotions import without_promoted_prices
from perish_solver.planning.rules import rule


@dataclass(frozen=True)
class Stock:
    lots: Rows  # in order. A store whose export is in doubt has none.
    count: Count | None  # None where no product is restocked
    ledger: pl.DataFrame  # LEDGER
    doubts: Doubts
    is_first_night: bool


def _freshest_shares(chain: Chain, count: Count, demand: Demand) -> pl.DataFrame:
    """For each total, the share that its lots will be priced by: set, given or learnt."""
    assert demand.restocking  # a total has deliveries
    shelves, curves = count.of_shelves(chain.totals), demand.curves.good
    share = pl.coalesce(
        rule(chain.settings, lambda rules: rules.freshest_share),
        pl.lit(curves["freshest_share"].gather(curve_rows(shelves, curves))),
        pl.lit(demand.restocking.habits["freshest_share"].gather(shelves["product"])),
    )
    return shelves.select(*SHELF_KEY, freshest_share=share)


def tonights_stock(
    chain: Chain, count: Count | None, demand: Demand, ledger: Ledger, doubts: Doubts, date: dt.date
) -> Stock:
    lots = within_counts(Rows("inventory", chain.inventory.drop_nulls("expiry_date")), chain, date)
    lots = lots.having(lots.good.with_columns(most_on_hand="on_hand", estimated=False))
    if count and chain.totals.height:
        shares = _freshest_shares(chain, count, demand)
        estimated = estimated_lots(chain, count, shares, ledger.entries)
        lots = Rows(
            "inventory",
            pl.concat([lots.good, estimated.good.select(lots.good.columns)]),
            pl.concat([lots.rejected, estimated.rejected]),
        )
        # A dated row may have another date as its lot_id.
        clashes = pl.col("estimated") & pl.struct(LOT_KEY).is_duplicated()
        lot_id = pl.when(clashes).then(pl.col("lot_id") + " (estimated)").otherwise("lot_id")
        lots = lots.having(lots.good.with_columns(lot_id))
    lots = lots.reject(
        pl.col("store_id").is_in(list(doubts.stores)),
        "export_doubted",
        "its store's export is not taken as tonight's.",
        fault=False,
    )
    in_order = without_promoted_prices(lots.good, chain, date).sort(LOT_ORDER, nulls_last=True)
    lots = lots.having(with_ledger(in_order, ledger.entries))
    return Stock(lots, count, ledger.entries, doubts, is_first_night=ledger.last_lots is None)
