"""Some shelves' records, laid out day by day. A day that is not on record is never taken for 0."""

import datetime as dt
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from perish_solver.books.bookkeeper import LOT, NEVER, Entries, draw_down
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.records.pieces import Pieces
from perish_solver.inputs.shop.opening import trading_days
from perish_solver.inputs.stock.count_times import stores_counted_late
from perish_solver.names import SHELF_KEY
from perish_solver.numerics.arrays import Flags, Floats, Integers, Records, as_records, sum_by

IS_DAILY = pl.col("days").fill_null(1) == 1
_NEVER_QUIET = 15  # packs a day. By chance alone, such a day would have none once in three million.
_MOST_DAYS_SHORT = 3  # a larger gap is more likely a delivery that never came
TWO_WEEKS = dt.timedelta(14)  # the least that shows what a weekday is like


def days_without_sales(chain: Chain, first: dt.date, date: dt.date) -> pl.DataFrame:
    """`store_id` and `date`, where a store should have traded and no row says what it sold.

    A store with two weeks of sales is taken to be shut on the weekdays that never have any.
    """
    reported = chain.sales.store_days.filter(IS_DAILY, pl.col("date") < date)
    day, weekday = pl.col("date"), pl.col("date").dt.weekday()
    weeks = reported.group_by("store_id").agg(
        weekdays=weekday.unique(), is_known=day.max() - day.min() >= TWO_WEEKS
    )
    days = trading_days(chain.stores, first, (date - first).days)
    is_shut = pl.col("is_known") & ~pl.col("weekdays").list.contains(weekday)
    days = days.join(weeks, on="store_id", how="left").filter(~is_shut.fill_null(False))
    return days.join(reported, on=["store_id", "date"], how="anti").select("store_id", "date")


@dataclass(frozen=True)
class Journal:
    """Arrays are [shelf, day], in sale units. Day 0 is `first`, and the last is the run's date."""

    chain: Chain
    shelves: pl.DataFrame  # with `sale_unit` and, for their deliveries, as from `Count.of_shelves`
    first: dt.date
    date: dt.date
    _pages: dict[bytes, Records] = field(default_factory=dict, init=False)

    @property
    def shape(self) -> tuple[int, int]:
        return self.shelves.height, (self.date - self.first).days + 1

    @property
    def weekday(self) -> Integers:
        return (self.first.weekday() + np.arange(self.shape[1])) % 7

    def of_shelves(self, column: str) -> np.ndarray:
        return self.shelves[column].to_numpy()

    def day_of(self, column: str) -> pl.Expr:
        return (pl.col(column) - self.first).dt.total_days()

    def with_shelf(self, table: pl.DataFrame, *columns: str) -> pl.DataFrame:
        """Its rows for these shelves, each with its `shelf`, `sale_unit` and those columns."""
        shelves = self.shelves.select(
            *SHELF_KEY, "sale_unit", *columns, shelf=pl.int_range(pl.len())
        )
        return table.lazy().join(shelves.lazy(), on=SHELF_KEY).collect(engine="streaming")

    def placed(self, records: Pieces, *columns: str) -> pl.DataFrame:
        """The same for records, with no keys. Each gets its `day`, and `units` in sale units."""
        store, sku = (pl.col(key).to_physical().cast(pl.Int64) for key in SHELF_KEY)
        shelves = records.keyed(self.shelves).select(
            "sale_unit", *columns, key=store * 2**32 + sku, shelf=pl.int_range(pl.len())
        )

        def of_piece(rows: pl.DataFrame) -> pl.DataFrame:
            own = rows.with_columns(key=store * 2**32 + sku).drop(SHELF_KEY)
            is_wanted = pl.col("key").is_in(shelves["key"].implode())
            return own.filter(is_wanted, pl.col("date") <= self.date).join(shelves, on="key")

        rows = records.gathered(of_piece, self.first).drop("key")
        return rows.with_columns(pl.col("units") / pl.col("sale_unit"), day=self.day_of("date"))

    def sums(self, rows: pl.DataFrame, value: pl.Expr | str = "units") -> Floats:
        """Of rows that are placed."""
        places = rows.select(at=pl.col("shelf") * self.shape[1] + pl.col("day"), value=value)
        at, values = places.drop_nulls().sort("at", "value")  # the same sum in any row order
        return np.bincount(at, values, np.prod(self.shape)).reshape(self.shape).astype(float)

    def on_store_days(self, days: pl.DataFrame) -> Flags:
        """Where the shelf's `store_id` and the day's `date` are among these rows."""
        stores = self.shelves["store_id"].unique()
        own = days.filter(pl.col("date").is_between(self.first, self.date))
        own = own.filter(pl.col("store_id").is_in(stores.implode()))
        number = pl.col("store_id").cast(pl.Enum(stores)).to_physical()
        found = np.zeros((len(stores), self.shape[1]), bool)
        found[tuple(column.to_numpy() for column in own.select(number, self.day_of("date")))] = True
        return found[self.shelves.select(number).to_series().to_numpy()]

    @cached_property
    def sales(self) -> pl.DataFrame:
        """Up to the count. So today's are in only for a store that was counted at mid-day."""
        late = stores_counted_late(self.chain, self.date).implode()
        is_late = pl.lit(self.shelves["store_id"].is_in(late)).gather("shelf")
        return self.placed(self.chain.sales).filter(
            IS_DAILY, (pl.col("date") < self.date) | is_late
        )

    @cached_property
    def full_price(self) -> Floats:
        return self.sums(self.sales.filter(~pl.col("marked_down")))

    @cached_property
    def stickered(self) -> Floats:
        return self.sums(self.sales.filter("marked_down"))

    @cached_property
    def wasted(self) -> Floats:
        """As far as it was booked."""
        return self.sums(self.placed(self.chain.waste)).clip(0)

    @cached_property
    def lacks_sales(self) -> Flags:
        """The store has no sales that day, or a department that is never so quiet has none."""
        shelves = self.shelves.select(SHELF_KEY).join(
            self.chain.products, "sku", "left", maintain_order="left"
        )
        group = shelves.select(pl.struct("store_id", "category").rank("dense") - 1)
        department = group.to_series().cast(pl.Int64).to_numpy()
        sold = sum_by(self.full_price + self.stickered, department, department.max(initial=0) + 1)
        is_alike = self.weekday[:, None] == self.weekday
        usual = (sold @ is_alike) / is_alike.sum(axis=0)
        is_silent = (sold == 0) & (sold.cumsum(axis=1) > 0) & (usual >= _NEVER_QUIET)
        is_silent[:, -1] = False  # today is not over
        lacking = self.on_store_days(days_without_sales(self.chain, self.first, self.date))
        return lacking | (is_silent[department] & self.traded)

    @cached_property
    def traded(self) -> Flags:
        return self.on_store_days(self.chain.sales.store_days.filter(pl.col("units") > 0))

    @cached_property
    def counted_lots(self) -> pl.DataFrame:
        """Tonight's stock by `shelf` and the day on which it `expires`, where all has dates."""
        rows = self.with_shelf(self.chain.inventory, "is_total")
        rows = rows.filter(~pl.col("is_total"), pl.col("expiry_date") >= self.date)
        counted, received = (
            (pl.col(n) / pl.col("sale_unit")).sum() for n in ("on_hand", "received")
        )
        lots = rows.group_by("shelf", expires=self.day_of("expiry_date")).agg(
            counted=counted, received=pl.when(pl.col("has_received").all()).then(received)
        )
        return lots.sort("shelf", "expires")

    def _with_short_dates(self, lots: pl.DataFrame) -> pl.DataFrame:
        """A delivery with no date may have had less than its shelf life. It is shared out by how
        often the count shows that of its category's last deliveries, where they cannot be gone.
        """
        last = lots.filter(pl.col("arrives") == pl.col("arrives").max().over("shelf"), "is_undated")
        sold_since = (self.full_price + self.stickered)[:, ::-1].cumsum(axis=1)[:, ::-1]
        last = last.filter(pl.col("units") > pl.Series(sold_since[last["shelf"], last["arrives"]]))
        seen = self.counted_lots.group_by("shelf").agg(seen=pl.col("expires").max())
        days_short = (pl.col("expires") - pl.col("seen")).clip(0, _MOST_DAYS_SHORT)
        tally = last.join(seen, on="shelf").group_by("category", "is_undated", short=days_short)
        shares = tally.len().with_columns(share=pl.col("len") / pl.sum("len").over("category"))
        lots = lots.join(shares, on=["category", "is_undated"], how="left", nulls_equal=True)
        return lots.with_columns(
            expires=pl.max_horizontal("arrives", pl.col("expires") - pl.col("short").fill_null(0)),
            units=pl.col("units") * pl.col("share").fill_null(1),
        )

    @cached_property
    def lots(self) -> pl.DataFrame:
        """The deliveries up to the count, in the order and with the columns of LOT."""
        rows = self.placed(self.chain.deliveries, "category", "shelf_life", "delivered_until")
        # A return comes off the last delivery of its date.
        came_on = pl.when(pl.col("units") > 0).then("day").forward_fill()
        if (rows["units"] < 0).any():
            rows = rows.sort("day", -pl.col("units"))
            rows = rows.with_columns(day=came_on.over("shelf", "expiry_date")).drop_nulls("day")
        expires = self.day_of("expiry_date").fill_null(pl.col("day") + pl.col("shelf_life") - 1)
        lots = (
            rows.filter(pl.col("date") <= pl.col("delivered_until"))
            .group_by("shelf", "category", expires=expires, arrives="day")
            .agg(pl.col("units").sum().round(9), is_undated=pl.col("expiry_date").count() == 0)
            .filter(pl.col("units") > 0)
        )
        # Of two dates that are booked on one day, the older is mostly yesterday's van.
        is_late = pl.col("expires") < pl.col("expires").max().over("shelf", "arrives")
        lots = lots.with_columns(arrives=(pl.col("arrives") - is_late.cast(pl.Int64)).clip(0))
        lots = self._with_short_dates(lots).select("shelf", "expires", "arrives", "units")
        return lots.sort(pl.all()).with_columns(checked_on=NEVER, checked_units=0.0)

    @cached_property
    def delivered(self) -> Floats:
        return self.sums(self.lots.rename({"arrives": "day"}))

    @cached_property
    def is_sure(self) -> Flags:
        """Whether the books can be trusted with all the lots that stood there that day.

        They cannot for a shelf life after their first delivery, or after a day with no sales on
        record. Nor can they for today, which is not over.
        """
        day = np.arange(self.shape[1])
        is_blind = self.lacks_sales | (self.delivered.cumsum(axis=1) == 0)
        last_blind = np.maximum.accumulate(np.where(is_blind, day, -1), axis=1)
        return (day - last_blind >= self.of_shelves("shelf_life")[:, None]) & (day < day[-1])

    @cached_property
    def entries(self) -> Entries:
        """A day with no sales on record sold the shelf's usual, or else its share of what went."""
        days_known = (~self.lacks_sales[:, :-1]).sum(axis=1)
        sold = (self.full_price + self.stickered)[:, :-1].sum(axis=1)
        days_stocked = (self.delivered[:, :-1].cumsum(axis=1) > 0).sum(axis=1)
        gone = np.fmax(0, self.delivered.sum(axis=1) - self.of_shelves("counted"))
        usual = np.where(
            days_known > 0, sold / np.maximum(1, days_known), gone / np.maximum(1, days_stocked)
        )
        full_price = np.where(self.lacks_sales, usual[:, None], self.full_price)
        return Entries(as_records(self.lots, LOT), full_price, self.stickered)

    def pages(self, freshest_share: Floats) -> Records:
        """PAGE [shelf, day]. The shoppers and the orders are both learnt from the same ones."""
        if (key := freshest_share.tobytes()) not in self._pages:
            self._pages[key] = draw_down(self.entries, freshest_share, daily=True).pages
        return self._pages[key]
