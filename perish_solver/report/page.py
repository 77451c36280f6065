"""The report: one HTML file that opens offline, and stays small by showing what matters most."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.report.attention import AT_STAKE, LARGE_MOVE, alpha_effects, findings, leading
from perish_solver.report.files import whole_or_not_at_all
from perish_solver.report.html import chart_library, render
from perish_solver.tables import summary
from perish_solver.tables.parts import part_files, scan
from perish_solver.tables.runs import Run
from perish_solver.tables.schemas import KEYS

# A chain with more lots than this shows only the _LEADING ones, and the first of each region.
_ALL_LOTS, _LEADING = 2000, 150
_LOT_BYTES, _MOST_STORES = 5_000_000, 20_000
_MOST_COLUMNS = 42  # of a heat map; the continuous engine's slots are thinned to this
_STORE_FIGURES = ["lots", "marked_down", "expected_revenue", "baseline_revenue", "expected_waste"]
_LOT_FIELDS = [
    *(*KEYS, "name", "expiry_date", "on_hand", "sale_unit", "alpha", "allowance", "note"),
    *("regular_price", "current_price", "opening_price", "demand_source", "approximate"),
    *("expected_revenue", "baseline_revenue", "expected_waste", "baseline_waste"),
]


def _maps(run: Run, lots: pl.DataFrame, stores: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Each lot's likely path, and its policy rows for the shelf price along that path."""
    for (part,), own in lots.join(stores.select("store_id", "part"), on="store_id").group_by(
        "part"
    ):
        files, wanted = part_files(run.folder, part), own.select(*KEYS, "current_price").lazy()
        # Naming the stores and products lets the scan skip most of the file.
        near = pl.all_horizontal(pl.col(key).is_in(own[key].unique().to_list()) for key in KEYS[:2])
        index, every = (
            pl.int_range(pl.len()).over(KEYS),
            (pl.len().over(KEYS) - 1) // _MOST_COLUMNS + 1,
        )
        path = (
            scan(files["schedule"])
            .filter(near)
            .join(wanted, on=KEYS, maintain_order="left")
            .with_columns(
                shelf=pl.col("price").shift().over(KEYS).fill_null(pl.col("current_price"))
            )
            .filter(index % every == 0)
            .with_columns(column=index)
            .collect()
        )
        rows = scan(files["policy"]).filter(near)
        rows = rows.join(
            path.lazy().select(*KEYS, "starts_at", "shelf", "column"), on=[*KEYS, "starts_at"]
        )
        cells = (
            rows.filter(pl.col("shelf").is_between("current_from", "current_to"))
            .sort("column", "stock_from")
            .group_by(KEYS)
            .agg(cells=pl.concat_list("column", "stock_from", "stock_to", "price"))
        )
        yield (
            path.group_by(KEYS)
            .agg(
                times=pl.col("starts_at").dt.strftime("%a %d %H:%M"),
                path="price",
                stock=pl.col("expected_stock").round(2),
            )
            .join(cells.collect(), on=KEYS)
        )


def _chosen(lots: pl.LazyFrame, count: int, most: int, named: list[pl.DataFrame]) -> pl.DataFrame:
    """The lots that get a page, the most important first."""
    if count > most:
        first = pl.col(KEYS).get(AT_STAKE.arg_max())
        leaders = lots.group_by("region_id").agg(first).collect().head(_LEADING).select(KEYS)
        named = [*named, lots.join(leaders.lazy(), on=KEYS, how="semi").collect()]
    frames = [*named, leading(lots, count if count <= most else _LEADING)]
    chosen = pl.concat(frame.select(_LOT_FIELDS) for frame in frames)
    return chosen.unique(KEYS, keep="first", maintain_order=True)


def _detailed(
    run: Run, chosen: pl.DataFrame, stores: pl.DataFrame, whole: bool
) -> list[dict[str, Any]]:
    """Each lot with its heat map, for as long as the budget of bytes lasts."""
    maps = pl.concat(_maps(run, chosen, stores))
    chosen = chosen.with_columns(at_stake=AT_STAKE).with_columns(pl.col(pl.Float64).round(4))
    detailed, size = [], 0
    for lot in chosen.join(maps, on=KEYS, how="left", maintain_order="left").iter_rows(named=True):
        size += len(json.dumps(lot, default=str))
        if size > _LOT_BYTES and not whole:
            break
        detailed.append(lot)
    return sorted(detailed, key=lambda lot: -lot["at_stake"])


def write_report(run: Run, previous: Run | None, path: Path, store_id: str | None = None) -> None:
    """The whole chain, or one store in full."""
    store = run.store(store_id) if store_id else None
    mine = pl.col("store_id") == store_id if store else pl.lit(True)
    stored = run.store_table("lots", store) if store else run.table("lots")
    lots = stored.select(*_LOT_FIELDS, "region_id", "extrapolated", "elasticity_se")
    regions = summary.by_region(stored, run.table("regions"))
    if store and regions.is_empty():
        raise Refusal(f"Store {store_id!r} is {store['status']}, and has no priced lots to show.")
    totals = regions.select(pl.col(pl.Float64, pl.UInt32).sum()).row(0, named=True)
    regions = regions.join(
        alpha_effects(run, stored, regions), on="region_id", maintain_order="left"
    )
    stores, found = run.table("stores").filter(mine).collect(), findings(lots, previous)
    by_store = stored.group_by("store_id").agg(*summary.TOTALS, at_stake=AT_STAKE.sum()).collect()
    by_store = stores.join(by_store, on="store_id", how="left").sort(
        "at_stake", descending=True, nulls_last=True
    )
    most = _ALL_LOTS if run.manifest["rules"]["engine"] == "ladder" else _LEADING
    chosen = _chosen(
        lots, totals["lots"], totals["lots"] if store else most, [f.lots for f in found.values()]
    )
    detailed = _detailed(run, chosen, stores, whole=bool(store))
    page = render(
        "report.html",
        run=run,
        store=store,
        previous=previous,
        totals=totals,
        store_count=totals["stores"],
        regions=regions.to_dicts(),
        troubles=summary.stores_in_trouble(run).filter(mine),
        rejected=summary.by_reason(run.table("rejected").filter(mine, "fault")),
        findings=found,
        large_move=LARGE_MOVE,
        pages={tuple(lot[key] for key in KEYS): i for i, lot in enumerate(detailed)},
        data={
            "currency": run.currency,
            "regions": summary.as_plain_rows(regions),
            "stores": by_store.head(_MOST_STORES)
            .select(
                "store_id",
                "name",
                "region_id",
                "status",
                pl.col(_STORE_FIGURES).fill_null(0).cast(float).round(1),
            )
            .to_dict(as_series=False),
            "lots": detailed,
        },
        library=chart_library(),
    )
    with whole_or_not_at_all(path) as draft:
        draft.write_text(page, "utf-8")
