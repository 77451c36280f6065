"""Tonight's count: what each shelf holds, and which deliveries are in it."""

import datetime as dt
from dataclasses import dataclass

import polars as pl

from perish_solver.books.shelf_lives import shelf_lives
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.stock.count_times import count_dates, stores_counted_late
from perish_solver.names import SHELF_KEY

# A delivery that is listed with no date may have come short-dated. With up to two days fewer, a
# third of them still show a full life, where a count from before the van shows next to none.
_NEW_SHARE = 0.25
# Totals that were taken before the van fall short of its load by about a third. Wrong counts and
# doubled lines make those that were taken after it fall short by up to half of this.
_SHORT_SHARE = 0.15


def _beside_todays_deliveries(chain: Chain, lives: pl.DataFrame, date: dt.date) -> pl.DataFrame:
    """Each shelf's unexpired stock, what is `listed` for today, and how much is that `new`."""
    lines = chain.deliveries.rows(pl.col("units") > 0, pl.col("date") == date, since=date).group_by(
        SHELF_KEY
    )
    today = lines.agg(listed=pl.col("units").sum(), listed_expiry=pl.col("expiry_date").min())
    rows = chain.inventory.select(*SHELF_KEY, "on_hand", "expiry_date")
    rows = rows.join(today, on=SHELF_KEY, how="full", coalesce=True).join(lives, on="sku")
    on_hand, expiry = pl.col("on_hand"), pl.col("expiry_date")
    new_expiry = pl.coalesce("listed_expiry", date + pl.duration(days=pl.col("shelf_life") - 1))
    shelves = rows.group_by(SHELF_KEY).agg(
        pl.col("listed", "listed_expiry").first(),
        dated=on_hand.filter(expiry >= date).sum(),
        # Dated rows are part of any total.
        total=on_hand.filter(expiry.is_null()).sum() - on_hand.filter(expiry < date).sum(),
        new=on_hand.filter(expiry >= new_expiry).sum(),
        is_total=(expiry.is_null() & on_hand.is_not_null()).any(),
    )
    return shelves.with_columns(on_hand=pl.max_horizontal("dated", "total"))


def _has_had_its_delivery() -> pl.Expr:
    """Whether a shelf's count shows today's delivery, or else the rest of its store's does."""
    listed, on_hand, is_total = pl.col("listed"), pl.col("on_hand"), pl.col("is_total")
    is_shown = pl.col("new") > listed.fill_null(0) / 2
    is_ruled_out = (on_hand < listed / 2) | (pl.col("listed_expiry").is_not_null() & ~is_total)

    should_show = ~is_total & (listed.is_not_null() | (listed.count() == 0))
    signs = is_shown.filter(should_show)
    dates_show_it = (signs.mean() >= _NEW_SHARE) & (signs.sum() > 1)  # one date may be a stray
    shortfall = (listed - on_hand).clip(0).filter(is_total).sum()
    totals_hold_it = is_total.any() & (shortfall <= _SHORT_SHARE * listed.filter(is_total).sum())
    van_has_come = (dates_show_it.fill_null(False) | totals_hold_it).over("store_id")
    return is_shown | (van_has_come & ~is_ruled_out.fill_null(False))


@dataclass(frozen=True)
class Count:
    date: dt.date
    products: (
        pl.DataFrame
    )  # by the rows of the chain's: sku, category, group, sale_unit, shelf_life
    stores: pl.DataFrame  # store_id, counted_on, and whether the inventory `has_rows` of it
    shelves: pl.DataFrame  # those with stock, or a delivery today

    def of_shelves(self, shelves: pl.DataFrame) -> pl.DataFrame:
        """These shelves in their order, with their product's columns and row, and these:

        on_hand          the unexpired stock; null if the store has no rows at all
        counted          the same, in sale units
        is_total         whether it is known only in total
        delivered_until  the last day whose deliveries are in it
        """
        rows = shelves.select(SHELF_KEY)
        for table, key in (
            (self.products.with_columns(product=pl.int_range(pl.len())), ["sku"]),
            (self.stores, ["store_id"]),
            (self.shelves, [*SHELF_KEY]),
        ):
            rows = rows.join(table, on=key, how="left", maintain_order="left")
        on_hand = pl.when("has_rows").then(pl.col("on_hand").fill_null(0))
        last = pl.when("has_new").then(self.date).otherwise(self.date - dt.timedelta(1))
        return rows.with_columns(
            pl.col("is_total").fill_null(False),
            on_hand=on_hand,
            counted=on_hand / pl.col("sale_unit"),
            delivered_until=pl.min_horizontal("counted_on", last),
        ).drop("has_rows", "has_new")


def take_count(chain: Chain, date: dt.date) -> Count:
    lives = shelf_lives(chain, date)
    products = chain.products.select("category", "group", pl.col("sale_unit").fill_null(1.0))
    products = products.hstack(lives)
    has_rows = pl.col("store_id").is_in(chain.inventory["store_id"].unique().implode())
    is_late = pl.col("store_id").is_in(stores_counted_late(chain, date).implode())
    shelves = _beside_todays_deliveries(chain, lives, date).select(
        *SHELF_KEY, "on_hand", "is_total", has_new=is_late | _has_had_its_delivery()
    )
    return Count(date, products, count_dates(chain, date).with_columns(has_rows=has_rows), shelves)
