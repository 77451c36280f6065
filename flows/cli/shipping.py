"""Commands that write the published prices out for people and tills."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

from flows.cli.options import Flag, Out, RunId, Several, Text
from flows.cli.terminal import print_out, warn
from perish_solver.errors import Refusal, counted
from perish_solver.limits import MAX_PRIOR_DAYS

if TYPE_CHECKING:
    from perish_solver.exports.layout import Layout
    from perish_solver.runs.reading import Run

_TABLES = (".csv", ".xlsx", ".jsonl", ".parquet")
At = Annotated[str | None, Parameter(help="Only the review that holds at this time, HH:MM.")]
PriorDays = Annotated[
    int | None,
    Parameter(help="Give the lowest price of so many days before each cut, such as 30."),
]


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

    def layout(self, known: tuple[str, ...], run: "Run") -> "Layout":
        from perish_solver.exports.layout import Layout

        return Layout.asked(known, self.columns, self.separator, self.decimal, run.decimals)


_PLAIN = TableStyle()


def _check_count(flag: str, count: int | None, most: int) -> None:
    if count is not None and not 1 <= count <= most:
        raise Refusal(f"{flag} must be from 1 to {most}.")


def _time(at: str | None) -> dt.time | None:
    from perish_solver.inputs.config.values import time_of_flag

    return None if at is None else time_of_flag("--at", at)


def report(*, out: Out, to: Path, store: Text | None = None, run: RunId = None) -> None:
    """Write the report, as one HTML file that opens offline.

    Args:
        to: The file to write.
        store: Show this one store in full.
    """
    from perish_solver.exports.files import check_format
    from perish_solver.report.page import write_report
    from perish_solver.runs.reading import open_run

    check_format(to, (".html", ".htm"))
    shown = open_run(out, run)
    write_report(shown, shown.predecessor(), to, store)
    print_out(f"Wrote {to}")


def export(
    *,
    out: Out,
    to: Path,
    store: Text | None = None,
    date: dt.date | None = None,
    days: int | None = None,
    at: At = None,
    changes_only: Flag = False,
    prior_days: PriorDays = None,
    style: TableStyle = _PLAIN,
    policy: Flag = False,
    run: RunId = None,
) -> None:
    """Write the schedule as a price list, or the page for staff.

    Args:
        to: A price list as .csv, .xlsx, .jsonl or .parquet, or the staff page as .html.
        store: Only this store.
        date: The day. Default: today for the staff page, and every day for a price list.
        days: So many days, from the first.
        changes_only: In a price list, only changes of price, each valid until the next.
        policy: Write the rows of the policy view in place of a price list.
    """
    from perish_solver.exports.days import FloorDays, run_for
    from perish_solver.exports.files import check_format, write_table
    from perish_solver.exports.flat_policy import flat_policy
    from perish_solver.exports.price_list import Wanted, price_list
    from perish_solver.exports.sheet import write_sheet
    from perish_solver.runs.schemas import POLICY

    check_format(to, (*_TABLES, ".html"))
    _check_count("--days", days, 999)
    _check_count("--prior-days", prior_days, MAX_PRIOR_DAYS)
    shown = run_for(out, run, date)
    if policy:
        if to.suffix.lower() == ".html" or date or days or at or changes_only or prior_days:
            raise Refusal("--policy writes a whole table. Only --store and --run can narrow it.")
        write_table(flat_policy(shown, store), to, style.layout(tuple(POLICY), shown))
    elif to.suffix.lower() == ".html":
        if changes_only or prior_days or style != _PLAIN:
            raise Refusal(
                "--changes-only, --prior-days, --columns, --separator and --decimal are for price "
                "lists. The staff page lists only changes anyway."
            )
        reviews = FloorDays(store, date or (shown.date if run else None), days or 1, _time(at))
        write_sheet(shown, to, reviews)
        warn(reviews.warnings(shown))
    elif at:
        raise Refusal("--at is for the staff page. Each row of a price list has its own times.")
    else:
        wanted = Wanted(store, date, days or (1 if date else 999), changes_only, prior_days)
        write_table(price_list(shown, wanted), to, style.layout(wanted.columns, shown))
    print_out(f"Wrote {to}")


def stickers(
    *,
    out: Out,
    to: Path,
    store: Text | None = None,
    date: dt.date | None = None,
    at: At = None,
    label: str = "70x37",
    paper: Literal["a4", "letter", "roll"] = "a4",
    code: Literal["datamatrix", "databar"] = "datamatrix",
    reason: Text | None = None,
    was: Text = "Was",
    now: Text = "Now",
    prior_days: PriorDays = None,
    style: TableStyle = _PLAIN,
) -> None:
    """Write a sticker for each pack that is to be marked down, with a GS1 code of barcode and date.

    Args:
        to: Pages to print as .html, or a table for label software as .csv, .xlsx or .jsonl.
        store: Only this store.
        date: The day. Default: today.
        label: A label's width and height in millimetres, and any +GAP between columns.
        paper: A sheet of labels, or a roll for a label printer.
        code: GS1 DataMatrix, or GS1 DataBar Expanded Stacked for a laser scanner.
        reason: Why the price is cut. Default: "Short date", or "Reduced" for an override.
        was: The word before the old price.
        now: The word before the new one.
    """
    from perish_solver.exports import stickers as labelling
    from perish_solver.exports.days import FloorDays, run_for
    from perish_solver.exports.files import check_format, write_table

    check_format(to, (".html", *_TABLES))
    _check_count("--prior-days", prior_days, MAX_PRIOR_DAYS)
    labels, wording = (
        labelling.Labels.of(label, paper),
        labelling.Wording(was, now, reason, style.decimal),
    )
    shown, reviews = run_for(out, None, date), FloorDays(store, date, 1, _time(at))
    table = labelling.sticker_table(shown, reviews, prior_days, wording)
    if to.suffix.lower() == ".html":
        labelling.write_stickers(shown, table, to, labels, wording, code)
    else:
        write_table([table.select(labelling.COLUMNS)], to, style.layout(labelling.COLUMNS, shown))
    warn([*reviews.warnings(shown), *labelling.sticker_warnings(table)])
    print_out(f"Wrote {counted(int(table['copies'].sum()), 'sticker')} to {to}")
