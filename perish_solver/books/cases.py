"""The size of the case that each product comes in."""

import numpy as np
import polars as pl

from perish_solver.inputs.chain import Chain

_RARE_SIZE = 0.03  # of a product's deliveries. Such a size is a short load, or a slip.


def _divisor(sizes: list[int]) -> int:
    return int(np.gcd.reduce(sizes))


def usual_cases(chain: Chain) -> pl.DataFrame:
    """By `sku`, in sale units: its case_size, or else what its deliveries are multiples of."""
    unknown = chain.products.filter(pl.col("case_size").is_null())["sku"]
    units = chain.deliveries.tally(pl.when(pl.col("units") > 0).then("units"), unknown, ["units"])
    unit = pl.col("sale_unit").fill_null(1.0)
    products = chain.products.select("sku", "case_size", unit)
    sizes = units.join(products, on="sku")
    packs, count = (pl.col("units") / unit).round().cast(pl.Int64), pl.col("len")
    is_common = count >= pl.min_horizontal(_RARE_SIZE * count.sum(), count.max()).over("sku")
    common = sizes.filter(is_common).group_by("sku").agg(sizes=packs)
    found = common.select("sku", found=pl.Series(map(_divisor, common["sizes"].to_list())))
    case = pl.coalesce(pl.col("case_size") / unit, "found", 1.0).round().clip(1)
    return products.join(found, "sku", "left", maintain_order="left").select(
        "sku", case=case, is_case_given=pl.col("case_size").is_not_null()
    )
