"""Other settings beside the current ones, and the frontier of profit against waste."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.inputs.config.changes import changed_settings
from perish_solver.inputs.settings import Settings
from perish_solver.planning.alpha import Anchors, map_alpha
from perish_solver.planning.plan import Plan
from perish_solver.planning.rules import in_sample
from perish_solver.planning.terms import UNPLANNED
from perish_solver.runs.reading import Run
from perish_solver.runs.summary import by_region
from perish_solver.solving.choice import engine_for
from perish_solver.solving.request import PricingRequest
from perish_solver.solving.stored import stored_requests

ALPHAS = (0.0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0)
_SCALED = ("expected_profit", "expected_revenue", "expected_waste", "expected_penalty", "on_hand")


def sample_size(settings: Settings, regions: int) -> int:
    """The lots a region that a sweep solves."""
    return max(10, engine_for(settings).sweep_lots // regions)


@dataclass(frozen=True)
class Scenario:
    groups: list[PricingRequest]
    regions: pl.DataFrame
    anchors: Anchors
    carried: tuple[pl.DataFrame, ...] = ()  # these lots keep their published figures

    @classmethod
    def published(cls, run: Run) -> Self:
        stores = run.table("stores").filter(status="carried").collect()["store_id"]
        lots, is_carried = run.table("lots").collect(), pl.col("store_id").is_in(stores.implode())
        if not (groups := list(stored_requests(run, lots.filter(~is_carried)))):
            raise Refusal("Every store in this run is carried over. Try the settings on --data.")
        anchors = Anchors(**run.manifest["anchors"])
        return cls(groups, run.table("regions").collect(), anchors, (lots.filter(is_carried),))

    @classmethod
    def planned(cls, plan: Plan) -> Self:
        return cls([PricingRequest.for_plan(plan)], plan.regions.table, plan.regions.anchors)

    @property
    def settings(self) -> Settings:
        return self.groups[0].settings

    def totals(self) -> pl.DataFrame:
        lots = pl.concat([*(group.valued() for group in self.groups), *self.carried])
        return by_region(lots.lazy(), self.regions.lazy())

    def with_alphas(self, regions: pl.DataFrame) -> Self:
        alpha = pl.col("region_id").replace_strict(regions["region_id"], regions["alpha"])
        groups = [group.with_inputs(alpha=alpha) for group in self.groups]
        return replace(self, groups=groups, regions=regions)

    def changed(self, changes: dict[str, Any]) -> Self:
        for name in changes.get("categories") or ():
            if not any(name in group.lot_inputs["category"] for group in self.groups):
                raise Refusal(f"--set categories.{name}: no lot has that category.")
        groups = [_changed(group, changes).with_inputs(**UNPLANNED) for group in self.groups]
        scenario = replace(self, groups=groups)
        named = changes.get("alpha", {}).keys() - {"penalty_share"}
        own = {key: value for key, value in scenario.settings.alpha if key in named}
        if not own:
            return scenario
        given = self.regions.with_columns(alpha=pl.when("alpha_given").then("alpha"))
        regions = map_alpha(given, scenario.settings.alpha, replace(self.anchors, **own))
        return replace(scenario, anchors=regions.anchors).with_alphas(regions.table)

    def with_penalty(self, share: float) -> Self:
        """One penalty share for every lot, also where its category has its own."""
        share_only, groups = {"penalty_share": share}, []
        for group in self.groups:
            categories = dict.fromkeys(group.settings.categories, share_only)
            groups.append(_changed(group, {"alpha": share_only, "categories": categories}))
        return replace(self, groups=groups)

    def sampled(self) -> Self:
        keep = in_sample(
            sample_size(self.settings, self.regions.height), pl.len().over("region_id")
        )
        return replace(
            self, groups=[replace(g, lot_inputs=g.lot_inputs.filter(keep)) for g in self.groups]
        )

    @property
    def lots(self) -> int:
        return sum(group.lot_inputs.height for group in self.groups)


def _changed(group: PricingRequest, changes: dict[str, Any]) -> PricingRequest:
    settings = changed_settings(group.settings, changes)
    engine = engine_for(settings)
    limit = engine.work_limit(group.date)
    too_large = group.lot_inputs.filter(limit.states > limit.most)["sku"]
    suspects = group.lot_inputs.filter(limit.may_be_too_many)
    if suspects.height and not len(too_large):
        too_large = suspects.filter(engine.are_too_many(suspects, group.date))["sku"]
    if len(too_large):
        raise Refusal(f"With these settings, a lot of {too_large[0]!r} is too much work.")
    return replace(group, settings=settings)


def _scaled_up(totals: pl.DataFrame, whole: pl.DataFrame) -> pl.DataFrame:
    """A sample's totals, in proportion to each region's whole stock."""
    stock = pl.col("region_id").replace_strict(whole["region_id"], whole["on_hand"])
    return totals.select(
        "region_id", "name", "alpha", pl.col(_SCALED) * (stock / pl.col("on_hand"))
    )


def _at_alpha(scenario: Scenario, alpha: float | pl.Expr) -> pl.DataFrame:
    return scenario.with_alphas(scenario.regions.with_columns(alpha=alpha)).totals()


def frontier(
    scenario: Scenario, whole: pl.DataFrame, alphas: Sequence[float], penalties: Sequence[float]
) -> pl.DataFrame:
    """Each region's expectations at each α and penalty share. An empty list keeps the current."""

    sample, points = scenario.sampled(), []
    for case in [sample.with_penalty(penalty) for penalty in penalties] or [sample]:
        share = pl.lit(case.settings.alpha.penalty_share).alias("penalty_share")
        for totals in [_at_alpha(case, float(alpha)) for alpha in alphas] or [case.totals()]:
            points.append(_scaled_up(totals, whole).with_columns(share))
    order = pl.col("region_id").cast(pl.Enum(whole["region_id"]))
    return pl.concat(points).sort(order, "penalty_share", "alpha")


def meet_target(scenario: Scenario, whole: pl.DataFrame, share: float) -> pl.DataFrame:
    """For each region, the α with the most profit whose waste is within this share of its stock.

    α is tried in steps of 0.05, then of 0.01 around the best. Where none meets the target, `met` is
    false and the row is that of the least waste.
    """
    sample, waste = scenario.sampled(), pl.col("expected_waste")

    def best(tried: list[pl.DataFrame]) -> pl.DataFrame:
        points = pl.concat(tried).with_columns(met=waste <= share * pl.col("on_hand"))
        merit = pl.when("met").then("expected_profit").otherwise(-waste).round(6)
        ranked = points.sort("met", merit, "alpha", descending=True).unique(
            "region_id", keep="first"
        )
        return whole.select("region_id").join(ranked, on="region_id", maintain_order="left")

    tried = [_scaled_up(_at_alpha(sample, step / 20), whole) for step in range(21)]
    rough = best(tried)
    start = pl.col("region_id").replace_strict(rough["region_id"], rough["alpha"], default=1.0)
    tried += [
        _scaled_up(_at_alpha(sample, (start + step / 100).clip(0, 1).round(2)), whole)
        for step in (-4, -3, -2, -1, 1, 2, 3, 4)
    ]
    return best(tried)
