"""What tonight's run remembers of earlier ones.

A run stores the ledger that it started from. The next run adds that run's own lots to it, unless
it prices the same moment again. So a rerun forgets what the run that it replaces was told, and a
rollback brings back the older ledger with the older prices.
"""

import datetime as dt
from dataclasses import dataclass, field

import polars as pl

from perish_solver.inputs.chain import Chain
from perish_solver.ledger import doubts
from perish_solver.ledger.dates import plan_starts, stores_counted_late
from perish_solver.ledger.last_run import LastRun
from perish_solver.ledger.undated import date_checks_of
from perish_solver.limits import MAX_DAYS
from perish_solver.names import LOT_KEY, SHELF_KEY
from perish_solver.runs.schemas import COUNTS, LEDGER

# A lot_id may come round again on a later lot.
_KEY = (*LOT_KEY, "expiry_date")


@dataclass(frozen=True)
class Memory:
    ledger: pl.DataFrame = field(default_factory=LEDGER.to_frame)
    counts: pl.DataFrame = field(default_factory=COUNTS.to_frame)  # tonight's too
    doubts: dict[str, str] = field(default_factory=dict)  # why a store's export is not believed
    sold_out: set[str] = field(default_factory=set)  # stores that rightly have no rows
    rows_gone: int = 0  # of the last export, that may have sold out or expired
    opening_stock: pl.DataFrame | None = (
        None  # the date's first count, if it has been priced before
    )
    is_first_night: bool = True


@dataclass(frozen=True)
class Leave:
    """Which doubts the operator has set aside."""

    stale: bool = False
    shrink: bool = False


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
    )


def _with_empty_checks(ledger: pl.DataFrame, chain: Chain, date: dt.date) -> pl.DataFrame:
    """A date that staff found none of is no lot tonight, but must be remembered."""
    none_found = date_checks_of(chain, date).filter(checked_units=0)
    rows = none_found.with_columns(lot_id=pl.col("expiry_date").cast(pl.String))
    return ledger.update(rows, on=_KEY, how="full").cast(LEDGER)


def _ledger(last: LastRun, lots: pl.DataFrame, chain: Chain, date: dt.date) -> pl.DataFrame:
    """A lot that was missing from the last run stays in it until it expires."""
    entries = _entries(lots.filter(pl.col("priced_from") < pl.col("now")), last.ledger)
    ledger = pl.concat([entries, last.ledger.join(entries, on=_KEY, how="anti")])
    # A region may be onboarded for a later date than the other stores have reached.
    is_tonights = pl.col("store_id").is_in(chain.stores["store_id"].implode())
    days_past = (date - pl.col("expiry_date")).dt.total_days()
    return ledger.filter(days_past <= pl.when(is_tonights).then(0).otherwise(MAX_DAYS))


def _counts(earlier: pl.DataFrame, tonight: pl.DataFrame, date: dt.date) -> pl.DataFrame:
    """An export that a rerun replaces is forgotten. One that comes again keeps its first date."""
    is_replaced = (pl.col("first_seen") == date) & (pl.col("trade_since") == 0)
    is_replaced &= pl.col("store_id").is_in(tonight["store_id"].implode())
    counts = pl.concat([earlier.filter(~is_replaced), tonight])
    return counts.unique(["store_id", "fingerprint"], keep="first").sort("store_id", "first_seen")


def recall(chain: Chain, last: LastRun | None, date: dt.date, leave: Leave | None = None) -> Memory:
    """Bring the last run up to tonight, and set tonight's export against it."""
    tonight, leave = doubts.fingerprints(chain, date), leave or Leave()
    if last is None:
        return Memory(_with_empty_checks(LEDGER.to_frame(), chain, date), tonight)
    lots = last.lots_by_now(chain, plan_starts(chain, date))
    counts = doubts.counts_by_now(last.counts, lots, date)
    due = doubts.lots_due(chain, lots, stores_counted_late(chain, date), date)
    doubted = {} if leave.shrink else doubts.stores_with_lost_lots(due, chain)
    doubted |= {} if leave.stale else doubts.unchanged_stores(chain, counts, date)
    believed = tonight.filter(~pl.col("store_id").is_in(list(doubted)))
    return Memory(
        ledger=_with_empty_checks(_ledger(last, lots, chain, date), chain, date),
        counts=_counts(counts, believed, date),
        doubts=doubted,
        sold_out=doubts.sold_out_stores(due),
        rows_gone=int(due.filter(~pl.col("is_due"))["rows"].sum()),
        opening_stock=last.opening_stock,
        is_first_night=False,
    )


def with_remembered(lots: pl.DataFrame, ledger: pl.DataFrame) -> pl.DataFrame:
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
