"""A printable sheet for staff: for each lot and review, "if at least N are left, mark to P"."""

import datetime as dt
from itertools import product
from pathlib import Path
from typing import Any

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.report.files import whole_or_not_at_all
from perish_solver.report.html import render
from perish_solver.tables.runs import Run

MOST_LOTS = 20_000

# From this stock up, the price to show. None leaves the shelf as it is.
Steps = list[tuple[float, float | None]]


def _steps(rows: list[dict[str, Any]], shelf: float) -> Steps:
    own = (row for row in rows if row["current_from"] <= shelf <= row["current_to"])
    return [
        (row["stock_from"], row["price"]) for row in sorted(own, key=lambda row: row["stock_from"])
    ]


def _capped(steps: Steps, shelf: float) -> Steps:
    """What these steps come to on a shelf whose price may not rise."""
    capped = [(stock, min(price or shelf, shelf)) for stock, price in steps]
    return [step for i, step in enumerate(capped) if i == 0 or step[1] != capped[i - 1][1]]


def _instructions(steps: Steps, shelf: float) -> Steps:
    told = [(stock, None if price == shelf else price) for stock, price in steps]
    return told[1:] if told[0][1] is None else told


def _reviews(
    lot: dict[str, Any], policy: pl.DataFrame, first_shelves: list[float]
) -> dict[dt.datetime, dict[float | None, Steps]]:
    """For each review, the steps for each shelf price and stock that following them can lead to.

    Under markdown-only one list mostly serves every shelf price, and then its key is None.
    """
    most, reviews = dict.fromkeys(first_shelves, lot["on_hand"]), {}  # stock, by shelf price
    for (starts_at,), frame in policy.group_by("starts_at", maintain_order=True):
        rows, top, after = frame.to_dicts(), max(most), dict[float, float]()
        steps = {shelf: _steps(rows, shelf) for shelf in sorted(most, reverse=True)}
        lists: dict[float | None, Steps] = {}
        for shelf, own in steps.items():
            lists[shelf] = _instructions([step for step in own if step[0] <= most[shelf]], shelf)
        alike = lot["markdown_only"] and all(_capped(steps[top], s) == steps[s] for s in steps)
        if alike or len(steps) == 1:
            lists = {None: _instructions(steps[top], top)}
        reviews[starts_at] = {shelf: own for shelf, own in lists.items() if own}
        for row, (shelf, stock) in product(rows, most.items()):
            if row["current_from"] <= shelf <= row["current_to"] and row["stock_from"] <= stock:
                after[row["price"]] = max(after.get(row["price"], 0), min(stock, row["stock_to"]))
        most = after
    return reviews


def _store_pages(run: Run, store: dict[str, Any], days: int) -> list[dict[str, Any]]:
    if run.rules_of(store["priced_by"])["engine"] != "ladder":
        raise Refusal("The continuous engine needs electronic labels, so it has no printed sheet.")
    policy = run.store_table("policy", store).filter(
        pl.col("starts_at").dt.date() < run.first_day(store) + dt.timedelta(days)
    )
    policies = policy.collect().partition_by("sku", "lot_id", as_dict=True)
    pages: dict[dt.date, dict[str, Any]] = {}
    for lot in (
        run.store_table("lots", store)
        .sort("category", "name", "sku", "expiry_date")
        .collect()
        .to_dicts()
    ):
        own = policies.get((lot["sku"], lot["lot_id"]))
        # A carried lot may have been marked down since it was counted, so it could be at any price.
        shelves = lot["shelf_prices"] if store["status"] == "carried" else [lot["current_price"]]
        for starts_at, lists in (_reviews(lot, own, shelves) if own is not None else {}).items():
            page = pages.setdefault(
                starts_at.date(),
                {"store": store, "date": starts_at.date(), "times": {}, "lots": {}},
            )
            page["times"][starts_at] = None
            page["lots"].setdefault((lot["sku"], lot["lot_id"]), lot | {"reviews": []})[
                "reviews"
            ].append(lists)
    return [pages[date] for date in sorted(pages)]


def write_sheet(run: Run, path: Path, store_id: str | None, days: int) -> None:
    """A page for each store and day."""
    stores = [run.store(store_id)] if store_id else run.table("stores").collect().to_dicts()
    if not store_id and run.table("lots").select(pl.len()).collect().item() > MOST_LOTS:
        raise Refusal(
            f"The chain has more than {MOST_LOTS:,} lots to print. Name one with --store."
        )
    pages = [page for store in stores if store["part"] for page in _store_pages(run, store, days)]
    if not pages:
        raise Refusal("Nothing is on sale on those days. Raise --days, or check the store.")
    with whole_or_not_at_all(path) as draft:
        draft.write_text(render("sheet.html", run=run, pages=pages), "utf-8")
