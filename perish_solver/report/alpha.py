"""What α is doing in each region."""

import polars as pl

from perish_solver.analysis.whatif import sample_size
from perish_solver.names import LOT_KEY
from perish_solver.planning.rules import in_sample
from perish_solver.runs.reading import Run
from perish_solver.solving.request import PricingRequest
from perish_solver.solving.stored import stored_requests, stored_settings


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
