"""Commands that write the published prices out for people and tills."""

from pathlib import Path

from flows.cli.options import Flag, Out, RunId, Text
from flows.cli.terminal import print_out
from perish_solver.errors import Refusal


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
    changes_only: Flag = False,
    days: int | None = None,
    run: RunId = None,
) -> None:
    """Write the schedule as a price list, or a printable sheet for staff.

    Args:
        to: A price list as .csv, .xlsx or .jsonl, or the sheet as .html.
        store: Only this store.
        changes_only: In a price list, only changes of price, each valid until the next.
        days: Only this many days. Default: one for the sheet, and all for a price list.
    """
    from perish_solver.exports.files import check_format, write_table
    from perish_solver.exports.price_list import price_list
    from perish_solver.exports.sheet import write_sheet
    from perish_solver.runs.reading import open_run

    check_format(to, (".csv", ".xlsx", ".jsonl", ".html"))
    if days is not None and not 1 <= days <= 999:
        raise Refusal("--days must be from 1 to 999.")
    if to.suffix.lower() != ".html":
        write_table(price_list(open_run(out, run), store, changes_only, days or 999), to)
    elif changes_only:
        raise Refusal("--changes-only is for price lists. The sheet lists only changes anyway.")
    else:
        write_sheet(open_run(out, run), to, store, days or 1)
    print_out(f"Wrote {to}")
