"""Keep the low prices that were lately asked, from which an export works out a prior price."""

import datetime as dt

import polars as pl

from perish_solver.inputs.chain import Chain
from perish_solver.inputs.keys import of_product
from perish_solver.limits import LOW_PRICE_DAYS
from perish_solver.names import SHELF_KEY
from perish_solver.runs.reading import Run
from perish_solver.runs.schemas import LOW_PRICES


def _in_sales(chain: Chain, since: dt.date) -> pl.DataFrame:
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
        return days.agg(pl.col("price").min()).collect()

    return chain.sales.gathered(lows, since, ["price", "days"]).cast(LOW_PRICES)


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


def keep_low_prices(draft: Run, previous: Run | None, chain: Chain) -> None:
    """A store's day that tonight's sales no longer have stays as it was."""
    since = draft.date - dt.timedelta(LOW_PRICE_DAYS)
    is_recent = pl.col("date") >= since
    rows = [] if chain.sales.is_empty() else [_in_sales(chain, since)]
    earlier = previous.low_prices().filter(is_recent) if previous else LOW_PRICES.to_frame().lazy()
    tonights = chain.sales.store_days.lazy()
    rows.append(earlier.join(tonights, on=["store_id", "date"], how="anti").collect())
    if chain.promotions.height:
        rows = [pl.concat([*rows, _promoted(chain, draft.date)]).unique(maintain_order=True)]
    pl.concat(rows).write_parquet(draft.folder / "low_prices.parquet")
