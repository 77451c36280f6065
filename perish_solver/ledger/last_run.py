"""The published run as tonight finds it: how far each of its lots should have come."""

import datetime as dt
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import polars as pl

from perish_solver.inputs.chain import Chain
from perish_solver.inputs.stock.count_times import plan_starts
from perish_solver.ledger.shelf_prices import Tonight, with_prices_reached
from perish_solver.names import LOT_KEY, SHELF_KEY
from perish_solver.overlap import overlapped
from perish_solver.runs.formats import by_last_selling_day
from perish_solver.runs.likely_paths import LikelyPaths
from perish_solver.runs.promotions import OWN_PRICE
from perish_solver.runs.reading import Run
from perish_solver.runs.schemas import COUNTS, LEDGER, Priced

_COLUMNS = (
    *(*LOT_KEY, "expiry_date", "on_hand", "most_on_hand", "estimated", "received", "sale_unit"),
    *("regular_price", "current_price", "counted_price", "markdown_only"),
    *("priced_on", "priced_from", "periods", "stock_at_end", "expires_at"),
    *("one_price", "shares_price", "override_price", "promotion_prices"),
)


def _opening_stock(run: Run, date: dt.date) -> pl.DataFrame:
    lots = by_last_selling_day(run.archived("history", date, date))
    lots = lots.filter(pl.col("day_sold").is_not_null(), status="fresh")
    listed_as = pl.when(~pl.col("estimated")).then("expiry_date")
    rows = lots.group_by(*SHELF_KEY, listed_as).agg(pl.col("on_hand", "received").sum())
    # A shelf's total takes in its dated rows.
    total = pl.col("on_hand").sum().over(SHELF_KEY)
    return rows.with_columns(
        on_hand=pl.when(pl.col("expiry_date").is_null()).then(total).otherwise("on_hand")
    ).collect()


def _sound_sales(run: Run) -> frozenset[str]:
    """A run of an earlier release does not say."""
    if (poor := run.manifest.get("stores_with_poor_sales")) is None:
        return frozenset()
    priced = run.table("stores").filter(pl.col("status") != "empty").collect()["store_id"]
    return frozenset(priced) - {*poor}


@dataclass(frozen=True)
class LastRun:
    parts: list[Priced]  # of lazy frames. A policy need have only its cuts, up to tonight.
    ledger: pl.DataFrame
    counts: pl.DataFrame
    opening_stock: pl.DataFrame | None = None  # on tonight's date, as rows of the inventory
    sound_sales: frozenset[str] = frozenset()  # the stores whose sales were long and recent enough
    staff_count: bool = False  # whether a count could move a price off the schedule

    @classmethod
    def of(cls, run: Run, chain: Chain, date: dt.date) -> Self:
        ledger, counts = run.optional_table("ledger", LEDGER), run.optional_table("counts", COUNTS)
        now = plan_starts(chain, date).select(pl.max("priced_from")).item()
        parts = run.parts(policy_before=now, only_cuts=True)
        # Before there was this setting, the staff page always followed the policy.
        staff_count = run.manifest["rules"].get("shelf", {}).get("till") != "price_list"
        opening_stock, sound_sales = _opening_stock(run, date), _sound_sales(run)
        return cls(list(parts), ledger, counts, opening_stock, sound_sales, staff_count)

    def lots_by_now(self, chain: Chain, date: dt.date) -> pl.DataFrame:
        """Its lots in the chain's stores, each with these besides:

        now            the moment from which its store is priced tonight
        stock_then     to expect as its first published period began
        stock_now      the same, now
        shelf_price    the price that it has reached
        missed_price   a cut that it should show, and that is to be asked for again
        """
        starts = plan_starts(chain, date).rename({"priced_from": "now"})
        by_now = partial(_by_now, starts, Tonight(chain, date), self.staff_count)
        return pl.concat(overlapped(by_now, self.parts))


def _by_now(
    starts: pl.DataFrame, tonight: Tonight, staff_count: bool, part: Priced
) -> pl.DataFrame:
    lots = by_last_selling_day(part.lots).select(_COLUMNS).collect()
    lots = lots.join(starts, on="store_id", how="left", maintain_order="left")
    paths = LikelyPaths.of(lots, part.schedule)
    over = paths.begun(lots["now"])
    lots = lots.with_columns(
        stock_then=paths.stock_after(np.zeros_like(over)),
        stock_now=paths.stock_after(over),
        shelf_price=paths.price_after(over),
    )
    lots = with_prices_reached(LikelyPaths(lots, paths.schedule), part.policy, tonight, staff_count)
    return _without_promotions(lots.drop_nulls("now"))


def _without_promotions(lots: pl.DataFrame) -> pl.DataFrame:
    """A lot that is at a promotion's price has only the sticker that it had before."""
    days = (
        (pl.col("now") - pl.col("priced_on").cast(pl.Datetime)).dt.total_minutes() / 1440
    ).ceil()
    so_far = pl.col("promotion_prices").list.head(days.clip(0).cast(pl.Int64))
    is_promoted = so_far.list.contains(pl.col("shelf_price"))
    is_promoted &= pl.col("shelf_price") <= OWN_PRICE
    return lots.with_columns(
        shelf_price=pl.when(is_promoted).then(OWN_PRICE).otherwise("shelf_price")
    )
