"""Lots for the shelves whose stock is known only in total. Each delivery's date is a lot."""

import datetime as dt

import numpy as np
import polars as pl

from perish_solver import limits
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.expiry import NO_DATE
from perish_solver.inputs.rows import NOT_WHOLE, Rows, figure
from perish_solver.ledger.dates import delivered_until, totals_of
from perish_solver.ledger.drawdown import DAY, DELIVERY, NEVER, SHELF, draw_down
from perish_solver.names import DAY_KEY, SHELF_KEY
from perish_solver.numerics.arrays import Records, as_records, starts_of

_DATE_KEY = (*SHELF_KEY, "expiry_date")
# The books reach back two shelf lives and this many days, so that how they start hardly matters.
_WARM_UP_DAYS = 7
_MOST_LOTS = limits.MAX_LOTS_OF_PRODUCT - 10
# A lot's policy reaches this far past the shelf's count, which may be wrong.
_MISCOUNT_SHARE, _MISCOUNT_UNITS = 1.5, 5


def date_checks_of(chain: Chain, date: dt.date) -> pl.DataFrame:
    """Tonight's dated rows on shelves that also have a total, even those that found nothing."""
    empty = chain.rejected.filter(table_name="inventory", reason="empty").with_columns(on_hand=0.0)
    rows = pl.concat(rows.select(*_DATE_KEY, "on_hand") for rows in (chain.inventory, empty))
    rows = rows.drop_nulls().join(totals_of(chain), on=SHELF_KEY, how="semi")
    checks = rows.group_by(_DATE_KEY).agg(checked_units=pl.col("on_hand").sum())
    return checks.with_columns(checked_on=date)


def _usable_totals(chain: Chain, habits: pl.DataFrame, date: dt.date) -> Rows:
    """With each one's `unchecked` stock in sale units, and what is known of its product."""
    checked = date_checks_of(chain, date).group_by(SHELF_KEY).agg(pl.col("checked_units").sum())
    totals = (
        totals_of(chain)
        .join(chain.products.select("sku", "sale_unit"), on="sku")
        .join(habits.select("sku", "shelf_life", "freshest_share"), on="sku")
        .join(checked, on=SHELF_KEY, how="left")
        .with_columns(pl.col("on_hand") - pl.col("checked_units").fill_null(0))
    )
    rows = Rows("inventory", totals).reject(
        pl.col("shelf_life").is_null(),
        "missing_value",
        f"{NO_DATE} Fill it in, or give the product a shelf_life.",
    )
    rows = rows.reject(
        pl.col("on_hand") < 0.001, "all_dated", "dated rows hold all of this total.", fault=False
    )
    rows = rows.reject(
        pl.col("sale_unit").is_null() & (pl.col("on_hand").round(6) % 1 != 0),
        "invalid_value",
        pl.format(NOT_WHOLE, pl.lit("on_hand"), figure("on_hand")),
    )
    unit = pl.col("sale_unit").fill_null(1.0)
    return rows.having(
        rows.good.with_columns(
            unit,
            unchecked=pl.col("on_hand") / unit,
            counted=(pl.col("on_hand") + pl.col("checked_units").fill_null(0)) / unit,
        )
    )


def _deliveries(
    chain: Chain, totals: pl.DataFrame, habits: pl.DataFrame, date: dt.date
) -> pl.DataFrame:
    """Those in the count that still matter, in sale units, each with its `expiry_date`."""
    shelves = totals.select(*SHELF_KEY, "sale_unit", "shelf_life").join(
        delivered_until(chain, habits.select("sku", "shelf_life"), date), on="store_id"
    )
    by_life = pl.col("date") + pl.duration(days=pl.col("shelf_life") - 1)
    deliveries = (
        chain.deliveries.lazy()
        .join(shelves.lazy(), on=SHELF_KEY)
        .with_columns(pl.col("expiry_date").fill_null(by_life))
        .filter(
            pl.col("date").is_between(date - dt.timedelta(limits.MAX_DAYS), "delivered_until"),
            pl.col("expiry_date") >= date - pl.duration(days=pl.col("shelf_life") + _WARM_UP_DAYS),
        )
        .group_by(*_DATE_KEY, "date")
        .agg((pl.col("units") / pl.col("sale_unit")).sum())
    )
    return deliveries.filter(pl.col("units") > 0).collect()


def _with_checks(deliveries: pl.DataFrame, checks: pl.DataFrame) -> pl.DataFrame:
    """A count of one date is shared among the deliveries of that date that had come by then."""
    latest = checks.sort("checked_on").unique(_DATE_KEY, keep="last")
    had_come = pl.col("date") <= pl.col("checked_on")
    share = pl.col("units") / pl.col("units").filter(had_come).sum().over(_DATE_KEY)
    return deliveries.join(latest, on=_DATE_KEY, how="left").with_columns(
        checked_on=pl.when(had_come).then("checked_on"),
        checked_units=pl.when(had_come).then(share * pl.col("checked_units") / pl.col("sale_unit")),
    )


def _day(column: str) -> pl.Expr:
    return (pl.col(column) - pl.col("first")).dt.total_days()


def _daily_flows(chain: Chain, shelves: pl.DataFrame) -> Records:
    """DAY records. Where a day's sales are not on record, about as much sold as came."""
    count = shelves["days"].to_numpy()
    days, shelf = np.zeros(count.sum(), DAY), np.repeat(np.arange(shelves.height), count)
    places = shelves.select(*SHELF_KEY, "first", "days", "sale_unit", start=starts_of(count))
    day = np.arange(len(days)) - starts_of(count)[shelf]

    def add(field: str, table: pl.DataFrame) -> None:
        rows = table.filter(pl.col("date") >= (shelves["first"].min() or dt.date.max)).join(
            places, on=SHELF_KEY
        )
        at, units = (
            rows.filter(_day("date").is_between(0, pl.col("days") - 1))
            .select(at=pl.col("start") + _day("date"), units=pl.col("units") / pl.col("sale_unit"))
            .sort("at", "units")
        )
        days[field] = np.bincount(at, units, len(days))

    def is_on_record(table: pl.DataFrame, until_last: bool) -> np.ndarray:
        spans = table.group_by("store_id").agg(
            since=pl.col("date").min(), until=pl.col("date").max()
        )
        own = shelves.join(spans, on="store_id", how="left", maintain_order="left")
        since, until = (
            own.select(_day(end)).to_series().to_numpy()[shelf] for end in ("since", "until")
        )
        return (day >= since) & ((day <= until) | (not until_last))

    def since_first_delivery(piece: pl.DataFrame) -> pl.DataFrame:
        rows = piece.filter(is_daily).join(shelves.select(*SHELF_KEY, "first"), on=SHELF_KEY)
        return rows.filter(pl.col("date") >= pl.col("first")).select(
            *DAY_KEY, "units", "marked_down"
        )

    is_daily = pl.col("days").fill_null(1) == 1
    sales = chain.sales.gathered(since_first_delivery)
    add("stickered", sales.filter("marked_down"))
    add("full_price", sales.filter(~pl.col("marked_down").fill_null(False)))
    add("wasted", chain.waste)
    is_unknown = ~is_on_record(chain.sales.store_days.filter(is_daily), until_last=True) & (
        day < count[shelf] - 1
    )
    days["full_price"][is_unknown] = shelves["daily_delivery"].to_numpy()[shelf[is_unknown]]
    days["wasted"][is_unknown | ~is_on_record(chain.waste, until_last=False)] = np.nan
    return days


def _drawn_down(
    chain: Chain, totals: pl.DataFrame, deliveries: pl.DataFrame, date: dt.date
) -> pl.DataFrame:
    """The deliveries with what is `left` of each."""
    spans = deliveries.group_by(SHELF_KEY).agg(
        first=pl.col("date").min(), deliveries=pl.len(), delivered=pl.col("units").sum()
    )
    shelves = totals.join(spans, on=SHELF_KEY).with_columns(
        days=(date - pl.col("first")).dt.total_days() + 1
    )
    shelves = shelves.sort(SHELF_KEY).with_columns(
        daily_delivery=(pl.col("delivered") - pl.col("unchecked")).clip(0)
        / (pl.col("days") - 1).clip(1)
    )
    deliveries = deliveries.join(spans, on=SHELF_KEY).sort(*_DATE_KEY, "date")
    figures = deliveries.select(
        "units",
        pl.col("checked_units").fill_null(0),
        arrives=_day("date"),
        expires=_day("expiry_date"),
        checked_on=_day("checked_on").fill_null(NEVER),
        left="units",
    )
    left = draw_down(
        as_records(shelves, SHELF), as_records(figures, DELIVERY), _daily_flows(chain, shelves)
    )
    return deliveries.with_columns(left=left)


def _in_whole_units(lots: pl.DataFrame) -> pl.DataFrame:
    """Share out each count in whole sale units. The largest remainders are rounded up."""
    left, whole = pl.col("left") + 1e-9, pl.col("unchecked").round().clip(1)
    lots = lots.with_columns(exact=left / left.sum().over(SHELF_KEY) * whole)
    floor = pl.col("exact").floor()
    rank = (pl.col("exact") - floor).rank("ordinal", descending=True).over(SHELF_KEY)
    count = floor + (rank <= whole - floor.sum().over(SHELF_KEY))
    return lots.with_columns(on_hand=(count * pl.col("on_hand") / whole).round(3))


def _as_lots(deliveries: pl.DataFrame, totals: pl.DataFrame) -> pl.DataFrame:
    lots = deliveries.group_by(_DATE_KEY).agg(pl.col("units", "left").sum()).sort(_DATE_KEY)
    # Leave room for dated rows within the limit on a shelf's lots.
    is_likeliest = pl.col("left").rank("ordinal", descending=True).over(SHELF_KEY) <= _MOST_LOTS
    lots = lots.filter(is_likeliest).join(
        totals.drop("expiry_date"), on=SHELF_KEY, maintain_order="left"
    )
    miscounted = (pl.col("unchecked") * _MISCOUNT_SHARE + _MISCOUNT_UNITS).ceil()
    most = pl.min_horizontal(pl.col("units").round(6).ceil(), miscounted) * pl.col("sale_unit")
    return _in_whole_units(lots).with_columns(
        lot_id=pl.col("expiry_date").cast(pl.String),
        most_on_hand=pl.max_horizontal(most.round(3), "on_hand"),
        received=pl.max_horizontal(
            pl.col("units").round(6).ceil() * pl.col("sale_unit"), "on_hand"
        ),
        estimated=True,
    )


def estimated_lots(chain: Chain, habits: pl.DataFrame, ledger: pl.DataFrame, date: dt.date) -> Rows:
    """In place of the totals. Each keeps its total's file and line.

    `habits` has each product's `shelf_life` and `freshest_share`. The ledger has earlier checks.
    """
    totals = _usable_totals(chain, habits, date)
    columns = *_DATE_KEY, "checked_on", "checked_units"
    earlier = ledger.filter(pl.col("checked_on") < date).group_by(*_DATE_KEY, "checked_on")
    checks = [earlier.agg(pl.col("checked_units").sum()), date_checks_of(chain, date)]
    deliveries = _deliveries(chain, totals.good, habits, date).join(
        totals.good.select(*SHELF_KEY, "sale_unit"), on=SHELF_KEY
    )
    deliveries = _with_checks(deliveries, pl.concat(each.select(columns) for each in checks))
    is_open = (pl.col("expiry_date") >= date) & pl.col("checked_on").ne_missing(date)
    with_lots = deliveries.filter(is_open).select(pl.struct(SHELF_KEY).unique()).to_series()
    totals = totals.reject(
        ~pl.struct(SHELF_KEY).is_in(with_lots.implode()),
        "no_delivery",
        "no unexpired delivery accounts for this stock. Check its dates, and give it dated rows.",
        fault=False,
    )
    deliveries = deliveries.join(totals.good, on=SHELF_KEY, how="semi")
    left = _drawn_down(chain, totals.good, deliveries, date)
    return totals.having(_as_lots(left.filter(is_open), totals.good))
