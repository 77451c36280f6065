"""The report: one HTML file that opens offline, and stays small by showing what matters most."""

import json
from pathlib import Path
from typing import Any

import polars as pl

from perish_solver.analysis.bias import lasting_biases, recent_scores
from perish_solver.errors import Refusal
from perish_solver.exports.files import whole_or_not_at_all
from perish_solver.exports.html import render
from perish_solver.names import LOT_KEY
from perish_solver.report.attention import AT_STAKE, LARGE_MOVE, alpha_effects, findings, leading
from perish_solver.report.chart_library import chart_library
from perish_solver.report.heat_maps import heat_maps
from perish_solver.report.scores import score_tables
from perish_solver.runs import summary
from perish_solver.runs.date_checks import date_checks
from perish_solver.runs.reading import Run
from perish_solver.solving.choice import engine_for
from perish_solver.solving.stored import stored_settings

# A chain with more lots than fit shows only this many, and the first of each region.
_LEADING = 150
_LOT_BYTES, _MOST_STORES = 5_000_000, 20_000
_STORE_FIGURES = ["lots", "marked_down", "expected_profit", "baseline_profit", "expected_waste"]
_FOR_FINDINGS = ["extrapolated", "elasticity_se", "switch_cut_source", "sticker_elasticity_source"]
_LOT_FIELDS = [
    *(*LOT_KEY, "name", "expiry_date", "on_hand", "sale_unit", "alpha", "allowance", "note"),
    *("regular_price", "current_price", "opening_price", "demand_source", "approximate"),
    *("expected_profit", "baseline_profit", "expected_waste", "baseline_waste"),
    *("expected_revenue", "expected_displaced_margin", "restocked", "assumed_cost"),
    "estimated",
]


def _chosen(lots: pl.LazyFrame, count: int, most: int, named: list[pl.DataFrame]) -> pl.DataFrame:
    """The lots that get a page, the most important first."""
    if count > most:
        first = pl.col(LOT_KEY).get(AT_STAKE.arg_max())
        leaders = lots.group_by("region_id").agg(first).collect().head(_LEADING).select(LOT_KEY)
        named = [*named, lots.join(leaders.lazy(), on=LOT_KEY, how="semi").collect()]
    frames = [*named, leading(lots, count if count <= most else _LEADING)]
    chosen = pl.concat(frame.select(_LOT_FIELDS) for frame in frames)
    return chosen.unique(LOT_KEY, keep="first", maintain_order=True)


def _detailed(
    run: Run, chosen: pl.DataFrame, stores: pl.DataFrame, whole: bool
) -> list[dict[str, Any]]:
    """Each lot with its heat map, for as long as the budget of bytes lasts."""
    maps = heat_maps(run, chosen, stores)
    chosen = chosen.with_columns(at_stake=AT_STAKE).with_columns(pl.col(pl.Float64).round(4))
    detailed, size = [], 0
    for lot in chosen.join(maps, on=LOT_KEY, how="left", maintain_order="left").iter_rows(
        named=True
    ):
        size += len(json.dumps(lot, default=str))
        if size > _LOT_BYTES and not whole:
            break
        detailed.append(lot)
    return sorted(detailed, key=lambda lot: -lot["at_stake"])


def _store_columns(stores: pl.DataFrame, lots: pl.LazyFrame) -> dict[str, list[Any]]:
    """Each store's totals, the most at stake first. Columns are far smaller than rows as JSON."""
    totals = lots.group_by("store_id").agg(*summary.TOTALS, at_stake=AT_STAKE.sum()).collect()
    ranked = stores.join(totals, on="store_id", how="left").sort(
        "at_stake", descending=True, nulls_last=True
    )
    figures = pl.col(_STORE_FIGURES).fill_null(0).cast(float).round(1)
    shown = ranked.head(_MOST_STORES).select("store_id", "name", "region_id", "status", figures)
    return shown.to_dict(as_series=False)


def write_report(run: Run, previous: Run | None, path: Path, store_id: str | None = None) -> None:
    """The whole chain, or one store in full."""
    store = run.store(store_id) if store_id else None
    mine = pl.col("store_id") == store_id if store else pl.lit(True)
    stored = run.store_table("lots", store) if store else run.table("lots")
    lots = stored.select(*_LOT_FIELDS, "region_id", *_FOR_FINDINGS)
    regions = summary.by_region(stored, run.table("regions"))
    if store and regions.is_empty():
        raise Refusal(f"Store {store_id!r} is {store['status']}, and has no priced lots to show.")
    totals = regions.select(pl.col(pl.Float64, pl.UInt32).sum()).row(0, named=True)
    regions = regions.join(
        alpha_effects(run, stored, regions), on="region_id", maintain_order="left"
    )
    stores, found = run.table("stores").filter(mine).collect(), findings(lots, previous)
    most = totals["lots"] if store else engine_for(stored_settings(run)).report_lots
    chosen = _chosen(lots, totals["lots"], most, [finding.lots for finding in found.values()])
    detailed = _detailed(run, chosen, stores, whole=bool(store))
    scores = recent_scores(run).filter(mine)
    page = render(
        "perish_solver.report",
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
        biases=lasting_biases(scores),
        scores=score_tables(scores),
        checks=date_checks(stored).to_dicts() if store else [],
        large_move=LARGE_MOVE,
        pages={tuple(lot[key] for key in LOT_KEY): i for i, lot in enumerate(detailed)},
        data={
            "currency": run.currency,
            "regions": summary.as_plain_rows(regions),
            "stores": _store_columns(stores, stored),
            "lots": detailed,
        },
        library=chart_library(),
    )
    with whole_or_not_at_all(path) as draft:
        draft.write_text(page, "utf-8")
