"""The schedule as a shop sees it. Every export starts from these rows, so they all agree."""

from collections.abc import Iterator

import polars as pl

from perish_solver.exports.per_cent import price_at_till
from perish_solver.exports.prior_price import with_prior_prices
from perish_solver.inputs.config.shelf import Export
from perish_solver.names import LOT_KEY, SHELF_KEY
from perish_solver.runs.parts import earlier_file, scan
from perish_solver.runs.promotions import FULL_PRICE, full_price_on
from perish_solver.runs.reading import Run
from perish_solver.runs.schemas import Priced
from perish_solver.runs.summary import IS_CUT_REMEMBERED
from perish_solver.solving.stored import stored_settings

_ABOUT = (*LOT_KEY, "name", "expiry_date", "regular_price")
_OF_PRODUCT = ("barcode", "one_price")
_OF_STORE = ("timezone", "day")
DAY = (pl.col("starts_at").dt.date() - pl.col("day")).dt.total_days()  # from 0


def _own_periods(part: Priced, stores: pl.LazyFrame, days: int) -> pl.LazyFrame:
    """With the price that each lot's shelf is known to have `shown` as the run began."""
    is_unsure = IS_CUT_REMEMBERED | (pl.col("status") == "carried") | pl.col("one_price")
    lots = part.lots.join(stores, on="store_id").select(
        *(*_ABOUT, *_OF_PRODUCT, *_OF_STORE, "priced_on", "promotion_prices"),
        shown=pl.when(~is_unsure).then("current_price"),
        is_earlier=False,
    )
    rows = part.schedule.join(lots, on=LOT_KEY, maintain_order="left").filter(days > DAY)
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
        *(*_ABOUT, *_OF_PRODUCT, *_OF_STORE),
        shown=pl.lit(None, pl.Float64),
        is_earlier=True,
        full_price=FULL_PRICE,
    )
    return scan(earlier_file(run.folder, "schedule")).join(lots, on=LOT_KEY)


def _a_row_a_product(rows: pl.DataFrame) -> pl.DataFrame:
    """Where a product has one price, its oldest lot's row stands for all, with no `lot_id`."""
    rows = rows.with_columns(own_lot_id="lot_id")
    if not rows["one_price"].any():
        return rows
    period = (*LOT_KEY, "starts_at")
    rows = rows.with_columns(pl.when(~pl.col("one_price")).then("lot_id"))
    rows = rows.with_columns(pl.col("ends_at").max().over(period))
    return rows.unique(period, keep="first", maintain_order=True)


def _as_charged(run: Run, rows: pl.DataFrame) -> pl.DataFrame:
    """The schedule's own price becomes `planned`."""
    takes_per_cent, price = stored_settings(run).shelf.takes_per_cent, pl.col("price")
    rows = rows.with_columns(
        price_at_till(price, takes_per_cent, run.decimals).alias("price"), planned=price
    )
    moved = (1 - price / pl.col("regular_price")).round(4)
    return rows.with_columns(
        discount=pl.when(price == pl.col("planned")).then("discount").otherwise(moved)
    )


def scheduled_prices(
    run: Run, stores: pl.DataFrame, export: Export, days: int
) -> Iterator[tuple[Priced, pl.DataFrame]]:
    """Each part that has any of the stores, with their periods until so many days from `day`."""
    first, *_ = names = run.manifest["parts"]
    stores = stores.select("store_id", "status", *_OF_STORE, pl.col("part").fill_null(first))
    for name, part in zip(names, run.parts(), strict=True):
        if (own := stores.filter(part=name)).is_empty():
            continue
        rows = _own_periods(part, own.lazy(), days)
        if earlier_file(run.folder, "schedule").exists():
            rows = pl.concat([_earlier_periods(run, part, own.lazy()), rows])
            rows = rows.sort(*SHELF_KEY, "expiry_date", "lot_id", "starts_at")
        periods = _as_charged(run, _a_row_a_product(rows.collect()))
        if export.prior_days:
            periods = with_prior_prices(run, periods, export.prior_days, export.prior_each_cut)
        yield part, periods
