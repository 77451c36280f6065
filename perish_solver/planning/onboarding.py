"""Price one region beside a published run."""

from dataclasses import dataclass, replace

import polars as pl

from perish_solver.errors import Refusal, suggestion
from perish_solver.inputs.chain import Chain
from perish_solver.planning.alpha import Anchors
from perish_solver.planning.plan import Plan
from perish_solver.runs.reading import Run


@dataclass(frozen=True)
class Onboarding:
    plan: Plan
    totals: pl.DataFrame  # the region's α and expectations
    published: Run | None  # None for a preview


def only_region(chain: Chain, region: str, published: Run) -> Chain:
    """The chain with one region's stock. The other stores' sales stay, to be learnt from."""
    if region not in chain.regions["region_id"]:
        hint = suggestion(region, chain.regions["region_id"])
        raise Refusal(f"regions has no usable row for {region!r}.{hint} Add it there.")
    stores = chain.stores.filter(pl.col("region_id") == region)
    if stores.is_empty():
        raise Refusal(f"stores has no usable row in the region {region!r}. Add its stores there.")
    inside = pl.col("store_id").is_in(stores["store_id"].implode())
    # A store whose own row was rejected has no known region. If it is new, it is likely to be here.
    refused = chain.rejected.filter(table_name="stores")["store_id"].drop_nulls()
    unplaced = set(refused) - set(published.table("stores").collect()["store_id"])
    return replace(
        chain,
        stores=stores,
        unpriced_stores=chain.stores.filter(~inside),
        inventory=chain.inventory.filter(inside),
        overrides=chain.overrides.filter(inside | pl.col("store_id").is_null()),
        rejected=chain.rejected.filter(inside | pl.col("store_id").is_in(list(unplaced))),
    )


def published_anchors(run: Run, chain: Chain) -> Anchors:
    if chain.settings.currency != run.currency:
        raise Refusal(
            f"pricing.toml: currency is {chain.settings.currency}, but the published run is in "
            f"{run.currency}. One output folder holds one currency."
        )
    return Anchors(**run.manifest["anchors"])
