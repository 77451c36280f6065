"""The deliveries to come: the weekdays on which each shelf gets them, and those that are listed."""

import datetime as dt

import numpy as np
import polars as pl

from perish_solver.books.count import Count
from perish_solver.books.journal import TWO_WEEKS
from perish_solver.books.supply import RECENT_DAYS
from perish_solver.books.totals import Adder
from perish_solver.inputs.chain import Chain
from perish_solver.names import SHELF_KEY

EVERY_DAY = 2**7 - 1
_MOST_DAYS = 60  # ahead. A later delivery moves no price tonight.


def delivery_days(chain: Chain, date: dt.date) -> pl.DataFrame:
    """For each shelf with two weeks of deliveries: its `delivery_days` as bits, with Monday the
    lowest, and the `delivery_chance` that such a day brings one.
    """
    today = date.toordinal() - dt.date(1970, 1, 1).toordinal()

    def of_piece(rows: pl.DataFrame) -> pl.DataFrame:
        adder = Adder(rows.filter(pl.col("date") < date, pl.col("units") > 0))
        days = adder.folded(np.bitwise_or, 1 << (today - adder.day), 0)  # a bit for each
        return adder.table(
            delivery_days=adder.folded(np.bitwise_or, 1 << adder.weekday, 0),
            first=adder.dates(np.minimum),
            lines=np.bitwise_count(days),
        )

    shelves = chain.deliveries.gathered(of_piece, date - dt.timedelta(RECENT_DAYS), ["units"])
    weeks = (date - pl.col("first")).dt.total_days() / 7
    chance = pl.col("lines") / weeks / pl.col("delivery_days").bitwise_count_ones()
    known = shelves.filter(pl.col("first") <= date - TWO_WEEKS)
    return known.select(*SHELF_KEY, "delivery_days", delivery_chance=chance.clip(0, 1))


def _whole_days(listed: pl.DataFrame, shelves: pl.DataFrame, date: dt.date) -> pl.DataFrame:
    """The `shelf` and `day` on which its department has over half of its usual lines listed."""
    group = ["store_id", "category"]
    days = listed.group_by(*group, "day").agg(lines=pl.col("shelf").n_unique())
    pairs = shelves.join(days, on=group, nulls_equal=True)
    bit = pl.lit(2, pl.Int64) ** ((date.weekday() + pl.col("day")) % 7)
    chance = (pl.col("delivery_chance") * (pl.col("delivery_days") & bit > 0)).fill_null(1)
    return pairs.filter(2 * pl.col("lines") > chance.sum().over(*group, "day"))


def deliveries_due(chain: Chain, count: Count, shelves: pl.DataFrame) -> pl.Series:
    """For each shelf, the units to come on each day from tonight. It is null where that is not
    known, and after the list's end. `shelves` has the columns of `delivery_days`, and `is_trusted`.

    An early order for one product says nothing of other products, or of the days before it.
    """
    date, day = count.date, pl.col("day")
    shelves = count.of_shelves(shelves).hstack(shelves.drop(SHELF_KEY)).with_row_index("shelf")
    later = chain.deliveries.rows(
        since=(shelves.select(pl.min("delivered_until")).item() or date) + dt.timedelta(1)
    )
    listed = (
        later.join(shelves, on=SHELF_KEY)
        .with_columns(day=(pl.col("date") - date).dt.total_days().clip(0))
        .filter("is_trusted", pl.col("date") > pl.col("delivered_until"), day < _MOST_DAYS)
    )
    units = np.full((shelves.height, listed["day"].to_numpy().max(initial=0) + 1), np.nan)
    units[(shelves["delivered_until"] == date).to_numpy(), 0] = 0
    empty = _whole_days(listed, shelves.filter("is_trusted"), date)
    units[empty["shelf"], empty["day"]] = 0
    # With no habit to go by, a shelf's own list is taken to be whole as far as it goes.
    before = listed.filter(pl.col("delivery_days").is_null()).select(
        "shelf", pl.int_ranges(day).alias("day")
    )
    before = before.explode("day").drop_nulls()
    units[before["shelf"], before["day"]] = 0
    own = listed.group_by("shelf", "day").agg(pl.col("units").sum().clip(0))
    units[own["shelf"], own["day"]] = own["units"]
    length = np.where(np.isnan(units), 0, np.arange(units.shape[1]) + 1).max(axis=1)
    lists = pl.Series("deliveries_due", units).arr.to_list().list.eval(pl.element().fill_nan(None))
    return lists.list.head(pl.lit(pl.Series(length)))
