"""The consumer factor α: linear in a region's consumption level between two anchors."""

from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.inputs.settings import Alpha


@dataclass(frozen=True)
class Anchors:
    low_level: float
    high_level: float
    low_alpha: float
    high_alpha: float

    def alpha(self, level: float) -> float:
        if level >= self.high_level:
            share = Decimal(1)
        elif level <= self.low_level:
            share = Decimal(0)
        else:
            low = Decimal(repr(self.low_level))
            share = (Decimal(repr(level)) - low) / (Decimal(repr(self.high_level)) - low)
        least, most = Decimal(repr(self.low_alpha)), Decimal(repr(self.high_alpha))
        return float((least + share * (most - least)).quantize(Decimal("0.0001"), ROUND_HALF_UP))


@dataclass(frozen=True)
class Regions:
    table: pl.DataFrame  # region_id, name, consumption_level, alpha, alpha_given
    anchors: Anchors
    warnings: list[str]


def map_alpha(regions: pl.DataFrame, setting: Alpha, anchors: Anchors | None = None) -> Regions:
    """Each region's α. Anchors come from the argument, else the settings, else the table."""
    if regions.is_empty():
        raise Refusal("regions: no row can be used. `perish check --show regions` says why.")
    levels, warnings = regions["consumption_level"].to_list(), []
    low, high = setting.low_level, setting.high_level
    if low is None or high is None:
        low, high = min(levels), max(levels)
        if anchors is None and regions["alpha"].has_nulls():
            # One level alone gives high_alpha, which any lower anchor preserves.
            warnings.append(
                "The anchors of α are not set, so a new region could move the prices of the "
                "others. To pin them, add to pricing.toml:\n"
                f"[alpha]\nlow_level = {low if low < high else 0:.15g}\nhigh_level = {high:.15g}"
            )
    anchors = anchors or Anchors(low, high, setting.low_alpha, setting.high_alpha)
    if 100 * max(levels) < anchors.low_level:
        raise Refusal(
            f"regions: every consumption_level is far below low_level = {anchors.low_level:.15g}. "
            'Use the same units in both or, if 7.512 means 7512, set decimal = "," under '
            "[files.regions] in pricing.toml."
        )
    table = regions.select(
        "region_id",
        "name",
        "consumption_level",
        pl.col("alpha").fill_null(pl.Series([anchors.alpha(level) for level in levels])),
        alpha_given=pl.col("alpha").is_not_null(),
    )
    return Regions(table.sort("region_id"), anchors, warnings)
