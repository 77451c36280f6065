"""A store's export that is just the same as an earlier one, though it has traded since."""

import datetime as dt

import polars as pl

from perish_solver.hashing import row_hashes
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.records.pieces import Pieces
from perish_solver.names import SHELF_KEY
from perish_solver.runs.schemas import COUNTS

# An unchanged export is doubted once the chance that nothing has sold is below e^−7: one in 1,100.
_SURE_TRADE = 7.0
_REMEMBERED_DAYS = 14
_ROW = ("sku", "lot_id", "expiry_date", "on_hand", "counted_on")
_UNIT = pl.col("sale_unit").fill_null(1.0)


def _by_store(chain: Chain, hashes: pl.Series) -> pl.DataFrame:
    rows = chain.inventory.select("store_id").with_columns(fingerprint=hashes)
    return rows.group_by("store_id").agg(pl.col("fingerprint").bitwise_xor())


def fingerprints(chain: Chain, date: dt.date) -> pl.DataFrame:
    """Tonight's COUNTS. The order of the rows, and the way that they are written, play no part."""
    counts = _by_store(chain, row_hashes(chain.inventory.select(_ROW)))
    return counts.with_columns(first_seen=date, trade_since=0.0).cast(COUNTS)


def _as_format_4_had_them(chain: Chain) -> pl.DataFrame:
    """Formats 3 and 4 stored a hash of polars' own. It matches for as long as polars keeps it."""
    return _by_store(chain, chain.inventory.select(pl.struct(_ROW).hash(0)).to_series())


def counts_by_now(counts: pl.DataFrame, last_lots: pl.DataFrame, date: dt.date) -> pl.DataFrame:
    """With the trade that the published run expected since it was priced."""
    then, now = pl.col("stock_then") / _UNIT, pl.col("stock_now") / _UNIT
    # A lot that should sell out says more than its few units do: P(no sale) ≤ now ÷ then.
    trade = pl.max_horizontal(then - now, (then.clip(1e-4) / now.clip(1e-4)).log())
    by_store = last_lots.group_by("store_id").agg(trade=trade.sum())
    recent = counts.filter(pl.col("first_seen") >= date - dt.timedelta(_REMEMBERED_DAYS))
    last_seen = counts.sort("first_seen").unique("store_id", keep="last")
    kept = pl.concat([recent, last_seen]).unique(["store_id", "fingerprint"], keep="first")
    return (
        kept.join(by_store, on="store_id", how="left")
        .with_columns(pl.col("trade_since") + pl.col("trade").fill_null(0))
        .drop("trade")
    )


def _moved(table: Pieces, since: pl.DataFrame, date: dt.date, later: int = 0) -> pl.DataFrame:
    """Each shelf's `units`, from its store's day in `since` to the date's eve, or `later`."""
    day = pl.col("date") - dt.timedelta(later)
    starts = table.keyed(since.select("store_id", "since"))

    def totals(rows: pl.DataFrame) -> pl.DataFrame:
        own = rows.filter(day < date).join(starts, on="store_id").filter(day >= pl.col("since"))
        return own.group_by(SHELF_KEY).agg(pl.col("units").sum())

    return table.gathered(totals, since.select(pl.min("since")).item() or date, ["units"])


def _truly_unchanged(chain: Chain, since: pl.DataFrame, date: dt.date) -> set[str]:
    """The stores whose other records agree: nothing sold, or just as much came as went."""
    if chain.sales.is_empty():  # totals that are topped up each day can come out the same
        topped_up = _moved(chain.deliveries, since, date + dt.timedelta(1))
        return set(topped_up["store_id"]) & set(chain.totals["store_id"])
    sold, agreeing = _moved(chain.sales, since, date), set[str]()
    for later in (0, 1):  # the counts may be from before the mornings' deliveries, or after
        came = _moved(chain.deliveries, since, date, later).with_columns(-pl.col("units"))
        lost = (_moved(table, since, date) for table in (chain.waste, chain.other_losses))
        flows = pl.concat([sold, *lost, came])
        net = flows.join(chain.inventory, on=SHELF_KEY, how="semi").group_by(SHELF_KEY).sum()
        agreeing |= set(sold["store_id"]) - set(
            net.filter(pl.col("units").abs() > 1e-6)["store_id"]
        )
    return agreeing


def unchanged_stores(
    chain: Chain, counts: pl.DataFrame, tonight: pl.DataFrame, date: dt.date
) -> dict[str, str]:
    """Why each store's export is taken for an old one."""
    either = pl.concat([tonight, _as_format_4_had_them(chain)], how="diagonal")
    again = counts.join(either, on=["store_id", "fingerprint"], how="semi")
    again = again.filter(pl.col("first_seen") < date, pl.col("trade_since") >= _SURE_TRADE)
    since = again.select("store_id", since="first_seen")
    believed = _truly_unchanged(chain, since, date) if since.height else set()
    return {
        store: f"its stock is just as it was for {first_seen}, though it has traded since. "
        "Export it again, or pass --allow-stale"
        for store, first_seen in since.rows()
        if store not in believed
    }


def with_tonights(earlier: pl.DataFrame, tonight: pl.DataFrame, date: dt.date) -> pl.DataFrame:
    """An export that a rerun replaces is forgotten. One that comes again keeps its first date."""
    is_replaced = (pl.col("first_seen") == date) & (pl.col("trade_since") == 0)
    is_replaced &= pl.col("store_id").is_in(tonight["store_id"].implode())
    counts = pl.concat([earlier.filter(~is_replaced), tonight])
    return counts.unique(["store_id", "fingerprint"], keep="first").sort("store_id", "first_seen")
