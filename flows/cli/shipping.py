"""Commands that write the published prices out for people and tills."""

import datetime as dt
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from flows.cli.options import Flag, Out, RunId, Several, Text
from flows.cli.terminal import print_out, warn
from perish_solver.errors import Refusal, counted, first_few
from perish_solver.limits import MAX_PRIOR_DAYS
from perish_solver.names import Symbology

if TYPE_CHECKING:
    import polars as pl

    from perish_solver.exports.writing import Form
    from perish_solver.inputs.config.shelf import Export
    from perish_solver.runs.reading import Run

_TABLES = (".csv", ".xlsx", ".jsonl", ".parquet")
At = Annotated[str | None, Parameter(help="Only the review that holds at this time, HH:MM.")]


@Parameter(name="*")
@dataclass(frozen=True)
class TableStyle:
    """How a table is written.

    Args:
        columns: Only these, in this order, each as COLUMN or COLUMN=YOUR_HEADER.
        separator: For CSV: one mark, or tab. Default: a comma, or ; with a decimal comma.
        decimal: The decimal mark, for CSV and stickers.
    """

    columns: Several[str] = ()
    separator: str | None = None
    decimal: Literal[".", ","] = "."


@Parameter(name="*")
@dataclass(frozen=True)
class Prior:
    """The price that a cut is stated against.

    Args:
        prior_days: Give the lowest price of so many days before each cut, such as 30.
        prior_each_cut: A deeper cut has the last one as its prior price.
    """

    prior_days: int | None = None
    prior_each_cut: Flag = False


@Parameter(name="*")
@dataclass(frozen=True)
class StickerStyle:
    """How stickers look.

    Args:
        label: A label's width and height in millimetres, and any +GAP between columns. Or an
            Avery number, such as 5160 or L7651.
        paper: A sheet of labels, or a roll for a label printer.
        rows: The rows of labels on a sheet. Default: as many as fit, unless the sheet is known.
        code: The symbology. Default: that of [shelf], or else one that suits the code.
        reason: Why the price is cut. Default: "Short date", or "Reduced" for an override.
        was: The word before the old price.
        now: The word before the new one.
    """

    label: str = "70x37"
    paper: Literal["a4", "letter", "roll"] = "a4"
    rows: int | None = None
    code: Symbology | None = None
    reason: Text | None = None
    was: Text = "Was"
    now: Text = "Now"


_PLAIN, _NO_PRIOR, _USUAL_STICKERS = TableStyle(), Prior(), StickerStyle()


def _check_count(flag: str, count: int | None, most: int) -> None:
    if count is not None and not 1 <= count <= most:
        raise Refusal(f"{flag} must be from 1 to {most}.")


def _export(to: Path, at: str | None, prior: Prior, **options: Any) -> "Export":
    from perish_solver.inputs.config.shelf import Export
    from perish_solver.inputs.config.values import time_of_flag

    _check_count("--days", options.get("days"), 999)
    _check_count("--rows", options.get("rows"), 99)
    _check_count("--prior-days", prior.prior_days, MAX_PRIOR_DAYS)
    if prior.prior_each_cut and not prior.prior_days:
        raise Refusal("--prior-each-cut needs --prior-days.")
    time = None if at is None else f"{time_of_flag('--at', at):%H:%M}"
    return Export(to=str(to), at=time, **vars(prior), **options)


def _write(run: "Run", form: "Form", stores: "pl.DataFrame", to: Path) -> str:
    """Return where it has gone."""
    from perish_solver.exports.paths import STORE, paths_by_store
    from perish_solver.exports.writing import write_each, write_one

    if STORE not in str(to):
        write_one(run, form, stores, to)
        return str(to)
    paths = paths_by_store(str(to), run.table("stores").collect()["store_id"])
    if faults := write_each(form, stores, paths):
        raise Refusal(*first_few(faults))
    return f"{to}, for {counted(stores.height, 'store')}"


def report(*, out: Out, to: Path, store: Text | None = None, run: RunId = None) -> None:
    """Write the report, as one HTML file that opens offline.

    Args:
        to: The file to write. With {store} in its path, each store that has prices gets one.
        store: Show this one store in full.
    """
    from perish_solver.exports.files import check_format
    from perish_solver.exports.paths import STORE, paths_by_store
    from perish_solver.report.page import write_report
    from perish_solver.runs.alerts import alerts_about
    from perish_solver.runs.reading import open_run

    check_format(to, (".html", ".htm"))
    shown = open_run(out, run)
    stores = shown.table("stores").collect()
    paths = paths_by_store(str(to), stores["store_id"])
    each = stores.drop_nulls("part")["store_id"] if STORE in str(to) and not store else [store]
    for own in each:
        path = paths.get(own or "", to)
        write_report(shown, shown.predecessor(), path, own, alerts_about(shown))
        print_out(f"Wrote {path}")


def export(
    *,
    out: Out,
    to: Path,
    store: Text | None = None,
    date: dt.date | None = None,
    days: int | None = None,
    at: At = None,
    changes_only: Flag = False,
    prior: Prior = _NO_PRIOR,
    style: TableStyle = _PLAIN,
    policy: Flag = False,
    run: RunId = None,
) -> None:
    """Write the schedule as a price list, or the page for staff.

    Args:
        to: A price list as .csv, .xlsx, .jsonl or .parquet, or the staff page as .html. With
            {store} in its path, each store gets a file.
        store: Only this store.
        date: The day. Default: today for the staff page, and every day for a price list.
        days: So many days, from the first.
        changes_only: In a price list, only changes of price, each valid until the next.
        policy: Write the rows of the policy view in place of a price list.
    """
    from perish_solver.exports.days import old_prices_warnings, run_for, stores_of
    from perish_solver.exports.files import check_format
    from perish_solver.exports.writing import policy_form, price_form

    check_format(to, (*_TABLES, ".html"))
    is_page = to.suffix.lower() == ".html"
    wanted = _export(
        to,
        at,
        prior,
        what="staff" if is_page else "prices",
        days=1 if date and days is None else days,
        changes_only=changes_only,
        **vars(style),
    )
    shown = run_for(out, run, date)
    if policy and (is_page or date or days or at or changes_only or prior.prior_days):
        raise Refusal("--policy writes a whole table. Only --store and --run can narrow it.")
    if is_page and (changes_only or prior.prior_days or style != _PLAIN):
        raise Refusal(
            "--changes-only, --prior-days, --columns, --separator and --decimal are for price "
            "lists. The staff page lists only changes anyway."
        )
    if at and not is_page:
        raise Refusal("--at is for the staff page. Each row of a price list has its own times.")
    stores = stores_of(shown, store, date)
    if not date and (run or not is_page):
        stores = stores.with_columns(day="first_day")
    elif not date:
        warn(old_prices_warnings(shown, stores))
    form = policy_form(shown, wanted) if policy else price_form(shown, wanted)
    print_out(f"Wrote {_write(shown, form, stores, to)}")


def stickers(
    *,
    out: Out,
    to: Path,
    store: Text | None = None,
    date: dt.date | None = None,
    at: At = None,
    sku: Text | None = None,
    lot: Text | None = None,
    on_hand: float | None = None,
    weights: Several[float] = (),
    look: StickerStyle = _USUAL_STICKERS,
    prior: Prior = _NO_PRIOR,
    style: TableStyle = _PLAIN,
) -> None:
    """Write a sticker for each pack that is to be marked down, with the code that the till needs.

    Args:
        to: Pages to print as .html, or a table for label software as .csv, .xlsx or .jsonl. With
            {store} in its path, each store gets a file.
        store: Only this store.
        date: The day. Default: today.
        sku: Only one lot of this product, at its price for one review, whether or not that is new.
        lot: Its lot_id. Default: the lot that expires first.
        on_hand: What is left of it. Where the sticker tells the till, this can change the price.
        weights: Each of its packs' weight in kilograms, for a weighed product.
    """
    from perish_solver.exports.counting import one_lot
    from perish_solver.exports.days import old_prices_warnings, run_for, stores_of
    from perish_solver.exports.files import check_format
    from perish_solver.exports.stickers import Stickers
    from perish_solver.exports.writing import sticker_form
    from perish_solver.inputs.config.labels import Labels

    check_format(to, (".html", *_TABLES))
    wanted = _export(to, at, prior, what="stickers", **vars(look), **vars(style))
    try:
        Labels.of(look.label, look.paper, look.rows)
    except ValueError as error:
        raise Refusal(f"--label {look.label!r}: {error}.") from None
    if not sku and (lot or weights or on_hand is not None):
        raise Refusal("--lot, --on-hand and --weights are for one product. Name it with --sku.")
    shown = run_for(out, None, date)
    stores = stores_of(shown, (store or shown.only_store()) if sku else store, date)
    made = Stickers(shown, wanted)
    if sku:
        made.chosen = partial(one_lot, shown, sku, lot, on_hand, weights)
    where = _write(shown, sticker_form(made), stores, to)
    warn([*([] if date else old_prices_warnings(shown, stores)), *made.warnings()])
    print_out(f"Wrote {counted(made.copies, 'sticker')} to {where}")
