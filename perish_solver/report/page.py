"""The report: one HTML file that opens offline, and stays small by showing what matters most."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from perish_solver.analysis.bias import recent_scores
from perish_solver.analysis.explain import DEMAND_SOURCES
from perish_solver.errors import Refusal
from perish_solver.exports.files import write_text
from perish_solver.exports.html import render
from perish_solver.names import LOT_KEY
from perish_solver.report.alpha import alpha_effects
from perish_solver.report.attention import (
    AT_STAKE,
    LARGE_MOVE,
    findings,
    leading,
    with_keys,
    with_todays_cuts,
)
from perish_solver.report.heat_maps import heat_maps
from perish_solver.report.needs import COSTS_A_PRICE, Situation, needs_of, rejected_lines
from perish_solver.report.pilot import as_shown
from perish_solver.report.scores import score_tables, weekly_money, weeks_score
from perish_solver.report.totals import (
    FIGURES,
    as_columns,
    overrides,
    totals_by,
    trend,
    weekly_gains,
)
from perish_solver.runs import summary
from perish_solver.runs.advice import CAUSES, Advice
from perish_solver.runs.alerts import with_alerts
from perish_solver.runs.date_checks import date_checks
from perish_solver.runs.reading import REPORT, Run
from perish_solver.solving.choice import engine_for
from perish_solver.solving.stored import stored_settings

# A chain with more lots than fit shows only this many, and the first of each region.
_LEADING = 150
_ADVISED = 5  # shelves and products
_LOT_BYTES, _MOST_ROWS = 5_000_000, 20_000
_FOR_FINDINGS = ["extrapolated", "elasticity_se", "switch_cut_source", "sticker_elasticity_source"]
_LOT_FIELDS = [
    *(*LOT_KEY, "name", "expiry_date", "on_hand", "sale_unit", "alpha", "allowance", "note"),
    *("regular_price", "current_price", "opening_price", "demand_source", "approximate"),
    *("expected_profit", "baseline_profit", "expected_waste", "baseline_waste"),
    *("expected_revenue", "expected_displaced_margin", "restocked", "assumed_cost"),
    *("estimated", "category", "region_id", "unit_cost", "cut_to", "one_price"),
    *("override_price", "override_until", "override_reason", "override_cost"),
    *("promotion_price", "pull_date"),
]


def _chosen(lots: pl.LazyFrame, count: int, most: int, named: list[pl.DataFrame]) -> pl.DataFrame:
    """The lots that get a page, the most important first."""
    if count > most:
        first = pl.col(LOT_KEY).get(AT_STAKE.arg_max())
        leaders = lots.group_by("region_id").agg(first).collect().head(_LEADING).select(LOT_KEY)
        named = [*named, with_keys(lots, leaders)]
    frames = [*named, leading(lots, count if count <= most else _LEADING)]
    chosen = pl.concat(frame.select(_LOT_FIELDS) for frame in frames)
    return chosen.unique(LOT_KEY, keep="first", maintain_order=True)


def _detailed(
    run: Run, chosen: pl.DataFrame, stores: pl.DataFrame, whole: bool
) -> list[dict[str, Any]]:
    """Each lot with its heat map, for as long as the budget of bytes lasts."""
    maps = heat_maps(run, chosen, stores)
    source = pl.col("demand_source").str.strip_suffix("+prior")
    chosen = chosen.with_columns(
        at_stake=AT_STAKE, demand_source=source.replace_strict(DEMAND_SOURCES, default="a forecast")
    ).with_columns(pl.col(pl.Float64).round(4))
    detailed, size = [], 0
    mapped = chosen.join(maps, on=LOT_KEY, how="left", maintain_order="left")
    for lot in mapped.iter_rows(named=True, buffer_size=8):
        size += len(json.dumps(lot, default=str))
        if size > _LOT_BYTES and not whole:
            break
        detailed.append(lot)
    return sorted(detailed, key=lambda lot: -lot["at_stake"])


def _lists(stores: pl.DataFrame, lots: pl.LazyFrame) -> dict[str, dict[str, list[Any]]]:
    """Everything that has totals of its own, and can be searched for."""
    by_store = stores.select("store_id", "name", "region_id", "status", "priced_on").join(
        totals_by(lots, "store_id"), on="store_id", how="left"
    )
    lists = {
        "stores": by_store.sort("at_stake", descending=True, nulls_last=True),
        "products": totals_by(lots, "sku", "name", "category"),
        "categories": totals_by(lots, "category"),
    }
    return {name: as_columns(totals, _MOST_ROWS) for name, totals in lists.items()}


def _regions(run: Run, stored: pl.LazyFrame) -> pl.DataFrame:
    regions = summary.by_region(stored, run.table("regions"))
    effects = alpha_effects(run, stored, regions)
    return regions.join(effects, on="region_id", maintain_order="left")


def _asides(run: Run, mine: pl.Expr) -> dict[str, list[str]]:
    """What there is to know of the import, which nobody need act on today."""
    told = summary.failures_of_books(run)
    faults = run.table("rejected").filter(mine, "fault", ~COSTS_A_PRICE)
    return {
        "warnings": [line for line in run.manifest["warnings"] if line not in told],
        "rejected": rejected_lines(summary.by_reason(faults)),
        "notes": run.manifest.get("notes", []),
    }


def write_report(
    run: Run,
    previous: Run | None,
    path: Path,
    store_id: str | None = None,
    alerts: Sequence[str] = (),
) -> None:
    """The whole chain, or one store in full."""
    store = run.store(store_id) if store_id else None
    if store and not store["part"]:
        raise Refusal(f"Store {store_id!r} is {store['status']}, and has no priced lots to show.")
    mine = pl.col("store_id") == store_id if store else pl.lit(True)
    stored = run.store_table("lots", store) if store else run.table("lots")
    lots = with_todays_cuts(stored, run.date)
    lots = lots.select(*_LOT_FIELDS, *_FOR_FINDINGS, "markdown", "override_waste", "salvage_value")
    regions, stores = _regions(run, stored), run.table("stores").filter(mine).collect()
    totals = regions.select(pl.col(pl.Float64, pl.UInt32).sum()).row(0, named=True)
    totals |= lots.select(**FIGURES).collect().row(0, named=True)
    found, lists, scores = (
        findings(lots, previous),
        _lists(stores, lots),
        recent_scores(run).filter(mine),
    )
    most = totals["lots"] if store else engine_for(stored_settings(run)).report_lots
    needs = needs_of(Situation(run, previous, mine, lots, scores))
    named = [*found.values(), *(need.lots for need in needs if need.lots)]
    chosen = _chosen(lots, totals["lots"], most, [finding.lots for finding in named])
    detailed = _detailed(run, chosen, stores, whole=bool(store))
    advice = Advice.of(run, mine)
    page = render(
        "perish_solver.report",
        "report.html",
        run=run,
        store=store,
        previous=previous,
        totals=totals,
        regions=regions.to_dicts(),
        categories=pl.DataFrame(lists["categories"]).to_dicts(),
        needs=needs,
        **_asides(run, mine),
        findings=found,
        overrides=overrides(lots),
        trend=trend(run, mine),
        weeks=weekly_gains(run, mine),
        max_visits=stored_settings(run).shelf.max_visits,
        labour=summary.assumed_labour(run),
        pilot=None if store else as_shown(run.manifest.get("pilot")),
        advice=advice.summary(_ADVISED) | {"why_not": advice.why_not()},
        causes=CAUSES,
        money=weekly_money(run, mine),
        week=weeks_score(scores),
        scores=score_tables(scores),
        checks=date_checks(stored).to_dicts() if store else [],
        large_move=LARGE_MOVE,
        pages={tuple(lot[key] for key in LOT_KEY): i for i, lot in enumerate(detailed)},
        data={
            "date": run.date,
            "timezone": (store or {}).get("timezone") or stored_settings(run).timezone,
            "hasRegions": regions.height > 1,
            "hasStores": stores.height > 1,
            "hasAlpha": bool((regions["alpha_share"] > 0).any()),
            "currency": run.currency,
            "decimals": run.decimals,
            "regions": summary.as_plain_rows(regions),
            "lots": detailed,
            **lists,
        },
    )
    write_text(with_alerts(page, [*alerts]), path)


def keep_report(draft: Run) -> None:
    """Write a run's own report. Prices are never held back for want of one."""
    try:
        write_report(draft, draft.predecessor(), draft.folder / REPORT)
    except Exception as error:
        draft.manifest["warnings"].append(f"The report could not be written: {error}")
