"""What a manager should look at first, and what α is doing in each region."""

from dataclasses import dataclass

import polars as pl

from perish_solver.analysis.whatif import sample_size
from perish_solver.names import LOT_KEY
from perish_solver.planning.rules import in_sample
from perish_solver.runs.reading import Run
from perish_solver.runs.summary import IS_ELASTICITY_ASSUMED, IS_RESPONSE_ASSUMED
from perish_solver.solving.request import PricingRequest
from perish_solver.solving.stored import stored_requests, stored_settings

SHOWN = 5
LARGE_MOVE = 0.2  # of the regular price
WEAK_ERROR = 0.6  # the standard error of an elasticity

CUT = 1 - pl.col("opening_price") / pl.col("regular_price")
# The money that hangs on a lot's prices: what markdowns gain, and the worth of what is still lost.
GAIN = pl.col("expected_profit") - pl.col("baseline_profit")
AT_STAKE = GAIN.abs() + pl.col("expected_waste") * pl.col("regular_price")


@dataclass(frozen=True)
class Finding:
    count: int
    lots: pl.DataFrame  # the first few


def leading(lots: pl.LazyFrame, count: int, *ranks: pl.Expr) -> pl.DataFrame:
    """The first lots by these ranks and then by what is at stake, without holding the rest."""
    by = [*(rank.round(6) for rank in ranks), AT_STAKE, *map(pl.col, LOT_KEY)]
    return lots.top_k(count, by=by).collect().sort(by, descending=True)


def _finding(lots: pl.LazyFrame, where: pl.Expr, *ranks: pl.Expr) -> Finding:
    found = lots.filter(where)
    return Finding(found.select(pl.len()).collect().item(), leading(found, SHOWN, *ranks))


def findings(lots: pl.LazyFrame, previous: Run | None) -> dict[str, Finding]:
    source, one_off = pl.col("demand_source"), ~pl.col("restocked")
    weakness = (
        pl.when(IS_RESPONSE_ASSUMED)
        .then(pl.lit("response to a cut assumed"))
        .when(one_off & IS_ELASTICITY_ASSUMED)
        .then(pl.lit("elasticity assumed"))
        .when(source.str.starts_with("fit:recent_sales"))
        .then(pl.lit("fit replaced by its recent mean"))
        .when(source.str.starts_with("fit:") & ~source.str.starts_with("fit:store"))
        .then(pl.lit("no sales of its own"))
        .when("extrapolated")
        .then(pl.lit("price outside those seen"))
        .when(one_off & (pl.col("elasticity_se") > WEAK_ERROR))
        .then(pl.lit("elasticity uncertain"))
    )
    found = {
        "cuts": _finding(lots, CUT > 0, CUT),
        "weak": _finding(lots.with_columns(weakness=weakness), pl.col("weakness").is_not_null()),
    }
    if previous:
        before = previous.table("lots").select(*LOT_KEY, before="opening_price")
        move = (pl.col("opening_price") - pl.col("before")).abs() / pl.col("regular_price")
        prices = lots.select(*LOT_KEY, "opening_price", "regular_price").join(before, on=LOT_KEY)
        moved = prices.filter(move.round(2) >= LARGE_MOVE).select(*LOT_KEY, "before").collect()
        found["moves"] = _finding(lots.join(moved.lazy(), on=LOT_KEY), pl.lit(True), move)
    return found


def _against_alpha_one(request: PricingRequest) -> pl.DataFrame:
    lots, path = request.tables("lots", "schedule")
    neutral_lots, neutral_path = request.with_inputs(alpha=1.0).tables("lots", "schedule")
    differs = (pl.col("price") != neutral_path["price"]) & (pl.col("expected_stock") >= 0.5)
    changed = path.with_columns(changed=differs).group_by(LOT_KEY).agg(pl.col("changed").any())
    return lots.select(
        *LOT_KEY,
        "region_id",
        profit=pl.col("expected_profit") - neutral_lots["expected_profit"],
        waste=pl.col("expected_waste") - neutral_lots["expected_waste"],
    ).join(changed, on=LOT_KEY, how="left")


def alpha_effects(run: Run, lots: pl.LazyFrame, regions: pl.DataFrame) -> pl.DataFrame:
    """By region, against α = 1: the share of lots whose likely path differs, and the profit and
    waste that this makes. A large region is measured on a sample of `tried` lots.
    """
    most = sample_size(stored_settings(run), regions.height)
    count = pl.col("region_id").replace_strict(regions["region_id"], regions["lots"])
    sample = lots.filter(in_sample(most, count), pl.col("alpha") < 1).collect()
    empty = pl.DataFrame(
        schema={"region_id": pl.String, "changed": pl.Boolean, "profit": float, "waste": float}
    )
    effects = pl.concat(
        [
            empty,
            *(_against_alpha_one(p).select(empty.columns) for p in stored_requests(run, sample)),
        ]
    )
    means = effects.group_by("region_id").agg(pl.all().mean(), tried=pl.len())
    return regions.join(means, on="region_id", how="left").select(
        "region_id",
        alpha_share=pl.col("changed").fill_null(0),
        alpha_profit=pl.col("profit").fill_null(0) * pl.col("lots"),
        alpha_waste=pl.col("waste").fill_null(0) * pl.col("lots"),
        alpha_sampled=(pl.col("tried") < pl.col("lots")).fill_null(False),
    )
