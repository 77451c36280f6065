"""What becomes of each store tonight: fresh, carried, failed or empty."""

import datetime as dt
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import polars as pl

from perish_solver.inputs.stock.held import NOT_FOR_SALE
from perish_solver.planning.plan import Plan
from perish_solver.runs.parts import part_files
from perish_solver.runs.reading import Run
from perish_solver.runs.shards import Shard

Store = dict[str, Any]  # a row of the `stores` table
_FAILED = {"status": "failed", "priced_on": None, "priced_by": None}


@dataclass
class Results:
    """What became of the stores that had lots to price."""

    shards: list[Shard] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)  # why, by store


@dataclass
class StoreList:
    """A run's stores, and for each that has prices, the shard that holds them."""

    rows: dict[str, Store]
    shards: dict[str, Shard]


class PublishedStores:
    """The published run, if there is one, as a source of stores."""

    def __init__(self, run: Run | None) -> None:
        self.run = run
        rows = run.table("stores").collect().to_dicts() if run else []
        self.rows: dict[str, Store] = {row["store_id"]: row for row in rows}
        self.shard = cache(self._shard)  # stores of one part must share one Shard

    def _shard(self, part: str, since: dt.date | None) -> Shard:
        assert self.run
        stores = sorted(name for name, store in self.rows.items() if store["part"] == part)
        return Shard(part_files(self.run.folder, part), tuple(stores), since)

    def has_periods(self, store_id: str, since: dt.date) -> bool:
        store = self.rows.get(store_id)
        if not (self.run and store and store["part"]):
            return False
        schedule = self.run.store_table("schedule", store)
        to_come = schedule.filter(pl.col("starts_at").dt.date() >= since)
        return not to_come.head(1).collect().is_empty()

    def prices_any(self, store_id: str, rows: pl.DataFrame) -> bool:
        """Whether a store that has prices has one for any of these inventory rows."""
        if (own := rows.filter(store_id=store_id).select("sku", dated="expiry_date")).is_empty():
            return False
        assert self.run
        lots = self.run.store_table("lots", self.rows[store_id]).join(own.lazy(), on="sku")
        is_its_lot = (pl.col("expiry_date") == pl.col("dated")).fill_null(True)
        return not lots.filter(is_its_lot).collect().is_empty()

    def had_stock(self, store_id: str, date: dt.date) -> bool:
        """A rerun of one date must also see the stores that its first run found missing."""
        store = self.rows.get(store_id)
        if not (self.run and store):
            return False
        return bool(store["part"]) or (store["status"] == "failed" and self.run.date == date)


def _troubles(plan: Plan, results: Results, published: PublishedStores) -> dict[str, str]:
    """Why each store that should have fresh prices has none."""
    listed, with_lots = set(plan.stores["store_id"]), set(plan.lots["store_id"].unique())
    has_faults = dict(
        plan.inventory_rejected.group_by("store_id").agg(pl.col("fault").any()).rows()
    )
    troubles = results.failures | plan.doubts.stores
    for store in sorted(listed - with_lots - troubles.keys()):
        if has_faults.get(store):
            troubles[store] = "its inventory rows were rejected"
        elif store in has_faults or store in plan.doubts.sold_out:
            continue
        elif published.had_stock(store, plan.date):
            troubles[store] = "it had stock before, and is absent from the inventory"
    # A store that fell out of `stores` by mistake still has inventory rows, or a rejected row.
    mentions = plan.rejected.filter(pl.col("table_name").is_in(["stores", "inventory"]))
    for store in set(mentions["store_id"]) - listed:
        if published.had_stock(store, plan.date):
            troubles[store] = "it has no usable row in stores"
    return troubles


def tonights_stores(
    plan: Plan, results: Results, published: PublishedStores, run_id: str
) -> StoreList:
    stores = StoreList({}, {name: shard for shard in results.shards for name in shard.stores})
    fresh = {"status": "fresh", "priced_on": plan.date, "priced_by": run_id}
    for row in plan.stores.iter_rows(named=True):
        name = row["store_id"]
        stores.rows[name] = row | (fresh if name in stores.shards else {"status": "empty"})
    held = plan.inventory_rejected.filter(reason=NOT_FOR_SALE)
    for name, why in _troubles(plan, results, published).items():
        before = published.rows.get(name, {})
        has_periods = published.has_periods(name, plan.date)
        if has_periods and published.prices_any(name, held):
            why = f"{why}. Its last prices are withdrawn, since some of those lots may not be sold"
            stores.rows[name] = before | _FAILED | {"detail": why}
        elif has_periods:
            stores.rows[name] = before | {"status": "carried", "detail": why}
            stores.shards[name] = published.shard(before["part"], plan.date)
        else:
            stores.rows[name] = stores.rows.get(name, before) | _FAILED | {"detail": why}
    return stores


def with_other_stores(stores: StoreList, published: PublishedStores) -> StoreList:
    """Add every published store that is not in the list, just as it stands."""
    others = {name: row for name, row in published.rows.items() if name not in stores.rows}
    shards = {
        name: published.shard(row["part"], None) for name, row in others.items() if row["part"]
    }
    return StoreList(stores.rows | others, stores.shards | shards)
