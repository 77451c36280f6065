"""Find one published price."""

import datetime as dt
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from perish_solver.errors import Refusal, suggestion
from perish_solver.runs.past import now_if_earlier, parse_moment, run_at
from perish_solver.runs.reading import Run
from perish_solver.zones import time_zone


@dataclass(frozen=True)
class Situation:
    """A lot at one moment, and the price that the policy gives it."""

    run: Run  # whose policy it is
    store: dict[str, Any]
    product: pl.DataFrame  # the store's lots of this product
    lot: dict[str, Any]
    starts_at: dt.datetime
    ends_at: dt.datetime
    on_hand: float
    current_price: float
    price: float
    lapsed: bool  # no time was asked for, and every published period is over


def look_up(
    run: Run,
    store_id: str,
    sku: str,
    lot_id: str | None = None,
    at: str | None = None,
    on_hand: float | None = None,
    current_price: float | None = None,
) -> Situation:
    """Defaults: the lot that sells first, the period now or next, and the likely path's state."""
    run = run_at(run, store_id, at or now_if_earlier(run, store_id)) or run
    store = run.store(store_id)
    product = _product(run, store, sku, lot_id)
    rows = (pl.col("sku") == sku) & (pl.col("lot_id") == lot_id if lot_id else True)
    path = run.store_table("schedule", store).filter(rows).collect()
    path = path.with_columns(before=_price_before(product, store))
    period, lapsed = _period(path, at, time_zone(store["timezone"]), run.first_day(store))
    lot = product.filter(pl.col("lot_id") == period["lot_id"]).row(0, named=True)

    if current_price is None:
        current_price = (period["before"] if on_hand is None else None) or lot["current_price"]
    on_hand = round(_likely_stock(lot, period) if on_hand is None else on_hand, 3)
    _check_stock(lot, on_hand)
    policy = run.store_table("policy", store, sku)
    found = policy.filter(in_state(lot["lot_id"], period["starts_at"], on_hand, current_price))
    price = found.collect()["price"]
    if price.is_empty() or current_price not in (lot["shelf_prices"] or [current_price]):
        span = f"{lot['floor_price']} to {lot['regular_price']}"
        known = ", ".join(map(str, lot["shelf_prices"] or [span]))
        raise Refusal(f"This lot cannot be at {current_price}. Its shelf prices are {known}.")
    times = period["starts_at"], period["ends_at"]
    return Situation(run, store, product, lot, *times, on_hand, current_price, price.item(), lapsed)


def _price_before(product: pl.DataFrame, store: dict[str, Any]) -> pl.Expr:
    """On the likely path. Older formats did not note the price that a carried lot had reached."""
    before = pl.col("price").shift().over("lot_id")
    is_unknown = store["status"] == "carried" and product["counted_price"].has_nulls()
    return before.fill_null(pl.col("price")) if is_unknown else before


def in_state(lot_id: str, starts_at: dt.datetime, on_hand: float, current_price: float) -> pl.Expr:
    """Picks the one row of a shelf's policy that holds in this state."""
    return (
        (pl.col("lot_id") == lot_id)
        & (pl.col("starts_at") == starts_at)
        & pl.lit(on_hand).is_between("stock_from", "stock_to")
        & pl.lit(current_price).is_between("current_from", "current_to")
    )


def _likely_stock(lot: dict[str, Any], period: dict[str, Any]) -> float:
    sale_unit = lot["sale_unit"] or 1
    return min(
        lot["most_on_hand"], max(1, int(period["expected_stock"] / sale_unit + 0.5)) * sale_unit
    )


def _check_stock(lot: dict[str, Any], on_hand: float) -> None:
    if not 0 < on_hand <= lot["most_on_hand"] or (lot["sale_unit"] is None and on_hand % 1):
        kind = "more than 0" if lot["sale_unit"] else "a whole number from 1"
        raise Refusal(
            f"--on-hand must be {kind}, up to the {lot['most_on_hand']:.15g} that were priced."
        )


def _product(run: Run, store: dict[str, Any], sku: str, lot_id: str | None) -> pl.DataFrame:
    lots = run.store_table("lots", store)
    product = lots.filter(pl.col("sku") == sku).collect()
    where = f"Store {store['store_id']!r} ({store['status']})"
    if product.is_empty():
        mine = run.table("rejected").filter(
            store_id=store["store_id"], sku=sku, table_name="inventory"
        )
        why = [f" Its row was set aside: {detail}" for detail in mine.collect()["detail"]]
        hint = why[0] if why else suggestion(sku, lots.select("sku").collect()["sku"])
        raise Refusal(f"{where} has no priced lot of {sku!r}.{hint}")
    if lot_id and lot_id not in product["lot_id"]:
        raise Refusal(
            f"{where} has no lot {lot_id!r} of {sku!r}. It has {', '.join(product['lot_id'])}."
        )
    return product


def _period(
    path: pl.DataFrame, at: str | None, zone: ZoneInfo, date: dt.date
) -> tuple[dict[str, Any], bool]:
    if path.is_empty():
        raise Refusal("No period of this lot is published: the store is closed on those days.")
    if at is None:
        to_come = path.filter(pl.col("ends_at") > dt.datetime.now(zone).replace(tzinfo=None))
        return (to_come if to_come.height else path).row(0, named=True), to_come.is_empty()
    moment = parse_moment(at, zone, date)
    during = pl.lit(moment).is_between("starts_at", "ends_at", closed="left")
    found = path.filter(during if ":" in at else pl.col("starts_at").dt.date() == moment.date())
    if found.is_empty():
        first, last = path["starts_at"][0], path["ends_at"].sort()[-1]
        raise Refusal(
            f"Nothing is on sale at {moment:%Y-%m-%d %H:%M}. Prices are published for opening "
            f"hours from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}."
        )
    return found.row(0, named=True), False
