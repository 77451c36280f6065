"""Keep the low prices that were lately asked, from which an export works out a prior price."""

import datetime as dt
from collections.abc import Iterator

import polars as pl

from perish_solver.inputs.chain import Chain
from perish_solver.inputs.keys import of_product, with_names
from perish_solver.limits import LOW_PRICE_DAYS
from perish_solver.names import SHELF_KEY
from perish_solver.runs.reading import Run
from perish_solver.runs.schemas import LOW_PRICES
from perish_solver.runs.shards import write_frames


def _in_sales(chain: Chain, since: dt.date) -> Iterator[pl.DataFrame]:
    own = chain.inventory.drop_nulls("regular_price").group_by(SHELF_KEY)
    own_prices = own.agg(own=pl.col("regular_price").max())
    listed = chain.products.select("sku", "regular_price")
    highest = pl.concat([listed, own_prices.select("sku", regular_price="own")])
    highest = highest.group_by("sku").agg(highest=pl.col("regular_price").max())

    highest = listed.join(highest, on="sku", maintain_order="left")
    own_prices = chain.sales.keyed(own_prices)

    def lows(sales: pl.DataFrame) -> pl.DataFrame:
        sales = sales.with_columns(of_product(sales, highest, "highest"))
        paid = sales.lazy().filter(pl.col("price").is_between(0, "highest", "none"))
        paid = paid.join(own_prices.lazy(), on=SHELF_KEY, how="left")
        paid = paid.filter(pl.col("price") < pl.coalesce("own", "highest"))
        days = paid.group_by(*SHELF_KEY, "date", pl.col("days").fill_null(1))
        return with_names(days.agg(pl.col("price").min()).collect()).cast(LOW_PRICES)

    return chain.sales.each(lows, since, ["price", "days"])


def _promoted(chain: Chain, date: dt.date) -> pl.DataFrame:
    """Those that have begun, on the shelves that have stock. Nothing may have sold at one."""
    first = pl.col("starts_on").clip(date - dt.timedelta(LOW_PRICE_DAYS))
    days = (pl.col("ends_on").clip(upper_bound=date - dt.timedelta(1)) - first).dt.total_days() + 1
    past = chain.promotions.select("sku", "price", only="store_id", date=first, days=days)
    rows = past.filter(pl.col("days") > 0).join(
        chain.inventory.select(SHELF_KEY).unique(), on="sku"
    )
    rows = rows.filter(pl.col("only").is_null() | (pl.col("only") == pl.col("store_id")))
    return rows.select(LOW_PRICES.names()).cast(LOW_PRICES)


def _low_prices(date: dt.date, previous: Run | None, chain: Chain) -> Iterator[pl.DataFrame]:
    """A store's day that tonight's sales no longer have stays as it was."""
    since = date - dt.timedelta(LOW_PRICE_DAYS)
    if not chain.sales.is_empty():
        yield from _in_sales(chain, since)
    promoted = (
        _promoted(chain, date).unique(maintain_order=True)
        if chain.promotions.height
        else LOW_PRICES.to_frame()
    )
    if previous:
        earlier = previous.low_prices().filter(pl.col("date") >= since)
        earlier = earlier.join(chain.sales.store_days.lazy(), on=["store_id", "date"], how="anti")
        earlier = earlier.join(promoted.lazy(), on=LOW_PRICES.names(), how="anti")
        yield earlier.collect(engine="streaming")
    yield promoted


def keep_low_prices(draft: Run, previous: Run | None, chain: Chain) -> None:
    write_frames(
        draft.folder / "low_prices.parquet", LOW_PRICES, _low_prices(draft.date, previous, chain)
    )
