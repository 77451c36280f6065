"""What was expected of each day, beside what came of it."""

import datetime as dt
from dataclasses import dataclass

import polars as pl

from perish_solver.analysis.tills import at_published_prices, cuts_at_the_till, seen_cut_share
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.keys import with_names
from perish_solver.inputs.records.pieces import Sales
from perish_solver.inputs.shop.opening import trading_days
from perish_solver.names import SHELF_KEY
from perish_solver.planning.costs import costed_products
from perish_solver.runs.archive import write_day
from perish_solver.runs.promotions import FULL_PRICE
from perish_solver.runs.reading import Run
from perish_solver.runs.schemas import SCORECARD

LATE_DAYS = 35  # outcomes that come or change later than this are not scored
_STORES_AT_ONCE = 200
_CUTS = ("planned_cuts", "visible_cuts", "seen_cuts")
_TAKEN = ("actual_takings", "actual_margin", "actual_markdown")
_GROUP = ["store_id", "category"]


@dataclass(frozen=True)
class _Outcomes:
    """The records of the days that may still be scored."""

    sales: Sales
    first: dt.date
    is_recent: pl.Expr  # of its rows
    waste: pl.DataFrame
    waste_since: dt.date  # the table's first day. It says nothing of earlier ones.
    products: pl.DataFrame  # by `sku`: `category`, and a unit's `cost` and `waste_cost`

    def fingerprints(self) -> dict[str, str]:
        """For each date that has any. One changes when that day's rows do."""

        def by_date(rows: pl.DataFrame, *columns: str) -> pl.DataFrame:
            row = pl.struct(*SHELF_KEY, "units", *columns).hash(0)
            return rows.group_by("date").agg(code=row.bitwise_xor())

        sold = self.sales.gathered(
            lambda rows: by_date(with_names(rows.filter(self.is_recent)), "price", "marked_down"),
            self.first,
        )
        days = (
            pl.concat([sold, by_date(self.waste)])
            .group_by("date")
            .agg(pl.col("code").bitwise_xor())
        )
        return {str(date): f"{code:x}" for date, code in days.sort("date").rows()}


def _outcomes(chain: Chain, date: dt.date) -> _Outcomes:
    """Waste that is booked while a store is shut belongs to its last trading day."""
    first = date - dt.timedelta(LATE_DAYS)
    is_recent = pl.col("date").is_between(first, date, "left")
    days = trading_days(chain.stores, first, LATE_DAYS).with_columns(traded="date").sort("date")
    waste = chain.waste.rows(is_recent, since=first).sort("date")
    waste = waste.join_asof(days, on="date", by="store_id", check_sortedness=False)
    waste = waste.group_by(*SHELF_KEY, date="traded").agg(pl.col("units").sum()).drop_nulls()
    return _Outcomes(
        sales=chain.sales,
        first=first,
        is_recent=is_recent & (pl.col("days").fill_null(1) == 1),
        waste=waste,
        waste_since=min(
            [date, *waste["date"].unique(), *chain.waste.first_dates["sku"]["date"].bottom_k(1)]
        ),
        products=costed_products(chain).select("sku", "category", "cost", "waste_cost"),
    )


def _with_cuts(shelves: pl.DataFrame, cuts: pl.DataFrame) -> pl.DataFrame:
    """Where a cut was not seen, the packs that should have had it did not sell as published."""
    at_most = (pl.col("sold") - pl.col("missed_sales")).clip(0)
    return shelves.join(cuts, on=SHELF_KEY, how="left").with_columns(
        pl.min_horizontal(pl.col("sold_at_published_price").fill_null(0), at_most)
    )


def _money_taken(shelves: pl.DataFrame, sales: pl.DataFrame) -> pl.DataFrame:
    """By shelf. A sale with no price is taken to be at the full one."""
    full, units = pl.col("full_price"), pl.col("units")
    price = pl.col("price").fill_null(full)
    rows = sales.join(shelves.select(*SHELF_KEY, full), on=SHELF_KEY)
    rows = rows.select(*SHELF_KEY, takings=units * price, markdown=units * (full - price).clip(0))
    return rows.group_by(SHELF_KEY).sum()


def _money() -> dict[str, pl.Expr]:
    """Of some shelves. Both sides are at tonight's costs. Margin is before waste and labour."""
    cost, waste_cost = pl.col("cost"), pl.col("waste_cost")
    takings = pl.col("expected_sold") * pl.col("full_price") - pl.col("expected_markdown")
    of_priced = {
        "expected_takings": takings,
        "expected_margin": takings - cost * pl.col("expected_sold"),
        "expected_markdown": pl.col("expected_markdown"),
        "expected_waste_cost": waste_cost * pl.col("expected_waste"),
        "actual_takings": pl.col("takings"),
        "actual_margin": pl.col("takings") - cost * pl.col("sold"),
        "actual_markdown": pl.col("markdown"),
    }
    money = {name: each.filter("is_expected").sum() for name, each in of_priced.items()}
    money["actual_waste_cost"] = (waste_cost * pl.col("actual_waste")).sum()
    # The history of an older release does not say what its markdowns should have cost.
    is_known = pl.col("expected_markdown").is_not_null().eq(pl.col("is_expected")).all()
    return {name: pl.when(is_known).then(each) for name, each in money.items()}


def _by_shelf(
    lots: pl.DataFrame, sales: pl.DataFrame, outcomes: _Outcomes, date: dt.date
) -> pl.DataFrame:
    """Every shelf that was priced, or sold or wasted anything."""
    shelves = lots.group_by(SHELF_KEY).agg(
        pl.col("region_id", "category").first(),
        lots=pl.len(),
        expected_sold=(pl.col("day_sold") + pl.col("delivery_sales")).sum(),
        expected_waste=pl.col("day_waste").sum(),
        expected_markdown=pl.when(pl.col("day_markdown").count() > 0).then(pl.sum("day_markdown")),
        is_expected=pl.col("day_sold").is_not_null().any(),
        full_price=FULL_PRICE.first(),
    )
    shelves = shelves.join(_money_taken(shelves, sales), on=SHELF_KEY, how="left")
    for name, rows in {
        "sold": sales,
        "sold_at_published_price": at_published_prices(lots, sales),
        "actual_waste": outcomes.waste.filter(date=date),
    }.items():
        sums = rows.group_by(SHELF_KEY).agg(pl.col("units").sum().alias(name))
        shelves = shelves.join(sums, on=SHELF_KEY, how="full", coalesce=True)
    planned = lots if outcomes.sales.has_prices else lots.clear()
    shelves = _with_cuts(shelves, cuts_at_the_till(planned, sales))
    shelves = shelves.join(outcomes.products, on="sku", how="left", suffix=" now")
    category = pl.when(pl.col("lots").is_null()).then("category now").otherwise("category")
    return shelves.with_columns(pl.col("is_expected").fill_null(False), category=category)


def _scores(
    lots: pl.DataFrame, sales: pl.DataFrame, outcomes: _Outcomes, date: dt.date
) -> pl.DataFrame:
    """SCORECARD rows. An outcome that has not arrived for a store is null, not 0."""
    expected = pl.col("is_expected")
    rows = (
        _by_shelf(lots, sales, outcomes, date)
        .group_by(_GROUP)
        .agg(
            pl.col("region_id").max(),
            pl.col("lots", "expected_sold", "expected_waste", "sold_at_published_price")
            .filter(expected)
            .sum(),
            pl.col("actual_waste", *_CUTS).sum(),
            actual_sold=pl.col("sold").filter(expected).sum(),
            unpriced_sold=pl.col("sold").filter(~expected).sum(),
            **_money(),
        )
    )

    def has_rows(table: pl.DataFrame) -> pl.Expr:
        return pl.col("store_id").is_in(table["store_id"].unique().implode())

    has_sales = has_rows(sales)
    has_waste = has_sales & has_rows(outcomes.waste) & (date >= outcomes.waste_since)
    has_waste |= has_rows(outcomes.waste.filter(date=date))
    rows = rows.filter(has_sales | has_waste, (pl.col("lots").sum() > 0).over("store_id"))
    return rows.with_columns(
        pl.col("region_id").max().over("store_id"),
        pl.when(has_sales)
        .then(pl.col("actual_sold", "unpriced_sold", "sold_at_published_price", *_CUTS))
        .name.keep(),
        pl.when(has_sales & outcomes.sales.has_prices).then(pl.col(_TAKEN)).name.keep(),
        pl.when(has_waste).then(pl.col("actual_waste", "actual_waste_cost")).name.keep(),
        business_date=date,
    )


def _scores_of_day(history: pl.LazyFrame, outcomes: _Outcomes, date: dt.date) -> pl.DataFrame:
    """Some stores at a time, since each sale is set against every rung of its shelf's lots."""
    sales = outcomes.sales.rows(outcomes.is_recent, pl.col("date") == date, since=date)
    stores, scores = history.select(pl.col("store_id").unique().sort()).collect().to_series(), []
    for first in range(0, max(1, len(stores)), _STORES_AT_ONCE):
        own = pl.col("store_id").is_in(stores.slice(first, _STORES_AT_ONCE).implode())
        scores.append(_scores(history.filter(own).collect(), sales.filter(own), outcomes, date))
    return pl.concat(scores)


def _with_earlier(scores: pl.DataFrame, earlier: pl.DataFrame) -> pl.DataFrame:
    """An outcome that has since dropped out of the export stands as it was."""
    rows = pl.concat([scores, earlier], how="diagonal_relaxed")
    rows = rows.group_by(_GROUP).agg(pl.all().drop_nulls().first())
    share = (pl.col("sold_at_published_price") / pl.col("actual_sold")).fill_nan(None)
    rows = rows.with_columns(
        seen_cut_share(pl.col("seen_cuts"), pl.col("visible_cuts")), published_price_share=share
    )
    return rows.with_columns(pl.col(pl.Float64).round(4)).sort(_GROUP).select(SCORECARD.names())


def keep_score(draft: Run, chain: Chain) -> None:
    """Score each past day whose outcomes are new, or have changed since the previous run."""
    outcomes, scored = _outcomes(chain, draft.date), draft.manifest["outcomes"]
    fingerprints = outcomes.fingerprints()
    for date in draft.archive("history"):
        if (found := fingerprints.get(str(date))) and found != scored.get(str(date)):
            history = draft.archived("history", date, date).drop_nulls("prices")
            earlier = draft.archived("scorecard", date, date).collect()
            scores = _with_earlier(_scores_of_day(history, outcomes, date), earlier)
            write_day(draft, "scorecard", date, [scores])
    draft.manifest["outcomes"] = fingerprints
