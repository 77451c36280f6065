"""The ledger: what earlier runs knew of tonight's lots.

A run stores the ledger that it started from. The next run adds that run's own lots to it, unless
it prices the same moment again. So a rerun forgets what the run that it replaces was told, and a
rollback brings back the older ledger with the older prices.
"""

import datetime as dt
from dataclasses import dataclass

import polars as pl

from perish_solver.inputs.chain import Chain
from perish_solver.inputs.stock.pull_dates import PRINTED_DATE, pull_days_of
from perish_solver.inputs.stock.shelf_counts import last_counts
from perish_solver.ledger.last_run import LastRun
from perish_solver.limits import MAX_DAYS
from perish_solver.names import LOT_KEY, SHELF_KEY
from perish_solver.runs.schemas import LEDGER

# A lot_id may come round again on a later lot.
_KEY = (*LOT_KEY, "expiry_date")
DATE_KEY = (*SHELF_KEY, "expiry_date")


@dataclass(frozen=True)
class Ledger:
    entries: pl.DataFrame  # LEDGER
    last_lots: pl.DataFrame | None  # from `LastRun.lots_by_now`; None on a first night


def _tonights_checks(chain: Chain, date: dt.date) -> pl.DataFrame:
    """The dated rows on shelves that also have a total, even those that found nothing."""
    empty = chain.rejected.filter(table_name="inventory", reason="empty").with_columns(
        pl.col("expiry_date") - pl.duration(days=pull_days_of(chain.products)), on_hand=0.0
    )
    rows = pl.concat(rows.select(*DATE_KEY, "on_hand") for rows in (chain.inventory, empty))
    rows = rows.drop_nulls().join(chain.totals, on=SHELF_KEY, how="semi")
    checks = rows.group_by(DATE_KEY).agg(checked_units=pl.col("on_hand").sum())
    return checks.with_columns(checked_on=date)


def date_checks(chain: Chain, entries: pl.DataFrame, date: dt.date) -> pl.DataFrame:
    """Each time that a date was counted, tonight too: `checked_on` and `checked_units`."""
    earlier = entries.filter(pl.col("checked_on") < date).group_by(*DATE_KEY, "checked_on")
    saved = last_counts(chain, date).join(chain.totals, on=SHELF_KEY, how="semi")
    saved = saved.group_by(*DATE_KEY, checked_on="counted_on").agg(checked_units=pl.sum("on_hand"))
    # One from earlier today is taken as last night's, since packs may have sold since.
    saved = saved.with_columns(pl.col("checked_on").clip(upper_bound=date - dt.timedelta(1)))
    checks = saved, earlier.agg(pl.col("checked_units").sum()), _tonights_checks(chain, date)
    return pl.concat(checks, how="diagonal").unique([*DATE_KEY, "checked_on"], keep="first")


def _set_shelf_price(lots: pl.DataFrame) -> pl.Expr:
    """A shelf's one price is cut for its oldest lot, unless an override has set it."""
    if not lots["one_price"].any():
        return pl.lit(False)
    oldest = pl.col("expiry_date").filter(pl.col("on_hand") > 0).min().over(SHELF_KEY)
    is_free = pl.col("one_price") & pl.col("override_price").is_null()
    return is_free & (pl.col("expiry_date") == oldest)


def _entries(lots: pl.DataFrame, ledger: pl.DataFrame) -> pl.DataFrame:
    """The last run's lots as LEDGER rows."""
    is_marked = pl.col("shelf_price") < pl.col("regular_price")
    is_carried = pl.col("counted_price").is_not_null() & pl.col("markdown_only")
    is_carried &= ~pl.col("shares_price") & pl.col("override_price").is_null()
    is_dated = ~pl.col("estimated")
    return lots.join(ledger, on=_KEY, how="left", suffix=" before").select(
        *_KEY,
        "on_hand",
        "received",
        marked_price=pl.min_horizontal(
            pl.when(is_marked).then("shelf_price"), pl.when(is_carried).then("marked_price")
        ),
        checked_on=pl.when(is_dated).then("priced_on").otherwise("checked_on"),
        checked_units=pl.when(is_dated).then("on_hand").otherwise("checked_units"),
        set_shelf_price=_set_shelf_price(lots),
        missed_price="missed_price",
    )


def _with_empty_checks(ledger: pl.DataFrame, chain: Chain, date: dt.date) -> pl.DataFrame:
    """A date that staff found none of is no lot tonight, but must be remembered."""
    none_found = _tonights_checks(chain, date).filter(checked_units=0)
    rows = none_found.with_columns(pull_days=pull_days_of(chain.products))
    rows = rows.with_columns(lot_id=PRINTED_DATE.cast(pl.String)).drop("pull_days")
    return ledger.update(rows, on=_KEY, how="full").cast(LEDGER)


def _carried_forward(
    last: LastRun, lots: pl.DataFrame, chain: Chain, date: dt.date
) -> pl.DataFrame:
    """A lot that was missing from the last run stays in it until it expires."""
    entries = _entries(lots.filter(pl.col("priced_from") < pl.col("now")), last.ledger)
    ledger = pl.concat([entries, last.ledger.join(entries, on=_KEY, how="anti")])
    # A region may be onboarded for a later date than the other stores have reached.
    is_tonights = pl.col("store_id").is_in(chain.stores["store_id"].implode())
    days_past = (date - pl.col("expiry_date")).dt.total_days()
    return ledger.filter(days_past <= pl.when(is_tonights).then(0).otherwise(MAX_DAYS))


def update_ledger(chain: Chain, last: LastRun | None, date: dt.date) -> Ledger:
    """Bring the last run up to tonight."""
    if last is None:
        return Ledger(_with_empty_checks(LEDGER.to_frame(), chain, date), None)
    lots = last.lots_by_now(chain, date)
    entries = _carried_forward(last, lots, chain, date)
    return Ledger(_with_empty_checks(entries, chain, date), lots)


def with_ledger(lots: pl.DataFrame, ledger: pl.DataFrame) -> pl.DataFrame:
    """Fill in `received` and `current_price` where the export has none, and say from where."""
    known = ledger.drop_nulls("received").select(
        *_KEY, "marked_price", "set_shelf_price", had="on_hand", began="received"
    )
    lots = lots.join(known, on=_KEY, how="left", maintain_order="left")
    is_known, given, marked = (
        pl.col("began").is_not_null(),
        pl.col("current_price"),
        pl.col("marked_price"),
    )
    # More of the same date may have come since.
    received = pl.col("began") + (pl.col("on_hand") - pl.col("had")).clip(0)
    received_source = (
        pl.when("estimated")
        .then(pl.lit("deliveries"))
        .when("has_received")
        .then(pl.lit("inventory"))
        .when(is_known)
        .then(pl.lit("ledger"))
        .otherwise(pl.lit("on_hand"))
    )
    # The price beside a total is the product's, and says nothing of a sticker on one of its dates.
    is_given = given.is_not_null() & ~(pl.col("estimated") & (marked < given).fill_null(False))
    price_source = (
        pl.when(is_given)
        .then(pl.lit("inventory"))
        .when(is_known)
        .then(pl.lit("ledger"))
        .otherwise(pl.lit("regular"))
    )
    return lots.with_columns(
        received=pl.when(received_source == "ledger").then(received).otherwise("received"),
        current_price=pl.when(is_given).then(given).otherwise(marked),
        received_source=received_source.cast(pl.Categorical),
        current_price_source=price_source.cast(pl.Categorical),
        starts_again=~pl.col("set_shelf_price").fill_null(False),
    ).drop("marked_price", "set_shelf_price", "had", "began", "has_received")
