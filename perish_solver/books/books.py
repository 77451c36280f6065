"""Tonight's books: every shelf's balance, and a journal of those that are fit to learn from."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass, replace

import polars as pl

from perish_solver.books.balance import balance_shelves
from perish_solver.books.count import Count, take_count
from perish_solver.books.failures import failures_of
from perish_solver.books.journal import IS_DAILY, Journal
from perish_solver.books.losses import net_deliveries
from perish_solver.hashing import row_hashes
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.shop.products import FIXTURE, GROUP
from perish_solver.inputs.stock.count_times import as_at_opening
from perish_solver.names import BOOKS_WARNING
from perish_solver.runs.schemas import BOOKS

MOST_DAYS = 182  # half a year, so that the habits follow the seasons and the shop
MOST_SHELVES = 5000  # by then chance is a far smaller error than the model is
LONGEST_LIFE = 90  # a product that keeps longer would hardly expire within the books


@dataclass(frozen=True)
class Books:
    count: Count  # as far as it is trusted
    shelves: pl.DataFrame  # BOOKS
    totals: pl.DataFrame  # the same shelves, with all that `books.totals` adds up
    journal: Journal | None  # None if no shelf is fit to learn from
    warnings: list[str]


def _with_trusted_count(
    chain: Chain, count: Count, opening_stock: pl.DataFrame | None, doubted: Collection[str]
) -> tuple[Chain, Count]:
    """Without the stock of a store whose export is doubted, or that was counted too long ago."""
    date, at_opening = count.date, as_at_opening(chain, opening_stock, count.date)
    old = count.stores.filter(pl.col("counted_on") < date - dt.timedelta(1))["store_id"]
    if at_opening is chain and not doubted and old.is_empty():
        return chain, count
    trusted = at_opening.inventory.filter(~pl.col("store_id").is_in([*doubted, *old]))
    chain = replace(at_opening, inventory=trusted)
    return chain, replace(take_count(chain, date), products=count.products)


def _is_chosen(shelves: pl.DataFrame) -> pl.Series:
    """The fit shelves. In a large chain each product gives as many, and the same each night.

    Siblings are chosen in the same stores, so that what they take from each other shows.
    """
    is_fit = pl.col("problem").is_null() | (pl.col("problem") == "no_deliveries")
    is_fit &= pl.col("is_perishable") & (pl.col("sold") > 0)
    rows = shelves.with_row_index("row").filter(is_fit)
    if rows.height > MOST_SHELVES:
        luck = pl.lit(row_hashes(rows.select("store_id", pl.coalesce(GROUP, "sku"))))
        rows = rows.with_columns(luck=luck)
        rows = rows.sort(pl.col("luck").rank("ordinal").over("sku"), "luck").head(MOST_SHELVES)
    return pl.int_range(shelves.height, eager=True).is_in(rows["row"].cast(pl.Int64).implode())


def _journal(chain: Chain, shelves: pl.DataFrame, date: dt.date) -> Journal | None:
    if shelves.is_empty():
        return None
    days = chain.sales.store_days.filter(IS_DAILY)["date"]
    first = max(days.sort()[0], date - dt.timedelta(MOST_DAYS))
    return Journal(chain, shelves, first, date)


def keep_books(
    chain: Chain,
    count: Count,
    opening_stock: pl.DataFrame | None = None,
    doubted: Collection[str] = (),
) -> Books:
    """`opening_stock` is the ledger's, for a store that was counted again at mid-day."""
    chain, count = _with_trusted_count(chain, count, opening_stock, doubted)
    if chain.other_losses.height:
        losses = chain.deliveries.keyed(chain.other_losses.rows())
        netted = chain.deliveries.changed(lambda rows: net_deliveries(rows, losses))
        chain = replace(chain, deliveries=netted)
    sales_made = (pl.col("sold") / pl.col("sale_unit")).fill_null(0).round()
    shelves = balance_shelves(chain, count).with_columns(
        is_perishable=(pl.col("shelf_life") <= LONGEST_LIFE).fill_null(False),
        fixture=FIXTURE.rank("dense"),
        sales_made=sales_made,
        fixture_sales=sales_made.sum().over(FIXTURE),
    )
    is_chosen = _is_chosen(shelves)
    shown = shelves.with_columns(pl.col(pl.Float64).round(3) + 0.0, learnt_from=is_chosen)
    return Books(
        count=count,
        shelves=shown.select(BOOKS.names()).cast(BOOKS),
        totals=shelves,
        journal=_journal(chain, shelves.filter(is_chosen), count.date),
        warnings=[BOOKS_WARNING + line for line in failures_of(chain, shelves, count.date)],
    )
