"""Assemble a run from tonight's shards and what it keeps of the published run."""

import datetime as dt
import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import polars as pl

import perish_solver
from perish_solver.errors import Refusal
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.rows import Rows
from perish_solver.names import LOT_KEY
from perish_solver.planning.plan import Plan
from perish_solver.publishing.earlier import keep_earlier_periods
from perish_solver.publishing.history import write_history
from perish_solver.publishing.low_prices import keep_low_prices
from perish_solver.publishing.store_status import (
    PublishedStores,
    Results,
    StoreList,
    tonights_stores,
    with_other_stores,
)
from perish_solver.publishing.writer import Writer
from perish_solver.runs.parts import write_parts
from perish_solver.runs.reading import MANIFEST, Run
from perish_solver.runs.schemas import ADVICE, BOOKS, FORMAT_VERSION, STORES


def assemble(
    writer: Writer, chain: Chain, plan: Plan, results: Results, region: str | None = None
) -> Run:
    """Write a run that is not yet published. With a region, every other one stays as it is."""
    previous, published = writer.previous, PublishedStores(writer.previous)
    extended = previous if region else None  # the run that this one only adds a region to
    date = extended.date if extended else plan.date
    folder = writer.new_run_folder(date)
    stores = tonights_stores(plan, results, published, folder.name)
    _check_some_prices(stores)
    rejected = plan.rejected
    if extended:
        rejected = pl.concat([_rejected_elsewhere(extended, stores), rejected])
        stores = with_other_stores(stores, published)

    parts = write_parts(folder, stores.shards)
    manifest = {
        "format_version": FORMAT_VERSION,
        "product_version": perish_solver.__version__,
        "run_id": folder.name,
        "kind": "onboard" if region else "nightly",
        "business_date": date.isoformat(),
        "created_at": dt.datetime.now(dt.UTC).replace(tzinfo=None).isoformat(),
        "previous_run_id": previous and previous.run_id,
        "ancestors": _ancestors(previous),
        "rules": plan.settings.as_dict(),
        "earlier_rules": _earlier_rules(previous, stores, folder.name),
        "anchors": asdict(plan.regions.anchors),
        "inputs": plan.hashes,
        "inventory_rows": extended.manifest["inventory_rows"] if extended else plan.inventory_rows,
        "warnings": [*plan.warnings],
        "notes": [*plan.notes],
        "sales_warnings": plan.doubts.sales.warnings,
        "stores_with_poor_sales": _with_poor_sales(plan, extended),
        "tasks": len(results.shards),
        "reused_stores": sum(len(shard.stores) for shard in results.shards if shard.reused),
        "parts": sorted(set(parts.values())),
    }
    draft = Run(folder, manifest)
    rows = [stores.rows[name] | {"part": parts.get(name)} for name in sorted(stores.rows)]
    small_tables = {
        "stores": pl.from_dicts(rows, schema=STORES),
        "regions": _regions(plan, previous, stores, region),
        "rejected": pl.concat([rejected, _unpriced_rows(plan, results, draft)]),
        "ledger": plan.ledger,
        "counts": plan.doubts.counts,
        "books": _books(plan, extended),
        # A nightly run's own is written once its prices are safe.
        "advice": extended.optional_table("advice", ADVICE) if extended else ADVICE.to_frame(),
    }
    for name, table in small_tables.items():
        table.write_parquet(folder / f"{name}.parquet")
    keep_earlier_periods(draft, previous, plan)
    write_history(draft, previous, plan)
    keep_low_prices(draft, previous, chain)
    return draft


def _ancestors(previous: Run | None) -> list[str]:
    """The kept runs that led up to this one, the last first."""
    return [run.run_id for run in previous.lineage()] if previous else []


def _with_poor_sales(plan: Plan, extended: Run | None) -> list[str] | None:
    others = extended.manifest.get("stores_with_poor_sales") if extended else []
    return None if others is None else sorted({*others, *plan.doubts.sales.accepted})


def _check_some_prices(stores: StoreList) -> None:
    if not stores.shards:
        first_few = list(stores.rows.items())[:5]
        why = (f"Store {name}: {store.get('detail')}" for name, store in first_few)
        raise Refusal(*why, "No store could be priced, and none has prices to carry over.")


def _rejected_elsewhere(run: Run, replaced: StoreList) -> pl.DataFrame:
    is_replaced = pl.col("store_id").is_in(list(replaced.rows)).fill_null(False)
    return run.table("rejected").filter(~is_replaced).collect()


def _books(plan: Plan, extended: Run | None) -> pl.DataFrame:
    """Those of the plan's stores. When a region is added, the other stores' stay as they were."""
    is_planned = pl.col("store_id").is_in(plan.stores["store_id"].implode())
    tonights = plan.demand.restocking.books if plan.demand.restocking else BOOKS.to_frame()
    earlier = extended.optional_table("books", BOOKS) if extended else BOOKS.to_frame()
    books = pl.concat([tonights.filter(is_planned), earlier.filter(~is_planned)])
    return books.sort("store_id", maintain_order=True)


def _earlier_rules(previous: Run | None, stores: StoreList, run_id: str) -> dict[str, Any]:
    """The settings of each earlier run whose prices this one still holds."""
    if not previous:
        return {}
    priced_by = {store.get("priced_by") for store in stores.rows.values()}
    return {other: previous.rules_of(other) for other in priced_by if other and other != run_id}


def _regions(plan: Plan, previous: Run | None, stores: StoreList, only: str | None) -> pl.DataFrame:
    """Tonight's regions, and the published rows of those that are still needed."""
    regions = plan.regions.table
    if not previous:
        return regions
    earlier = previous.table("regions").collect()
    if only:
        regions = regions.filter(region_id=only)
    else:
        in_use = {store["region_id"] for store in stores.rows.values()}
        earlier = earlier.filter(pl.col("region_id").is_in(in_use))
    return pl.concat([regions, earlier]).unique("region_id", keep="first").sort("region_id")


def _unpriced_rows(plan: Plan, results: Results, draft: Run) -> pl.DataFrame:
    """A failed store's inventory rows are listed, unless the lot has a carried policy."""
    lots = plan.lots.filter(pl.col("store_id").is_in(list(results.failures)))
    if lots.height:
        lots = lots.join(draft.table("lots").select(LOT_KEY).collect(), on=LOT_KEY, how="anti")
    return Rows("inventory", lots).listing(lots, "store_failed", "its store could not be priced.")


def check_accounts(draft: Run, plan: Plan) -> None:
    """Refuse a run in which a store marked fresh lacks any of tonight's lots."""
    fresh = draft.table("stores").filter(pl.col("priced_by") == draft.run_id).select("store_id")
    wanted = plan.lots.lazy().group_by("store_id").len().join(fresh, on="store_id")
    found = draft.table("lots").group_by("store_id").len()
    short = wanted.join(found, on=["store_id", "len"], how="anti").collect()["store_id"]
    if len(short):
        raise Refusal(f"The new tables lack some lots of store {short[0]!r}. Please report this.")


def write_manifest(draft: Run, timings: Mapping[str, float]) -> None:
    draft.manifest["timings"] = {step: round(seconds, 3) for step, seconds in timings.items()}
    text = json.dumps(draft.manifest, indent=1, ensure_ascii=False)
    (draft.folder / MANIFEST).write_text(text, encoding="utf-8")
