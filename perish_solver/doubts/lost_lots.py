"""A store's export that lacks many of the lots which should still be there."""

import datetime as dt

import numpy as np
import polars as pl

from perish_solver.books.bookkeeper import LOT, NEVER, Entries, draw_down
from perish_solver.books.journal import Journal
from perish_solver.errors import counted
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.rows import IS_INVENTORY_ROW
from perish_solver.inputs.stock.count_times import stores_counted_late
from perish_solver.names import SHELF_KEY
from perish_solver.numerics.arrays import as_records

# A store has lost lots in numbers if more than so many, and such a share, of those due are gone.
_ODD_LOTS, _ODD_SHARE = 1.5, 0.15
# Without sales records, a lot is due if it would outlast so many times its expected sales, and
# then so many standard deviations.
_BUSY, _LUCK = 1.5, 2.0
# With them, it is due if the books leave more than a pack of it, had a quarter more gone.
_UNRECORDED = 1.25

_UNIT = pl.col("sale_unit").fill_null(1.0)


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


def _least_left(lots: pl.DataFrame, journal: Journal, gone: np.ndarray) -> pl.Series:
    """What the books leave of each lot, had all taken the oldest pack, or all the freshest."""
    order = lots.select(pl.arg_sort_by("shelf", "expiry_date")).to_series()
    given = lots[order].select(
        "shelf",
        arrives=0,
        expires=journal.day_of("expiry_date").fill_null(journal.shape[1]).clip(0),
        units=pl.col("stock") / _UNIT,
        checked_on=NEVER,
        checked_units=0.0,
    )
    entries = Entries(as_records(given, LOT), _UNRECORDED * gone, np.zeros_like(gone))
    left = np.minimum(*(draw_down(entries, share).left for share in (0.0, 1.0)))
    return pl.Series(left).gather(order.arg_sort())


def _with_books(lots: pl.DataFrame, chain: Chain, date: dt.date) -> pl.DataFrame:
    """Add what has `gone` from the shelf since, and the `least_left` of the lot, in sale units.

    Both are null unless the store's sales are on record for all of those days.
    """
    since = pl.col("since").filter("has_traded").min()
    if chain.sales.is_empty() or (first := lots.select(since).item() or date) >= date:
        return lots.with_columns(gone=pl.lit(None, pl.Float64), least_left=pl.lit(None, pl.Float64))
    lots = lots.sort(SHELF_KEY).with_columns(shelf=pl.struct(SHELF_KEY).rle_id())
    journal = Journal(chain, lots.unique("shelf", maintain_order=True), first, date)
    day = np.arange(journal.shape[1])
    starts = journal.shelves.select(journal.day_of("since")).to_numpy()
    is_since = (day >= starts) & (day < day[-1])
    lost = journal.wasted + journal.sums(journal.placed(chain.other_losses)).clip(0)
    gone = (journal.full_price + journal.stickered + lost) * is_since
    reported = journal.on_store_days(chain.sales.store_days)
    is_known = (reported & is_since).any(axis=1) & ~(journal.lacks_sales & is_since).any(axis=1)
    if_known = pl.when(pl.lit(pl.Series(is_known)).gather("shelf"))
    return lots.with_columns(
        gone=if_known.then(pl.lit(pl.Series(gone.sum(axis=1))).gather("shelf")),
        least_left=if_known.then(_least_left(lots, journal, gone)),
    )


def lots_due(chain: Chain, last_lots: pl.DataFrame, date: dt.date) -> pl.DataFrame:
    """The last export's lots, with `is_due` where one should still be there, and `is_listed`."""
    lots = _with_books(_with_tonights_stock(_as_counted(last_lots, date), chain), chain, date)
    # Shoppers may have taken to this lot, and not the others. Lots that are left show a busy day.
    expected = (pl.col("expected") + pl.col("expected").sum().over(SHELF_KEY)) / 2 / _UNIT
    is_left = pl.col("found").is_not_null() & (pl.col("stock") > 0)
    fall = (pl.col("stock") - pl.col("found")).clip(0).filter(is_left).sum()
    busy = (
        (fall / pl.col("expected").filter(is_left).sum()).fill_nan(1).clip(1, 10).over("store_id")
    )
    by_model = (_BUSY * busy * expected + _LUCK * (busy * expected).sqrt()) * _UNIT
    # No records are at hand of what a store has sold today.
    is_late = pl.col("store_id").is_in(stores_counted_late(chain, date).implode())
    by_books = pl.when(~is_late).then(pl.col("least_left") > 1 + 1e-9)
    outlasts = pl.coalesce(by_books, pl.col("stock") > by_model + 1e-9)
    return lots.with_columns(
        is_due=pl.when("has_traded").then(outlasts).otherwise(pl.col("stock") > 0)
    )


def sold_out_stores(due: pl.DataFrame) -> set[str]:
    """Those whose sales and waste account for every unexpired pack."""
    is_gone = (
        pl.col("gone") * _UNIT + 1e-9 >= pl.col("unexpired").sum().over(SHELF_KEY)
    ).fill_null(False)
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
