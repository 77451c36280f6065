"""The schedule as a price list for tills and label systems."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from perish_solver.exports.prior_price import with_prior_prices
from perish_solver.names import LOT_KEY, SHELF_KEY
from perish_solver.runs.parts import earlier_file, scan
from perish_solver.runs.promotions import OWN_PRICE, full_price_on
from perish_solver.runs.reading import Run
from perish_solver.runs.schemas import Priced
from perish_solver.runs.summary import IS_CUT_REMEMBERED
from perish_solver.zones import time_zone

_ABOUT = (*LOT_KEY, "name", "expiry_date", "regular_price")
_OF_PRODUCT = ("barcode", "one_price")
_SHOWN = (
    *(*LOT_KEY, "name", "expiry_date", "valid_from", "valid_to"),
    *("price", "regular_price", "discount", "currency", "barcode"),
)


@dataclass(frozen=True)
class Wanted:
    """Which rows a price list is to have."""

    store_id: str | None = None
    date: dt.date | None = None  # the first day; by default, each store's first in the run
    days: int = 999
    changes_only: bool = False
    prior_days: int | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        return (*_SHOWN, "prior_price") if self.prior_days else _SHOWN


def _with_offset(wall_clock: dt.datetime, zone: str) -> str:
    """A time that the clocks skip is the moment of the jump. One they repeat is the first."""
    local = time_zone(zone)
    moment = wall_clock.replace(tzinfo=local)
    while moment.astimezone(dt.UTC).astimezone(local).time() != moment.time():
        moment += dt.timedelta(minutes=1)
    return moment.isoformat()


def _with_validity(rows: pl.DataFrame) -> pl.DataFrame:
    """Add `valid_from` and `valid_to`. A period that the clocks skip altogether is left out."""
    for source, name in (("starts_at", "valid_from"), ("ends_at", "valid_to")):
        times = rows.select(source, "timezone").unique()
        texts = pl.Series(name, [_with_offset(*row) for row in times.rows()], pl.String)
        rows = rows.join(times.with_columns(texts), on=times.columns, maintain_order="left")
    return rows.filter(pl.col("valid_from") != pl.col("valid_to"))


def _only_changes(rows: pl.DataFrame) -> pl.DataFrame:
    """Each change of price, valid until the next. The first is none if the shelf shows it."""
    stretch = pl.struct(*LOT_KEY, "price").rle_id()
    is_first = pl.struct(LOT_KEY).is_first_distinct()
    merged = rows.with_columns(pl.col("valid_to").last().over(stretch)).filter(
        stretch.is_first_distinct()
    )
    # A list for a later day cannot know how far the shelf has come, unless it was never cut.
    is_as_shown = pl.col("price").eq_missing(pl.col("shown")) & (
        pl.col("price") == pl.col("before")
    )
    return merged.filter(~(is_first & is_as_shown))


def _periods(part: Priced, stores: pl.LazyFrame) -> pl.LazyFrame:
    """The part's schedule, with the price that each lot's shelf is known to have `shown`."""
    is_unsure = IS_CUT_REMEMBERED | (pl.col("status") == "carried") | pl.col("one_price")
    lots = part.lots.join(stores, on="store_id").select(
        *_ABOUT,
        *_OF_PRODUCT,
        "timezone",
        "first_day",
        "priced_on",
        "promotion_prices",
        own_price=OWN_PRICE,
        shown=pl.when(~is_unsure).then("current_price"),
    )
    rows = part.schedule.join(lots, on=LOT_KEY, maintain_order="left")
    full_price = full_price_on(pl.col("starts_at").dt.date())
    return rows.with_columns(full_price=full_price).drop("priced_on", "promotion_prices")


def _earlier_periods(run: Run, part: Priced, stores: pl.LazyFrame) -> pl.LazyFrame:
    """Those that a run from mid-day has kept. Their lots may have sold out since."""
    lots = run.archived("history", run.date, run.date).join(stores, on="store_id")
    products = part.lots.select("sku", *_OF_PRODUCT).unique("sku")
    lots = lots.join(products, on="sku", how="left").with_columns(
        pl.col("one_price").fill_null(False)
    )
    lots = lots.select(
        *_ABOUT,
        *_OF_PRODUCT,
        "timezone",
        "first_day",
        own_price="current_price",
        shown=pl.lit(None, pl.Float64),
        full_price=pl.coalesce("promotion_price", "regular_price"),
    )
    return scan(earlier_file(run.folder, "schedule")).join(lots, on=LOT_KEY)


def _all_periods(run: Run, store_id: str | None) -> Iterator[pl.LazyFrame]:
    """Each holds some whole stores, in order."""
    stores = run.table("stores").select(
        "store_id", "timezone", "status", "part", first_day=pl.max_horizontal("priced_on", run.date)
    )
    wanted = run.store(store_id)["part"] if store_id else None
    stores = stores.filter(store_id=store_id) if store_id else stores
    has_earlier = earlier_file(run.folder, "schedule").exists()
    for name, part in zip(run.manifest["parts"], run.parts(), strict=True):
        if store_id and name != (wanted or run.manifest["parts"][0]):
            continue
        rows = _periods(part, stores)
        if has_earlier:
            own = stores.filter(pl.col("part").fill_null(run.manifest["parts"][0]) == name)
            rows = pl.concat([_earlier_periods(run, part, own), rows])
            rows = rows.sort(*SHELF_KEY, "expiry_date", "lot_id", "starts_at")
        yield rows


def _a_row_a_product(rows: pl.DataFrame) -> pl.DataFrame:
    """Where a product has one price, its oldest lot's row stands for all, with no `lot_id`."""
    if not rows["one_price"].any():
        return rows
    period = (*LOT_KEY, "starts_at")
    rows = rows.with_columns(pl.when(~pl.col("one_price")).then("lot_id"))
    rows = rows.with_columns(pl.col("ends_at").max().over(period))
    return rows.unique(period, keep="first", maintain_order=True)


def scheduled_prices(
    run: Run, store_id: str | None, prior_days: int | None
) -> Iterator[pl.DataFrame]:
    """Every period, a part of the run at a time, with the price `before` it if that is known."""
    for periods in _all_periods(run, store_id):
        rows = _a_row_a_product(periods.collect())
        is_first = pl.struct(LOT_KEY).rle_id().diff().fill_null(1) > 0
        rows = rows.with_columns(
            before=pl.when(is_first).then("shown").otherwise(pl.col("price").shift()),
            full_before=pl.when(is_first)
            .then("full_price")
            .otherwise(pl.col("full_price").shift()),
        )
        yield with_prior_prices(run, rows, prior_days) if prior_days else rows


def price_list(run: Run, wanted: Wanted) -> Iterator[pl.DataFrame]:
    day = (pl.col("starts_at").dt.date() - (wanted.date or pl.col("first_day"))).dt.total_days()
    for rows in scheduled_prices(run, wanted.store_id, wanted.prior_days):
        rows = _with_validity(rows.filter(day.is_between(0, wanted.days - 1)))
        rows = _only_changes(rows) if wanted.changes_only else rows
        yield rows.with_columns(currency=pl.lit(run.currency)).select(wanted.columns)
