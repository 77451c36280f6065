"""The staff page: for a store and review, the lots that need a look. For a phone, or for paper."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.exports.days import FloorDays
from perish_solver.exports.files import whole_or_not_at_all
from perish_solver.exports.html import render
from perish_solver.exports.instructions import Instruction, Period, Rule, instructions
from perish_solver.runs.date_checks import date_checks
from perish_solver.runs.promotions import OWN_PRICE, full_price_on
from perish_solver.runs.reading import Run

Row = dict[str, Any]
_FOR_THE_PHONE = (
    *("store_id", "sku", "lot_id", "name", "barcode", "expiry_date", "regular_price"),
    *("shelf_prices", "most_on_hand", "sale_unit", "shares_price"),
)


@dataclass(frozen=True)
class Page:
    store: Row
    starts_at: dt.datetime
    told: list[Instruction]  # one for each lot, or for a product that has one price
    checks: list[Row]

    def categories(self) -> list[tuple[str | None, list[Instruction]]]:
        """Those that need a look, the most valuable first."""
        groups = defaultdict(list)
        for each in sorted(self.told, key=lambda each: -each.worth):
            if each.needs_look:
                groups[each.lot["category"]].append(each)
        return sorted(groups.items(), key=lambda group: -sum(each.worth for each in group[1]))


def _periods(run: Run, store: Row, last: dt.date) -> dict[tuple[str, str], list[Period]]:
    """Each lot's, from its first, since what the shelf may show depends on the earlier ones."""
    key, is_due = ("sku", "lot_id", "starts_at"), pl.col("starts_at").dt.date() <= last
    rules = run.store_table("policy", store).filter(is_due).group_by(key)
    rows = run.store_table("schedule", store).filter(is_due)
    promotions = run.store_table("lots", store).select(
        *key[:2], "priced_on", "regular_price", "promotion_prices"
    )
    rows = rows.join(promotions, on=key[:2], maintain_order="left").with_columns(
        full_price=full_price_on(pl.col("starts_at").dt.date())
    )
    rows = rows.join(rules.agg(rules=pl.concat_list(Rule._fields)), on=key, maintain_order="left")
    periods = defaultdict(list)
    for sku, lot_id, *period, own in rows.select(*key[:2], *Period._fields).collect().rows():
        periods[sku, lot_id].append(Period._make([*period, [*map(Rule._make, own)]]))
    return periods


def _store_pages(run: Run, store: Row, days: FloorDays) -> Iterator[Page]:
    first, last = days.span(run, store)
    periods, lots = _periods(run, store, last), run.store_table("lots", store).collect()
    gains = pl.col("expected_profit", "baseline_profit")
    lots = lots.with_columns(
        pl.when("shares_price").then(gains.sum().over("sku")).otherwise(gains).name.keep(),
        own_price=OWN_PRICE,
    )
    by_time: dict[dt.datetime, dict[object, Instruction]] = defaultdict(dict)
    for lot in lots.to_dicts():
        key = lot["sku"], lot["lot_id"]
        for each in instructions(lot, periods.get(key, []), store["status"] == "carried"):
            by_time[each.period.starts_at].setdefault(key[0] if lot["shares_price"] else key, each)
    checks = date_checks(lots.lazy()).to_dicts()
    for starts_at in days.reviews([time for time in by_time if time.date() >= first]):
        is_first = starts_at == min(by_time) and starts_at.date() == store["priced_on"]
        yield Page(store, starts_at, [*by_time[starts_at].values()], checks if is_first else [])


def _for_the_phone(pages: list[Page]) -> Row:
    """Every lot, and not only those that are listed, so that any can be looked up."""
    places: dict[tuple[str, str, str], int] = {}
    lots, by_page = list[Row](), []
    for page in pages:
        states = {}
        for each in page.told:
            lot = each.lot
            key = lot["store_id"], lot["sku"], lot["lot_id"]
            if key not in places:
                places[key] = len(lots)
                lots.append({name: lot[name] for name in _FOR_THE_PHONE})
            states[places[key]] = each.stock, each.shelf_price, each.period.rules
        by_page.append(states)
    return {"lots": lots, "pages": by_page, "places": places}


def write_sheet(run: Run, path: Path, days: FloorDays) -> None:
    pages = [page for store in days.stores(run) for page in _store_pages(run, store, days)]
    if not pages:
        raise Refusal("Nothing is on sale then. Check --date, --days and the store.")
    data = _for_the_phone(pages) | {"decimals": run.decimals, "run": run.run_id}
    places = data.pop("places")
    text = render(
        "perish_solver.exports", "sheet.html", run=run, pages=pages, places=places, data=data
    )
    with whole_or_not_at_all(path) as draft:
        draft.write_text(text, "utf-8")
