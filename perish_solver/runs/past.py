"""Prices at a past time: from the run that then held, or else from the history."""

import datetime as dt
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.runs.likely_paths import midnight
from perish_solver.runs.parts import earlier_file, scan
from perish_solver.runs.reading import Run
from perish_solver.zones import time_zone


def parse_moment(text: str, zone: ZoneInfo, date: dt.date) -> dt.datetime:
    try:
        is_clock = ":" in text[:3]
        moment = dt.datetime.fromisoformat(f"{date}T{text.zfill(5)}" if is_clock else text)
    except ValueError:
        raise Refusal(f"--at {text!r} is not a time. Write 14:30, or '{date} 14:30'.") from None
    return moment.astimezone(zone).replace(tzinfo=None) if moment.tzinfo else moment


def _first_moment(run: Run, store_id: str) -> dt.datetime:
    """From when the run holds the store's policy."""
    stores = run.table("stores").filter(store_id=store_id).collect().to_dicts()
    planned = (
        run.store_table("lots", stores[0]).select("priced_from").head(1).collect() if stores else ()
    )
    return max([midnight(run.date), *(moment for column in planned for moment in column)])


def moment_of(run: Run, store_id: str, at: str) -> dt.datetime:
    """In the store's time."""
    stores = run.table("stores").filter(store_id=store_id).collect().to_dicts()
    zone = time_zone(stores[0]["timezone"] if stores else run.manifest["rules"]["timezone"])
    return parse_moment(at, zone, run.first_day(stores[0]) if stores else run.date)


def now_if_earlier(run: Run, store_id: str) -> str | None:
    """The time now, if it is in a period that a run from mid-day has kept from the one before."""
    if not (file := earlier_file(run.folder, "schedule")).exists():
        return None
    now = dt.datetime.now(time_zone(run.store(store_id)["timezone"])).replace(tzinfo=None)
    during = scan(file).filter(
        pl.lit(now).is_between("starts_at", "ends_at", closed="left"), store_id=store_id
    )
    return None if during.head(1).collect().is_empty() else now.isoformat(" ", "minutes")


def run_at(run: Run, store_id: str, at: str | None) -> Run | None:
    """The run whose policy held at that time. None if that is past, and its run is not kept."""
    if at is None:
        return run
    moment = moment_of(run, store_id, at)
    if ":" not in at and moment.date() >= run.date:
        return run
    was_priced = False  # on that day, by a run from later in it
    for each in run.lineage():
        if was_priced and each.date < moment.date() and moment.date() < run.date:
            break  # the run that it replaced is gone
        if _first_moment(each, store_id) <= moment:
            return each
        was_priced |= each.date == moment.date()
    return None


def price_on_record(
    run: Run, store_id: str, sku: str, lot_id: str | None, at: str
) -> dict[str, Any] | None:
    """The scheduled price at a time whose run is no longer kept. None if there is no such day."""
    moment = moment_of(run, store_id, at)
    if run_at(run, store_id, at) or moment.date() not in run.archive("history"):
        return None
    lots = run.archived("history", moment.date(), moment.date()).filter(store_id=store_id, sku=sku)
    lots = lots.filter(pl.col("lot_id") == lot_id if lot_id else True).drop_nulls("prices")
    for lot in lots.sort(pl.col("on_hand") == 0, "expiry_date", "lot_id").collect().to_dicts():
        starts, before = lot["price_times"], [lot["current_price"], *lot["prices"]]
        for start, end, price, current in zip(
            starts, [*starts[1:], lot["closes_at"]], lot["prices"], before, strict=False
        ):
            if ":" not in at or start <= moment < end:
                return lot | {
                    "starts_at": start,
                    "ends_at": end,
                    "price": price,
                    "current_price": current,
                }
    raise Refusal(
        f"The history has no price for {sku!r} in store {store_id!r} at {moment:%Y-%m-%d %H:%M}."
    )
