"""Exports that are not tonight's: one that came before, or one that has lost many lots."""

import datetime as dt

import polars as pl

from perish_solver.errors import counted
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.rows import IS_INVENTORY_ROW
from perish_solver.ledger.dates import stores_with_late_sales, totals_of
from perish_solver.names import SHELF_KEY
from perish_solver.runs.schemas import COUNTS

# An unchanged export is doubted once the chance that nothing has sold is below e^−7: one in 1,100.
_SURE_TRADE = 7.0
_REMEMBERED_DAYS = 14
# A store has lost lots in numbers if more than so many, and such a share, of those due are gone.
_ODD_LOTS, _ODD_SHARE = 1.5, 0.15
# Without sales records, a lot is due if it would outlast so many times its expected sales, and
# then so many standard deviations.
_BUSY, _LUCK = 1.5, 2.0
_MISCOUNT = 1.25

_UNIT = pl.col("sale_unit").fill_null(1.0)


def fingerprints(chain: Chain, date: dt.date) -> pl.DataFrame:
    """Tonight's COUNTS. The order of the rows, and the way that they are written, play no part."""
    row = pl.struct("sku", "lot_id", "expiry_date", "on_hand", "counted_on").hash(0)
    counts = chain.inventory.group_by("store_id").agg(fingerprint=row.bitwise_xor())
    return counts.with_columns(first_seen=date, trade_since=0.0).cast(COUNTS)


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


def _moved(table: pl.DataFrame, since: pl.DataFrame, date: dt.date, later: int = 0) -> pl.DataFrame:
    """Each shelf's `units`, from its store's day in `since` to the date's eve, or `later`."""
    day = pl.col("date") - dt.timedelta(later)
    recent = (
        table.filter(day >= since["since"].min(), day < date) if since.height else table.clear()
    )
    rows = recent.join(since.select("store_id", "since"), on="store_id").filter(
        day >= pl.col("since")
    )
    return rows.group_by(SHELF_KEY).agg(pl.col("units").sum())


def _sold(chain: Chain, since: pl.DataFrame, date: dt.date) -> pl.DataFrame:
    return chain.sales.gathered(lambda piece: _moved(piece, since, date))


def _truly_unchanged(chain: Chain, since: pl.DataFrame, date: dt.date) -> set[str]:
    """The stores whose other records agree: nothing sold, or just as much came as went."""
    if chain.sales.is_empty():  # totals that are topped up each day can come out the same
        topped_up = _moved(chain.deliveries, since, date + dt.timedelta(1))
        return set(topped_up["store_id"]) & set(totals_of(chain)["store_id"])
    sold, agreeing = _sold(chain, since, date), set[str]()
    for later in (0, 1):  # the counts may be from before the mornings' deliveries, or after
        came = _moved(chain.deliveries, since, date, later).with_columns(-pl.col("units"))
        flows = pl.concat([sold, _moved(chain.waste, since, date), came])
        net = flows.join(chain.inventory, on=SHELF_KEY, how="semi").group_by(SHELF_KEY).sum()
        agreeing |= set(sold["store_id"]) - set(
            net.filter(pl.col("units").abs() > 1e-6)["store_id"]
        )
    return agreeing


def unchanged_stores(chain: Chain, counts: pl.DataFrame, date: dt.date) -> dict[str, str]:
    """Why each store's export is taken for an old one."""
    again = counts.join(fingerprints(chain, date), on=["store_id", "fingerprint"], how="semi")
    again = again.filter(pl.col("first_seen") < date, pl.col("trade_since") >= _SURE_TRADE)
    since = again.select("store_id", since="first_seen")
    believed = _truly_unchanged(chain, since, date) if since.height else set()
    return {
        store: f"its stock is just as it was for {first_seen}, though it has traded since. "
        "Export it again, or pass --allow-stale"
        for store, first_seen in since.rows()
        if store not in believed
    }


def _as_counted(last_lots: pl.DataFrame, date: dt.date) -> pl.DataFrame:
    """The last lots as their export had them: by date, or as a shelf's total."""
    unexpired = pl.col("expiry_date") >= date
    # Some shops take a lot off the shelf on the eve of its last day.
    is_lasting = (pl.col("expiry_date") > date) | (unexpired & (pl.col("priced_on") >= date))
    is_lasting &= (pl.col("expires_at") > pl.col("now")).fill_null(True)
    listed_as = pl.when(~pl.col("estimated")).then("expiry_date")
    return last_lots.group_by(*SHELF_KEY, listed_as).agg(
        _UNIT.first(),
        rows=(~pl.col("estimated")).sum().clip(1),
        since=pl.col("priced_on").first(),
        has_traded=(pl.col("priced_from") < pl.col("now")).any(),
        stock=pl.col("on_hand").filter(is_lasting).sum(),
        unexpired=pl.col("on_hand").filter(unexpired).sum(),
        expected=(pl.col("on_hand") - pl.col("stock_now")).clip(0).sum(),
    )


def _with_tonights_stock(lots: pl.DataFrame, chain: Chain) -> pl.DataFrame:
    """Add `found`, and `is_listed`: whether any row of the export, usable or not, speaks of it."""
    key = [*SHELF_KEY, "expiry_date"]
    found = chain.inventory.group_by(key).agg(found=pl.col("on_hand").sum())
    rows = pl.concat(
        [found.select(key), chain.rejected.filter(IS_INVENTORY_ROW).select(key)]
    ).unique()
    shelves = rows.group_by(SHELF_KEY).agg(has_total=pl.col("expiry_date").has_nulls())
    lots = (
        lots.join(found, on=key, how="left")
        .join(rows.with_columns(has_row=True), on=key, how="left")
        .join(shelves, on=SHELF_KEY, how="left")
    )
    was_total = pl.col("expiry_date").is_null() & pl.col("has_total").is_not_null()
    return lots.with_columns(
        is_listed=pl.any_horizontal("has_row", "has_total", was_total).fill_null(False)
    )


def _with_recorded_losses(lots: pl.DataFrame, chain: Chain, date: dt.date) -> pl.DataFrame:
    """Add `gone`: the shelf's sales and waste since. It is null unless the records reach to now."""
    since = lots.filter("has_traded", pl.col("since") < date).select("store_id", "since").unique()
    sold = _sold(chain, since, date)
    recorded = sold.select("store_id").unique()
    if recorded.height:
        recorded = recorded.join(stores_with_late_sales(chain, date), on="store_id", how="anti")
    gone = pl.concat([sold, _moved(chain.waste, since, date)]).group_by(SHELF_KEY).sum()
    is_recorded = pl.col("store_id").is_in(recorded["store_id"].implode())
    lots = lots.join(gone.rename({"units": "gone"}), on=SHELF_KEY, how="left")
    return lots.with_columns(gone=pl.when(is_recorded).then(pl.col("gone").fill_null(0)))


def lots_due(chain: Chain, last_lots: pl.DataFrame, late: pl.Series, date: dt.date) -> pl.DataFrame:
    """The last export's lots, with `is_due` where one should still be there, and `is_listed`.

    `late` are the stores that have traded today, for which no records are at hand.
    """
    lots = _with_recorded_losses(
        _with_tonights_stock(_as_counted(last_lots, date), chain), chain, date
    )
    # Shoppers may have taken to this lot, and not the others. Lots that are left show a busy day.
    expected = (pl.col("expected") + pl.col("expected").sum().over(SHELF_KEY)) / 2 / _UNIT
    is_left = pl.col("found").is_not_null() & (pl.col("stock") > 0)
    fall = (pl.col("stock") - pl.col("found")).clip(0).filter(is_left).sum()
    busy = (
        (fall / pl.col("expected").filter(is_left).sum()).fill_nan(1).clip(1, 10).over("store_id")
    )
    by_model = (_BUSY * busy * expected + _LUCK * (busy * expected).sqrt()) * _UNIT
    by_records = pl.when(~pl.col("store_id").is_in(late.implode())).then(
        _MISCOUNT * pl.col("gone") + _UNIT
    )
    could_go = pl.when("has_traded").then(pl.coalesce(by_records, by_model)).otherwise(0)
    return lots.with_columns(is_due=pl.col("stock") > could_go + 1e-9)


def sold_out_stores(due: pl.DataFrame) -> set[str]:
    """Those whose sales and waste account for every unexpired pack."""
    is_gone = (pl.col("gone") >= pl.col("unexpired").sum().over(SHELF_KEY)).fill_null(False)
    stores = due.with_columns(is_gone=is_gone).group_by("store_id").agg(pl.col("is_gone").all())
    return set(stores.filter("is_gone")["store_id"])


def _is_cut_through(due: pl.DataFrame, chain: Chain) -> pl.Expr:
    """If whole stores are missing, the one on the export's last line is where it would be cut."""
    absent = due.filter("is_due").join(chain.inventory, on="store_id", how="anti")
    last = chain.inventory.top_k(1, by=["file", "line"])["store_id"]
    return pl.col("store_id").is_in(last.implode()) & pl.lit(not absent.is_empty())


def stores_with_lost_lots(due: pl.DataFrame, chain: Chain) -> dict[str, str]:
    """Why each store's export is taken to be cut off. One with no rows at all is simply absent."""
    present = due.join(chain.inventory.select("store_id").unique(), on="store_id", how="semi")
    is_cut = _is_cut_through(due, chain)
    stores = (
        present.filter(pl.col("is_due") | (is_cut & (pl.col("stock") - pl.col("expected") >= 1)))
        .group_by("store_id")
        .agg(due=pl.len(), lost=(~pl.col("is_listed")).sum())
    )
    lost, expected = pl.col("lost"), pl.col("due")
    is_alone = lost > _ODD_LOTS + _ODD_SHARE * expected
    # An export that is cut off by product takes a few lots from most stores.
    is_everywhere = (lost.sum() > _ODD_LOTS + _ODD_SHARE * expected.sum()) & (
        (lost > 0).mean() > 0.5
    )
    return {
        store: f"{lost:,} of the {counted(expected, 'lot')} that should still be there are not in "
        "its export, which may have been cut off. Export it again, or pass --allow-shrink"
        for store, expected, lost in stores.filter(
            is_alone | ((is_everywhere | is_cut) & (lost > 0))
        ).rows()
    }
