"""Each cell's money, day by day, from the input tables alone."""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from perish_solver.books.books import keep_books
from perish_solver.books.count import Count, take_count
from perish_solver.books.journal import Journal
from perish_solver.demand.restocking import Restocking, learn_restocking
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.keys import with_names
from perish_solver.names import DAY_KEY, SHELF_KEY
from perish_solver.numerics.arrays import Flags, Floats, sum_by
from perish_solver.planning.costs import costed_products
from perish_solver.planning.rules import rule

CELL = ("store_id", "category")
_SHELF_DAYS_AT_ONCE = 5_000_000
_JUDGED_DAYS = 56  # before the pilot, on which a shelf's deliveries must account for its sales
_PLAUSIBLE = 0.8, 4.0  # deliveries over sales. Outside it, some are missing or in another unit.
_SAME_CUT = 0.02


class Span(NamedTuple):
    first: dt.date
    start: dt.date  # of a pilot
    end: dt.date  # the day after the panel's last
    today: dt.date  # that of the exports


class Money(NamedTuple):
    """Each is [cell, day]."""

    takings: Floats
    cost_of_sales: Floats
    markdown: Floats
    off_calendar: Floats  # the part of that in cuts which the calendar does not have
    labour: Floats
    booked_waste: Floats  # at cost
    loss: Floats  # the cost of all that went unsold, booked or not, less any salvage


@dataclass(frozen=True)
class Panel:
    cells: pl.DataFrame  # CELL, in order
    first: dt.date
    money: Money
    is_reported: Flags  # [cell, day]: its sales are on record
    share_by_deliveries: float  # of the takings, on shelves whose loss is known from deliveries

    @property
    def days(self) -> int:
        return self.is_reported.shape[1]

    def day_of(self, date: dt.date) -> int:
        return (date - self.first).days

    def outcomes(self) -> dict[str, Floats]:
        """Waste is what was booked, since a share that is left out cancels between the arms."""
        money = self.money
        return {
            "profit": money.takings - money.cost_of_sales - money.loss - money.labour,
            "waste": money.booked_waste if money.booked_waste.any() else money.loss,
            "markdown": money.markdown,
            "sales": money.takings,
            "loss": money.loss,
        }


def _by_day(rows: pl.DataFrame) -> pl.DataFrame:
    """A row for several days is spread evenly over them."""
    days = pl.col("days").fill_null(1).cast(pl.Int64)
    if not (rows["days"] > 1).any():
        return rows
    rows = rows.with_columns(pl.col("units") / days, later=pl.int_ranges(days)).explode("later")
    return rows.with_columns(pl.col("date") + pl.duration(days="later")).drop("later")


def _sales_money(sales: pl.DataFrame, products: pl.DataFrame, cuts: list[float]) -> pl.DataFrame:
    """By shelf and day. Labour is judged by the stickers that sold.

    Each price on each day is a change, unless it is one of ours that goes on from the day before.
    """
    units, price, is_marked = pl.col("units"), pl.col("price"), pl.col("marked_down")
    rows = (
        _by_day(sales)
        .join(products, on="sku")
        .with_columns(price.fill_null(pl.col("regular_price")))
    )
    full = pl.coalesce(price.filter(~is_marked).max().over(DAY_KEY), "regular_price")
    rows = rows.with_columns(off=pl.when(is_marked).then((full - price).clip(0)).otherwise(0.0))
    cut, markdown = pl.col("off") / (pl.col("off") + price), units * pl.col("off")
    is_usual = pl.any_horizontal(False, *((cut - own).abs() < _SAME_CUT for own in cuts))
    sold = rows.filter(is_marked, units > 0).select(
        *SHELF_KEY, "price", pl.col("date") + dt.timedelta(1)
    )
    rows = rows.join(sold.unique().with_columns(goes_on=True), on=sold.columns, how="left")
    is_change = is_usual | pl.col("goes_on").is_null()
    a_change = pl.col("change_cost") * is_change + pl.col("sticker_cost") * units / pl.col("unit")
    return rows.select(
        *(*DAY_KEY, "category", "units"),
        takings=units * price,
        cost_of_sales=units * pl.col("cost"),
        markdown=markdown,
        off_calendar=markdown * ~is_usual,
        labour=a_change * (is_marked & (units > 0)),
    )


class _Grid:
    """Adds rows up by cell and day."""

    def __init__(self, cells: pl.DataFrame, first: dt.date, days: int) -> None:
        self.cells, self.first, self.shape = cells.with_row_index("cell"), first, (len(cells), days)

    def with_cell(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.join(self.cells, on=CELL, nulls_equal=True, maintain_order="left")

    def sums(self, rows: pl.DataFrame, *columns: str) -> list[Floats]:
        day = (pl.col("date") - self.first).dt.total_days()
        rows = self.with_cell(rows.filter(day.is_between(0, self.shape[1] - 1)))
        at = rows.select(pl.col("cell").cast(pl.Int64) * self.shape[1] + day).to_series()
        size = self.shape[0] * self.shape[1]
        return [
            np.bincount(at, rows[name], size).reshape(self.shape).astype(float) for name in columns
        ]


def _unbooked_waste(journal: Journal, start: int) -> tuple[Floats, Flags]:
    """[shelf, day]: what deliveries leave, less sales, the change in stock and the booked waste.
    And for which shelves that is known, judged before `start`, so that no arm plays a part.

    No export has the stock of a past day, so it is the books' own. Goods that sold count as bought
    even if their delivery is not on record.
    """
    day, has_begun = np.arange(journal.shape[1]), journal.delivered.cumsum(axis=1) > 0
    is_judged = has_begun & ~journal.lacks_sales & (day >= start - _JUDGED_DAYS) & (day < start)
    sold = ((journal.full_price + journal.stickered) * is_judged).sum(axis=1)
    delivered, (least, most) = (journal.delivered * is_judged).sum(axis=1), _PLAUSIBLE
    is_usable = (delivered > 0) & (delivered >= least * sold) & (delivered <= most * (sold + 10))
    pages = journal.pages(journal.of_shelves("freshest_share"))
    unbooked = (pages["expired"] - journal.wasted) * has_begun * is_usable[:, None]
    return unbooked[:, :-1], is_usable


def _freshest_shares(chain: Chain, count: Count, learnt: Restocking | None) -> pl.DataFrame:
    """By `sku`. The books need it to tell which packs were left to expire."""
    learnt = learnt or learn_restocking(chain, keep_books(chain, count, None, {}))
    stated = rule(chain.settings, lambda rules: rules.freshest_share)
    share = pl.coalesce(stated, pl.lit(learnt.habits["freshest_share"]))
    return count.products.select("sku", freshest_share=share)


def _unbooked_loss(
    chain: Chain, count: Count, shelves: pl.DataFrame, grid: _Grid, start: int
) -> tuple[Floats, Flags, float]:
    """What deliveries add to the booked waste, the days that lack a cell's sales, and the takings
    of the shelves whose deliveries were used.
    """
    date = grid.first + dt.timedelta(grid.shape[1])
    shelves = grid.with_cell(shelves).sort("cell", "sku")
    more, lacking, covered = np.zeros(grid.shape), np.zeros(grid.shape), 0.0
    stores = (
        pl.int_range(pl.len()).first().over("store_id") * grid.shape[1]
    ) // _SHELF_DAYS_AT_ONCE
    for own in shelves.with_columns(batch=stores).partition_by("batch"):
        counted = count.of_shelves(own).with_columns(own["freshest_share"], delivered_until=date)
        is_dated = counted["shelf_life"].is_not_null()
        if (own := own.filter(is_dated)).is_empty():
            continue
        journal = Journal(chain, counted.filter(is_dated), grid.first, date)
        unbooked, is_usable = _unbooked_waste(journal, start)
        cost = (own["waste_cost"] * own["unit"]).to_numpy()
        cell = own["cell"].to_numpy().astype(int)
        more += sum_by(unbooked * cost[:, None], cell, len(more))
        lacking += sum_by(journal.lacks_sales[:, :-1].astype(float), cell, len(more))
        covered += own["takings"].to_numpy()[is_usable].sum()
    return more, lacking > 0, covered


def panel_of(chain: Chain, span: Span, learnt: Restocking | None = None) -> Panel:
    """`learnt` saves learning the shoppers again."""
    first, start, date, today = span
    products, cuts = costed_products(chain), [step.discount for step in chain.settings.calendar()]
    is_wanted = pl.col("date").is_between(first - dt.timedelta(366), date, "left") & (
        pl.col("date") + pl.duration(days=pl.col("days").fill_null(1)) > first
    )
    names, totals, by_shelf = Money._fields[:5], [], []
    for rows in chain.sales.each(
        lambda piece: _sales_money(with_names(piece.filter(is_wanted)), products, cuts)
    ):
        totals.append(rows.group_by(*CELL, "date").agg(pl.sum(*names)))
        by_shelf.append(rows.group_by(SHELF_KEY).agg(pl.sum("takings")))
    sold, shelves = pl.concat(totals), pl.concat(by_shelf).join(products, on="sku")
    cells = sold.filter(pl.col("takings") > 0).select(CELL).unique().sort(CELL)
    grid = _Grid(cells, first, (date - first).days)

    waste = (
        chain.waste.rows(since=first)
        .join(products, on="sku")
        .with_columns(cost=pl.col("units") * pl.col("waste_cost"))
    )
    figures, (booked,) = grid.sums(sold, *names), grid.sums(waste, "cost")
    store = (cells["store_id"].rank("dense") - 1).to_numpy().astype(int)
    is_reported = sum_by(figures[0], store, len(cells))[store] > 0
    loss, covered = booked, 0.0
    if chain.deliveries.height and len(cells) and not (chain.sales.store_days["days"] > 1).any():
        count = take_count(chain, today)
        shares = _freshest_shares(chain, count, learnt)
        shelves = shelves.join(shares, on="sku")
        more, is_lacking, covered = _unbooked_loss(
            chain, count, shelves, grid, (start - first).days
        )
        loss, is_reported = booked + more, is_reported & ~is_lacking
    share = covered / max(float(shelves["takings"].sum()), 1e-9)
    return Panel(cells, first, Money._make([*figures, booked, loss]), is_reported, share)
