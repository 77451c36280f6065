"""A printable sheet for staff: for each lot and review, "if at least N are left, mark to P"."""

import datetime as dt
from collections.abc import Iterator
from itertools import groupby, product
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.exports.files import whole_or_not_at_all
from perish_solver.exports.html import render
from perish_solver.runs.date_checks import date_checks
from perish_solver.runs.reading import Run
from perish_solver.solving.choice import engine_for
from perish_solver.solving.stored import stored_settings

MOST_LOTS = 20_000

Row = dict[str, Any]


class Step(NamedTuple):
    stock: float  # from this stock up
    price: float | None  # None leaves the shelf as it is


Steps = list[Step]


def _steps(rows: list[Row], shelf: float) -> Steps:
    own = (row for row in rows if row["current_from"] <= shelf <= row["current_to"])
    return sorted(Step(row["stock_from"], row["price"]) for row in own)


def _capped(steps: Steps, shelf: float) -> Steps:
    """What these steps come to on a shelf whose price may not rise."""
    capped = (Step(stock, min(price or shelf, shelf)) for stock, price in steps)
    return [next(alike) for _, alike in groupby(capped, lambda step: step.price)]


def _instructions(steps: Steps, shelf: float) -> Steps:
    told = [Step(stock, None if price == shelf else price) for stock, price in steps]
    return told[1:] if told[0].price is None else told


def _lists(
    rows: list[Row], most_stock: dict[float, float], markdown_only: bool
) -> dict[float | None, Steps]:
    """One review's instructions, by shelf price.

    Under markdown-only one list mostly serves every shelf price, and then its key is None.
    """
    steps = {shelf: _steps(rows, shelf) for shelf in sorted(most_stock, reverse=True)}
    top = max(steps)
    alike = markdown_only and all(_capped(steps[top], shelf) == steps[shelf] for shelf in steps)
    lists: dict[float | None, Steps] = {None: _instructions(steps[top], top)}
    if len(steps) > 1 and not alike:
        lists = {
            shelf: _instructions([step for step in own if step.stock <= most_stock[shelf]], shelf)
            for shelf, own in steps.items()
        }
    return {shelf: own for shelf, own in lists.items() if own}


def _after_review(rows: list[Row], most_stock: dict[float, float]) -> dict[float, float]:
    """The most stock that each price can have, once the review's instructions are followed."""
    after: dict[float, float] = {}
    for row, (shelf, stock) in product(rows, most_stock.items()):
        if row["current_from"] <= shelf <= row["current_to"] and row["stock_from"] <= stock:
            after[row["price"]] = max(after.get(row["price"], 0), min(stock, row["stock_to"]))
    return after


def _reviews(
    lot: Row, policy: pl.DataFrame, first_shelves: list[float]
) -> Iterator[tuple[dt.datetime, dict[float | None, Steps]]]:
    """For each review, the lists for the states that following the earlier ones can lead to."""
    most_stock = dict.fromkeys(first_shelves, float(lot["most_on_hand"]))
    for (starts_at,), frame in policy.group_by("starts_at", maintain_order=True):
        rows = frame.to_dicts()
        yield starts_at, _lists(rows, most_stock, lot["markdown_only"])
        most_stock = _after_review(rows, most_stock)


def _store_pages(run: Run, store: dict[str, Any], days: int) -> list[dict[str, Any]]:
    if why := engine_for(stored_settings(run, store["priced_by"])).why_no_sheet:
        raise Refusal(why)
    policy = run.store_table("policy", store).filter(
        pl.col("starts_at").dt.date() < run.first_day(store) + dt.timedelta(days)
    )
    policies = policy.collect().partition_by("sku", "lot_id", as_dict=True)
    lots = run.store_table("lots", store).sort("category", "name", "sku", "expiry_date").collect()
    pages: dict[dt.date, Row] = {}
    for lot in lots.to_dicts():
        if (key := (lot["sku"], lot["lot_id"])) not in policies:
            continue
        # A lot whose price was not in tonight's export could be at any.
        is_unsure = store["status"] == "carried" or lot["current_price_source"] == "ledger"
        shelves = lot["shelf_prices"] if is_unsure else [lot["current_price"]]
        for starts_at, lists in _reviews(lot, policies[key], shelves):
            date = starts_at.date()
            page = pages.setdefault(date, {"store": store, "date": date, "times": {}, "lots": {}})
            page["times"][starts_at] = None
            page["lots"].setdefault(key, lot | {"reviews": []})["reviews"].append(lists)
    checks = date_checks(lots.lazy()).to_dicts()
    return [
        pages[date] | {"checks": checks if date == store["priced_on"] else []}
        for date in sorted(pages)
    ]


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
        draft.write_text(
            render("perish_solver.exports", "sheet.html", run=run, pages=pages), "utf-8"
        )
