"""The lots that stand out, for the report's short lists."""

import datetime as dt
from dataclasses import dataclass

import polars as pl

from perish_solver.names import LOT_KEY
from perish_solver.runs.reading import Run
from perish_solver.runs.summary import IS_ELASTICITY_ASSUMED, IS_RESPONSE_ASSUMED, MARKED_DOWN

SHOWN = 5
LARGE_MOVE = 0.2  # of the regular price
WEAK_ERROR = 0.6  # the standard error of an elasticity

# Of lots that have been through `with_todays_cuts`.
IS_CUT_TODAY = pl.col("cut_to").is_not_null()
CUT = 1 - pl.col("cut_to") / pl.col("regular_price")
IS_BELOW_COST = (pl.col("cut_to") < pl.col("unit_cost")).fill_null(False)
# The money that hangs on a lot's prices: what markdowns gain, and the worth of what is still lost.
GAIN = pl.col("expected_profit") - pl.col("baseline_profit")
AT_STAKE = GAIN.abs() + pl.col("expected_waste") * pl.col("regular_price")


@dataclass(frozen=True)
class Finding:
    count: int
    lots: pl.DataFrame  # the first few


def with_todays_cuts(lots: pl.LazyFrame, date: dt.date) -> pl.LazyFrame:
    """Of a lot that was priced on an earlier day, only a cut at opening is known."""
    is_fresh = pl.col("priced_on") >= date
    at_opening = pl.when(MARKED_DOWN).then("opening_price")
    return lots.with_columns(
        cut_to=pl.min_horizontal(pl.when(is_fresh).then("first_day_cut_to"), at_opening),
        markdown=pl.when(is_fresh).then("first_day_markdown").fill_null(0),
    )


def with_keys(lots: pl.LazyFrame, keys: pl.DataFrame) -> pl.DataFrame:
    """Naming their stores lets the scan skip the others."""
    near = lots.filter(pl.col("store_id").is_in(keys["store_id"].unique().to_list()))
    return near.join(keys.lazy(), on=LOT_KEY, how="semi").collect()


def leading(lots: pl.LazyFrame, count: int, *ranks: pl.Expr) -> pl.DataFrame:
    """The first lots by these ranks and then by what is at stake. Only they are read in full."""
    by = [*(rank.round(6) for rank in ranks), AT_STAKE, *map(pl.col, LOT_KEY)]
    keys = lots.top_k(count, by=by).select(LOT_KEY).collect()
    return with_keys(lots, keys).sort(by, descending=True)


def finding(lots: pl.LazyFrame, where: pl.Expr, *ranks: pl.Expr) -> Finding:
    found = lots.filter(where)
    return Finding(found.select(pl.len()).collect().item(), leading(found, SHOWN, *ranks))


def findings(lots: pl.LazyFrame, previous: Run | None) -> dict[str, Finding]:
    source, one_off = pl.col("demand_source"), ~pl.col("restocked")
    weakness = (
        pl.when(IS_RESPONSE_ASSUMED)
        .then(pl.lit("response to a cut assumed"))
        .when(one_off & IS_ELASTICITY_ASSUMED)
        .then(pl.lit("response to price assumed"))
        .when(source.str.starts_with("fit:recent_sales"))
        .then(pl.lit("forecast is a plain average"))
        .when(source.str.starts_with("fit:") & ~source.str.starts_with("fit:store"))
        .then(pl.lit("no sales of its own"))
        .when("extrapolated")
        .then(pl.lit("price outside those seen"))
        .when(one_off & (pl.col("elasticity_se") > WEAK_ERROR))
        .then(pl.lit("response to price uncertain"))
    )
    found = {
        "cuts": finding(lots, IS_CUT_TODAY, CUT),
        "below_cost": finding(lots, IS_BELOW_COST, 1 - pl.col("cut_to") / pl.col("unit_cost")),
        "weak": finding(lots.with_columns(weakness=weakness), pl.col("weakness").is_not_null()),
    }
    if previous:
        before = previous.table("lots").select(*LOT_KEY, before="opening_price")
        move = (pl.col("opening_price") - pl.col("before")).abs() / pl.col("regular_price")
        prices = lots.select(*LOT_KEY, "opening_price", "regular_price").join(before, on=LOT_KEY)
        moved = prices.filter(move.round(2) >= LARGE_MOVE).select(*LOT_KEY, "before").collect()
        found["moves"] = finding(lots.join(moved.lazy(), on=LOT_KEY), pl.lit(True), move)
    return found
