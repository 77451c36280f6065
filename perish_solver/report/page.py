"""The report: one HTML file that opens offline, and stays small by showing what matters most."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.report.attention import AT_STAKE, LARGE_MOVE, alpha_effects, findings
from perish_solver.report.files import whole_or_not_at_all
from perish_solver.report.html import chart_library, render
from perish_solver.tables import summary
from perish_solver.tables.parts import part_files, scan
from perish_solver.tables.runs import Run
from perish_solver.tables.schemas import KEYS, LOTS_SHOWN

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


def _detailed(
    run: Run, lots: pl.DataFrame, named: list[pl.DataFrame], stores: pl.DataFrame, whole: bool
) -> list[dict[str, Any]]:
    """The lots that get a page, most important first, for as long as the budget of bytes lasts."""
    ranked = lots.sort(AT_STAKE, descending=True, maintain_order=True)
    if not whole and lots.height > (
        _ALL_LOTS if run.manifest["rules"]["engine"] == "ladder" else _LEADING
    ):
        leaders = ranked.unique("region_id", keep="first", maintain_order=True).head(_LEADING)
        ranked = pl.concat([leaders, ranked.head(_LEADING)])
    chosen = pl.concat([*(frame.select(lots.columns) for frame in named), ranked])
    chosen = chosen.unique(KEYS, keep="first", maintain_order=True)
    if chosen.is_empty():
        return []
    maps = pl.concat(_maps(run, chosen, stores))
    chosen = chosen.select(*_LOT_FIELDS, at_stake=AT_STAKE).with_columns(
        pl.col(pl.Float64).round(4)
    )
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
    columns = [*LOTS_SHOWN, "elasticity_se"]
    lots = (
        (run.store_table("lots", store) if store else run.table("lots")).select(columns).collect()
    )
    if store and lots.is_empty():
        raise Refusal(f"Store {store_id!r} is {store['status']}, and has no priced lots to show.")
    stores, found = run.table("stores").filter(mine).collect(), findings(lots, previous)
    regions = summary.by_region(lots.lazy(), run.table("regions"))
    regions = regions.join(alpha_effects(run, lots), on="region_id", maintain_order="left")
    by_store = lots.group_by("store_id").agg(*summary.TOTALS, at_stake=AT_STAKE.sum())
    by_store = stores.join(by_store, on="store_id", how="left").sort(
        "at_stake", descending=True, nulls_last=True
    )
    detailed = _detailed(run, lots, [f.lots for f in found.values()], stores, whole=bool(store))
    page = render(
        "report.html",
        run=run,
        store=store,
        previous=previous,
        totals=lots.select(summary.TOTALS).row(0, named=True),
        store_count=lots["store_id"].n_unique(),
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
