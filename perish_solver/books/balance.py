"""Whether each shelf's records add up: what came, less what sold, was wasted and is still there."""

import datetime as dt

import polars as pl

from perish_solver.books.count import Count
from perish_solver.books.journal import IS_DAILY, TWO_WEEKS, days_without_sales
from perish_solver.books.totals import SALES_COLUMNS, of_deliveries, of_sales, of_waste
from perish_solver.inputs.chain import Chain
from perish_solver.names import SHELF_KEY

# Long enough for the unknown stock at its start to be about 2% of a shelf's trade.
BALANCE_DAYS = 84
# Records that are out by this share are in other units, or lack most of their lines. The learning
# was tried with errors of up to a third of it, and takes those in its stride.
_UNFIT_SHARE = 0.3
_UNFIT_PACKS = 10  # or else one lost case would rule out a shelf that sells little
_DEPARTMENT = ["store_id", "category"]


def _first_days(chain: Chain, date: dt.date) -> pl.DataFrame:
    """For each store and category, the `first_day` from which all three records are kept."""
    earliest, past = date - dt.timedelta(BALANCE_DAYS), pl.col("date") < date
    delivered = {key: rows.filter(past) for key, rows in chain.deliveries.first_dates.items()}
    categories = chain.products.join(delivered["sku"], on="sku", how="left").group_by("category")
    rows = chain.stores.select("store_id").join(categories.agg(listed=pl.min("date")), how="cross")
    for name, table in {
        "came": delivered["store_id"],
        "sold": chain.sales.store_days.filter(IS_DAILY, past),
    }.items():
        firsts = table.group_by("store_id").agg(pl.min("date").alias(name))
        rows = rows.join(firsts, on="store_id", how="left")
    # Waste may be rare, so its first row does not cut the span to less than two weeks.
    waste = (
        chain.waste.first_dates["sku"].select(pl.min("date").clip(None, date - TWO_WEEKS)).item()
    )
    first = pl.max_horizontal("listed", "came", "sold", earliest, pl.lit(waste, pl.Date))
    return rows.select("store_id", "category", first_day=first)


def _spans(chain: Chain, date: dt.date) -> pl.DataFrame:
    """With the `days` since, and the `days_without_sales` among them."""
    spans, key = _first_days(chain, date), ["store_id", "first_day"]
    gaps = days_without_sales(chain, date - dt.timedelta(BALANCE_DAYS), date)
    gaps = gaps.join(spans.select(key).unique(), on="store_id")
    gaps = (
        gaps.filter(pl.col("date") >= pl.col("first_day")).group_by(key).len("days_without_sales")
    )
    return spans.join(gaps, key, "left").with_columns(
        pl.col("days_without_sales").fill_null(0).cast(pl.Int64),
        days=(date - pl.col("first_day")).dt.total_days(),
    )


def _in_span(chain: Chain, spans: pl.DataFrame, date: dt.date) -> pl.Expr:
    """Of a piece's rows: from their department's first day to the eve of the run."""
    category = chain.products["category"].rank("dense").fill_null(0).cast(pl.UInt32)
    numbered = chain.products.select("category", number=category).unique()
    spans = chain.sales.keyed(spans).join(numbered, on="category", nulls_equal=True)
    width = int(category.to_numpy().max(initial=0)) + 1
    store = pl.col("store_id").to_physical().cast(pl.UInt32)
    place = spans.select(store * width + pl.col("number")).to_series()
    firsts = pl.repeat(date, chain.stores.height * width, eager=True).scatter(
        place, spans["first_day"]
    )
    own = store * width + pl.lit(category).gather(pl.col("sku").to_physical())
    return pl.col("date").is_between(pl.lit(firsts).gather(own), date, "left")


def _movements(chain: Chain, count: Count, spans: pl.DataFrame) -> pl.DataFrame:
    """Every shelf that has stock or a record, with its count."""
    date, in_span = count.date, _in_span(chain, spans, count.date)
    since = date - dt.timedelta(BALANCE_DAYS)
    today = chain.deliveries.rows(pl.col("date") == date, since=date)
    today = today.group_by(SHELF_KEY).agg(came_today=pl.sum("units"))
    tables = [
        chain.deliveries.gathered(lambda rows: of_deliveries(rows.filter(in_span)), since),
        chain.sales.gathered(
            lambda rows: of_sales(rows.filter(IS_DAILY, in_span)), since, SALES_COLUMNS
        ),
        chain.waste.gathered(lambda rows: of_waste(rows.filter(in_span)), since),
    ]
    shelves = pl.concat(table.select(SHELF_KEY) for table in (*tables, count.shelves)).unique()
    rows = count.of_shelves(shelves.sort(SHELF_KEY))
    for table in (*tables, today):
        rows = rows.join(table, on=SHELF_KEY, how="left", maintain_order="left")
    return rows.join(spans, on=_DEPARTMENT, nulls_equal=True, maintain_order="left")


def _with_zeros(rows: pl.DataFrame, date: dt.date) -> pl.DataFrame:
    """No row means 0 only where the record is being kept. Elsewhere the figure stays null."""
    is_counted_today = pl.col("delivered_until") == date
    books_waste = pl.col("wasted").count().over(_DEPARTMENT) > 0
    has_sales = pl.col("sold").count().over("store_id") > 0
    return rows.with_columns(
        pl.col("delivered") + (pl.col("came_today") * is_counted_today).fill_null(0),
        pl.when(books_waste).then(pl.col("wasted").fill_null(0)),
        pl.when(has_sales).then(pl.col("sold").fill_null(0)),
    )


def _unexplained() -> pl.Expr:
    """What no likely stock on the first day accounts for. Below 0, more went than came.

    Days with no sales on record are taken to have sold the usual, unless they are most days.
    """
    days, known = pl.col("days"), pl.col("days") - pl.col("days_without_sales")
    daily = pl.when(2 * known > days).then(pl.col("sold") / known)
    stock = pl.col("on_hand").fill_null(0)
    needed = daily * days + pl.col("wasted").fill_null(0) + stock - pl.col("delivered")
    most = pl.max_horizontal("largest", stock) + daily
    least = pl.when(pl.col("on_hand").is_null()).then(-most).otherwise(0)
    return needed.clip(least, most) - needed


def _problem() -> pl.Expr:
    """Why a shelf's records are not fit to learn from, or null."""
    unexplained, delivered = pl.col("unexplained"), pl.col("delivered")
    # With no waste on record, as much again may well have been thrown out.
    share = _UNFIT_SHARE * (1 + ((unexplained > 0) & pl.col("wasted").is_null()))
    is_far_out = unexplained.abs() > pl.max_horizontal(
        share * pl.max_horizontal(delivered, "sold"), _UNFIT_PACKS * pl.col("sale_unit")
    )
    return (
        pl.when(delivered.is_null())
        .then(pl.lit("no_deliveries"))
        .when(unexplained.is_null())
        .then(pl.lit("no_sales"))
        .when(is_far_out & (unexplained < 0))
        .then(pl.lit("too_few_deliveries"))
        .when(is_far_out)
        .then(pl.lit("too_many_deliveries"))
    )


def balance_shelves(chain: Chain, count: Count) -> pl.DataFrame:
    """A row for each shelf, with the columns of `Count.of_shelves` and nearly all of BOOKS."""
    rows = _with_zeros(_movements(chain, count, _spans(chain, count.date)), count.date)
    return rows.with_columns(unexplained=_unexplained()).with_columns(problem=_problem())
