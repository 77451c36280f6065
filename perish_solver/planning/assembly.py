"""Assemble a run from tonight's pieces and what it keeps of the published run."""

import datetime as dt
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache
from typing import Any

import polars as pl

import perish_solver
from perish_solver.errors import Refusal
from perish_solver.inputs.rows import Rows
from perish_solver.planning.plan import Plan
from perish_solver.tables.parts import part_files, write_parts
from perish_solver.tables.pieces import Piece
from perish_solver.tables.publishing import Writer
from perish_solver.tables.runs import MANIFEST, Run
from perish_solver.tables.schemas import FORMAT_VERSION, KEYS, STORES

Store = dict[str, Any]


@dataclass
class Results:
    """What became of the stores that had lots to price."""

    pieces: list[Piece] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)


class _Earlier:
    """The published run, as a source of stores."""

    def __init__(self, run: Run | None) -> None:
        self.run = run
        rows = run.table("stores").collect().to_dicts() if run else []
        self.stores: dict[str, Store] = {row["store_id"]: row for row in rows}
        self.piece = cache(self._piece)

    def _piece(self, part: str, since: dt.date | None) -> Piece:
        assert self.run
        stores = sorted(name for name, store in self.stores.items() if store["part"] == part)
        return Piece(part_files(self.run.folder, part), tuple(stores), since)

    def has_periods(self, store_id: str, since: dt.date) -> bool:
        store = self.stores.get(store_id)
        if not (self.run and store and store["part"]):
            return False
        ahead = self.run.store_table("schedule", store).filter(
            pl.col("starts_at").dt.date() >= since
        )
        return not ahead.head(1).collect().is_empty()

    def had_stock(self, store_id: str, date: dt.date) -> bool:
        """A rerun of one date must also see the stores that its first run found missing."""
        store = self.stores.get(store_id)
        if not (self.run and store):
            return False
        return bool(store["part"]) or (store["status"] == "failed" and self.run.date == date)


def check_size(plan: Plan, previous: Run | None) -> None:
    """Refuse an inventory far smaller than the last, which is most often a cut-off export."""
    before = previous.manifest["inventory_rows"] if previous else 0
    if plan.inventory_rows < plan.settings.run.min_inventory_share * before:
        raise Refusal(
            f"The inventory has {plan.inventory_rows:,} rows, against {before:,} in the published "
            "run, so the export may have been cut off. If it is whole, pass --allow-shrink, or "
            "lower min_inventory_share under [run]."
        )


def _troubles(plan: Plan, results: Results, earlier: _Earlier) -> dict[str, str]:
    """Why each store that should have fresh prices has none."""
    priced = set(plan.lots["store_id"].unique())
    faulty = dict(plan.inventory_rejected.group_by("store_id").agg(pl.col("fault").any()).rows())
    troubles = dict(results.failures)
    for store in plan.stores["store_id"]:
        if store not in priced and faulty.get(store):
            troubles[store] = "its inventory rows were rejected"
        elif store not in priced and store not in faulty and earlier.had_stock(store, plan.date):
            troubles[store] = "it had stock before, and is absent from the inventory"
    # A store that fell out of `stores` by mistake still has inventory rows, or a rejected row.
    mentioned = set(
        plan.rejected.filter(pl.col("table_name").is_in(["stores", "inventory"]))["store_id"]
    )
    for store in mentioned & earlier.stores.keys() - set(plan.stores["store_id"]):
        if earlier.had_stock(store, plan.date):
            troubles[store] = "it has no usable row in stores"
    return troubles


def _tonight(
    plan: Plan, results: Results, earlier: _Earlier, run_id: str
) -> tuple[dict[str, Store], dict[str, Piece]]:
    """Each of the plan's stores with its status, and the piece that holds its rows."""
    sources = {store: piece for piece in results.pieces for store in piece.stores}
    stores = {}
    for store in plan.stores.iter_rows(named=True):
        fresh = {"status": "fresh", "priced_on": plan.date, "priced_by": run_id}
        stores[store["store_id"]] = store | (
            fresh if store["store_id"] in sources else {"status": "empty"}
        )
    for name, why in _troubles(plan, results, earlier).items():
        before = earlier.stores.get(name, {})
        if earlier.has_periods(name, plan.date):
            stores[name] = before | {"status": "carried", "detail": why}
            sources[name] = earlier.piece(before["part"], plan.date)
        else:
            unpriced = {"status": "failed", "detail": why, "priced_on": None, "priced_by": None}
            stores[name] = stores.get(name, before) | unpriced
    return stores, sources


def _unpriced_rows(plan: Plan, results: Results, draft: Run) -> pl.DataFrame:
    """A failed store's inventory rows are listed, unless the lot has a carried policy."""
    lots = plan.lots.filter(pl.col("store_id").is_in(list(results.failures)))
    if lots.height:
        lots = lots.join(draft.table("lots").select(KEYS).collect(), on=KEYS, how="anti")
    return Rows("inventory", lots).listing(lots, "store_failed", "its store could not be priced.")


def assemble(writer: Writer, plan: Plan, results: Results, region: str | None = None) -> Run:
    """Write a run that is not yet published. With a region, every other one stays as it is."""
    previous, earlier = writer.previous, _Earlier(writer.previous)
    date = previous.date if region and previous else plan.date
    folder = writer.new_run_folder(date)
    stores, sources = _tonight(plan, results, earlier, folder.name)
    if not sources:
        why = (f"Store {name}: {store.get('detail')}" for name, store in list(stores.items())[:5])
        raise Refusal(*why, "No store could be priced, and none has prices to carry over.")
    regions, rejected, inventory_rows = plan.regions.table, plan.rejected, plan.inventory_rows
    if region and previous:
        kept = {n: s for n, s in earlier.stores.items() if n not in stores}
        sources |= {n: earlier.piece(s["part"], None) for n, s in kept.items() if s["part"]}
        regions = regions.filter(pl.col("region_id") == region)
        replaced = pl.col("store_id").is_in(list(stores)).fill_null(False)
        rejected = pl.concat([previous.table("rejected").filter(~replaced).collect(), rejected])
        inventory_rows = previous.manifest["inventory_rows"]
        stores |= kept
    if previous:
        in_use = pl.col("region_id").is_in({store["region_id"] for store in stores.values()})
        old = previous.table("regions").filter(in_use | bool(region)).collect()
        regions = pl.concat([regions, old]).unique("region_id", keep="first").sort("region_id")

    parts = write_parts(folder, sources)
    priced_by = {store.get("priced_by") for store in stores.values()} - {None, folder.name}
    draft = Run(
        folder,
        {
            "format_version": FORMAT_VERSION,
            "product_version": perish_solver.__version__,
            "run_id": folder.name,
            "kind": "onboard" if region else "nightly",
            "business_date": date.isoformat(),
            "created_at": dt.datetime.now(dt.UTC).replace(tzinfo=None).isoformat(),
            "previous_run_id": previous and previous.run_id,
            "rules": plan.settings.as_dict(),
            "earlier_rules": {r: previous.rules_of(r) for r in priced_by if previous and r},
            "anchors": asdict(plan.regions.anchors),
            "inputs": plan.hashes,
            "inventory_rows": inventory_rows,
            "warnings": plan.warnings,
            "tasks": len(results.pieces),
            "reused_stores": sum(len(piece.stores) for piece in results.pieces if piece.reused),
            "parts": sorted(set(parts.values())),
        },
    )
    rows = [stores[name] | {"part": parts.get(name)} for name in sorted(stores)]
    pl.from_dicts(rows, schema=STORES).write_parquet(folder / "stores.parquet")
    regions.write_parquet(folder / "regions.parquet")
    pl.concat([rejected, _unpriced_rows(plan, results, draft)]).write_parquet(
        folder / "rejected.parquet"
    )
    return draft


def check_accounts(draft: Run, plan: Plan) -> None:
    """Refuse a run in which a store marked fresh lacks any of tonight's lots."""
    fresh = draft.table("stores").filter(pl.col("priced_by") == draft.run_id).select("store_id")
    wanted = plan.lots.lazy().group_by("store_id").len().join(fresh, on="store_id")
    found = draft.table("lots").group_by("store_id").len()
    for store in wanted.join(found, on=["store_id", "len"], how="anti").collect()["store_id"]:
        raise Refusal(f"The new tables lack some lots of store {store!r}. Please report this.")


def write_manifest(draft: Run, timings: Mapping[str, float]) -> None:
    draft.manifest["timings"] = {step: round(seconds, 3) for step, seconds in timings.items()}
    text = json.dumps(draft.manifest, indent=1, ensure_ascii=False)
    (draft.folder / MANIFEST).write_text(text, encoding="utf-8")
