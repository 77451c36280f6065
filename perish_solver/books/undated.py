"""Lots for the shelves whose stock is known only in total. Each delivery's date is a lot."""

import datetime as dt

import numpy as np
import polars as pl

from perish_solver import limits
from perish_solver.books.bookkeeper import LOT, NEVER, draw_down
from perish_solver.books.count import Count
from perish_solver.books.journal import Journal
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.rows import NOT_WHOLE, Rows, figure
from perish_solver.inputs.stock.expiry import NO_DATE
from perish_solver.inputs.stock.pull_dates import PRINTED_DATE
from perish_solver.ledger.ledger import DATE_KEY, date_checks
from perish_solver.names import SHELF_KEY
from perish_solver.numerics.arrays import as_records

# The books reach back two shelf lives and this many days, so that how they start hardly matters.
_WARM_UP_DAYS = 7
_DOUBT = 0.01  # no delivery is taken as surer than this to be whole, or gone
_ROUNDS = 12  # of scaling to the count, which by then is met to a hundredth of a pack
# Room is left for dated rows, within the limit on a shelf's lots.
_MOST_LOTS = limits.MAX_LOTS_OF_PRODUCT - 10
# A lot's policy reaches this far past the shelf's count, which may be wrong.
_MISCOUNT_SHARE, _MISCOUNT_UNITS = 1.5, 5


def _usable_totals(chain: Chain, count: Count, checks: pl.DataFrame) -> Rows:
    """With each one's `unchecked` stock in sale units: what tonight's dated rows leave of it."""
    checked = checks.filter(checked_on=count.date).group_by(SHELF_KEY)
    totals = (
        chain.totals.join(chain.products.select("sku", "sale_unit"), on="sku")
        .join(count.products.select("sku", "shelf_life"), on="sku")
        .join(checked.agg(pl.col("checked_units").sum()), on=SHELF_KEY, how="left")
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
    return rows.having(rows.good.with_columns(unit, unchecked=pl.col("on_hand") / unit))


def _journal(chain: Chain, count: Count, totals: pl.DataFrame) -> Journal:
    lives = totals["shelf_life"].to_numpy()
    days = min(limits.MAX_DAYS, 2 * int(lives.max(initial=0)) + _WARM_UP_DAYS)
    return Journal(chain, count.of_shelves(totals), count.date - dt.timedelta(days), count.date)


def _with_checks(journal: Journal, checks: pl.DataFrame) -> pl.DataFrame:
    """Its lots. A date's last count is shared among the deliveries of it that had come by then."""
    last = journal.with_shelf(checks.sort("checked_on").unique(DATE_KEY, keep="last")).select(
        "shelf",
        expires=journal.day_of("expiry_date"),
        checked_on=journal.day_of("checked_on"),
        checked_units=pl.col("checked_units") / pl.col("sale_unit"),
    )
    lots = journal.lots.drop("checked_on", "checked_units")
    lots = lots.join(last, on=["shelf", "expires"], how="left", maintain_order="left")
    had_come = pl.col("arrives") <= pl.col("checked_on")
    share = pl.col("units") / pl.col("units").filter(had_come).sum().over("shelf", "expires")
    return lots.with_columns(
        checked_on=pl.when(had_come).then("checked_on").otherwise(NEVER),
        checked_units=pl.when(had_come).then(share * pl.col("checked_units")).otherwise(0.0),
    )


def _fitted_to_count(lots: pl.DataFrame, totals: np.ndarray) -> pl.DataFrame:
    """Scale every lot's odds of still being there by one factor, until they add up to the total.

    So a lot that is nearly whole or nearly gone moves least.
    """
    shelf, units, left = (lots[name].to_numpy() for name in ("shelf", "units", "left"))
    delivered = np.bincount(shelf, units, len(totals))[shelf]
    wanted = np.clip(totals[shelf] / delivered, 1e-6, 1 - 1e-6)
    share = np.clip(left / units, _DOUBT, 1 - _DOUBT)
    odds = share / (1 - share)
    for _ in range(_ROUNDS):
        reached = np.bincount(shelf, units * odds / (1 + odds), len(totals))[shelf] / delivered
        odds *= wanted / (1 - wanted) * (1 - reached) / reached
    return lots.with_columns(left=units * odds / (1 + odds))


def _open_dates(
    journal: Journal, totals: pl.DataFrame, checks: pl.DataFrame, shares: pl.Series
) -> pl.DataFrame:
    """The unexpired dates that were not counted tonight: the `units` that came, and are `left`."""
    lots, today = _with_checks(journal, checks), journal.shape[1] - 1
    entries = journal.entries._replace(lots=as_records(lots, LOT))
    lots = lots.with_columns(left=draw_down(entries, shares.to_numpy()).left)
    lots = lots.filter(pl.col("expires") >= today, pl.col("checked_on") != today)
    lots = _fitted_to_count(lots, totals["unchecked"].to_numpy())
    dates = lots.group_by("shelf", "expires", maintain_order=True).agg(
        pl.col("units", "left").sum()
    )
    expiry_date = journal.first + pl.duration(days="expires")
    return totals[dates["shelf"]].hstack(dates).with_columns(expiry_date=expiry_date)


def _in_whole_units(lots: pl.DataFrame) -> pl.DataFrame:
    """Share out each count in whole sale units. The largest remainders are rounded up."""
    left, whole = pl.col("left") + 1e-9, pl.col("unchecked").round().clip(1)
    lots = lots.with_columns(exact=left / left.sum().over(SHELF_KEY) * whole)
    floor = pl.col("exact").floor()
    rank = (pl.col("exact") - floor).rank("ordinal", descending=True).over(SHELF_KEY)
    count = floor + (rank <= whole - floor.sum().over(SHELF_KEY))
    return lots.with_columns(on_hand=(count * pl.col("on_hand") / whole).round(3))


def _as_lots(dates: pl.DataFrame) -> pl.DataFrame:
    lots = dates.filter(pl.col("left").rank("ordinal", descending=True).over("shelf") <= _MOST_LOTS)
    miscounted = (pl.col("unchecked") * _MISCOUNT_SHARE + _MISCOUNT_UNITS).ceil()
    most = pl.min_horizontal(pl.col("units").round(6).ceil(), miscounted) * pl.col("sale_unit")
    return _in_whole_units(lots).with_columns(
        lot_id=PRINTED_DATE.cast(pl.String),
        most_on_hand=pl.max_horizontal(most.round(3), "on_hand"),
        received=pl.max_horizontal(
            pl.col("units").round(6).ceil() * pl.col("sale_unit"), "on_hand"
        ),
        estimated=True,
    )


def estimated_lots(chain: Chain, count: Count, shares: pl.DataFrame, ledger: pl.DataFrame) -> Rows:
    """In place of the totals. Each keeps its total's file and line.

    `shares` has the `freshest_share` of each total's shelf. The ledger has the earlier checks.
    """
    checks = date_checks(chain, ledger, count.date)
    totals = _usable_totals(chain, count, checks)
    own = totals.good.select(SHELF_KEY).join(shares, on=SHELF_KEY, maintain_order="left")
    journal = _journal(chain, count, totals.good)
    dates = _open_dates(journal, totals.good, checks, own["freshest_share"])
    totals = totals.reject(
        ~pl.int_range(pl.len()).is_in(dates["shelf"].implode()),
        "no_delivery",
        "no unexpired delivery accounts for this stock. Check its dates, and give it dated rows.",
        fault=False,
    )
    return totals.having(_as_lots(dates))
