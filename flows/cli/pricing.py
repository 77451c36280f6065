"""Commands that price a chain."""

import datetime as dt
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from flows.attempt import Attempt
from flows.cli.options import Data, Date, Flag, FromTime, Out, Text
from flows.cli.pilot import show_result
from flows.cli.running import run_flow
from flows.cli.terminal import (
    HELD,
    INCOMPLETE,
    note,
    print_err,
    print_out,
    show_table,
    silence_output,
    warn,
)
from flows.compiling import start_compiling_if_new
from perish_solver.errors import Refusal, counted
from perish_solver.names import TableName

_STATUSES = {"Partial": INCOMPLETE, "Held": HELD}


def demo(folder: Path = Path("demo"), /) -> int:
    """Write a small synthetic chain to FOLDER/data, and price it into FOLDER/out."""
    from perish_solver.demo import moving_prices, same_lot_by_region, write_demo
    from perish_solver.money import money
    from perish_solver.runs.reading import open_run

    data, out = folder / "data", folder / "out"
    date = write_demo(data)
    print_out("This chain is synthetic: its stores, stock and sales are made up.", "yellow")
    status = run(data=data, out=out, date=date)
    title, rows = moving_prices(open_run(out))
    print_out(f"\n{title}", "bold")
    shown = [(*lot, money(regular), *map(money, path)) for *lot, regular, path in rows]
    show_table(["Lot", "Stock", "Days left", "Regular", "08:00", "14:00", "18:00"], shown, left=1)
    title, rows = same_lot_by_region(open_run(out))
    print_out(f"\n{title}", "bold")
    shown = [(name, alpha, *map(money, path), f"{waste:.1f}") for name, alpha, path, waste in rows]
    show_table(["Region", "α", "08:00", "14:00", "18:00", "Waste"], shown, left=1)
    if "profit" in (found := open_run(out).manifest.get("pilot", {})):
        print_out("\nThe chain has just finished a pilot of our prices against its own:", "bold")
        show_result(found)
    print_out(f'\nNext: perish query --out {shlex.quote(str(out))} "FROM schedule LIMIT 5"')
    return status


def run(
    *,
    data: Data,
    out: Out,
    date: Date = None,
    from_time: FromTime = None,
    allow_stale: Flag = False,
    allow_shrink: Flag = False,
) -> int:
    """Run the nightly flow now.

    Args:
        allow_stale: Go on although counted_on is old, or a store's export has not changed.
        allow_shrink: Go on although the inventory has lost many lots since the last.
    """
    attempt = Attempt("nightly", out.absolute(), date)
    start_compiling_if_new(data.absolute())

    def call() -> object:
        from flows.nightly import nightly

        given = data.absolute(), out.absolute(), date, allow_stale, allow_shrink, from_time
        return nightly(*given, return_state=True)

    def meanwhile() -> None:
        from flows.head_start import make_head_start

        make_head_start(attempt, data.absolute())

    outcome = run_flow(attempt, call, meanwhile)

    from flows.cli.summaries import show_run

    assert attempt.published
    with _regardless():
        show_run(attempt.published, attempt.delivery_fault)
    return _STATUSES.get(outcome.verdict, 0)


@contextmanager
def _regardless() -> Iterator[None]:
    """The prices are out, so a terminal that has gone must not change the exit status."""
    try:
        yield
    except OSError:
        silence_output()


def check(
    *,
    data: Data,
    out: Out | None = None,
    date: Date = None,
    show: TableName | None = None,
    allow_stale: Flag = False,
) -> None:
    """Validate the input tables and settings, without solving. Every fault is listed.

    Args:
        out: Also set the inventory against the run that is published here.
        show: Print this table as it was understood, as CSV.
        allow_stale: Accept an old counted_on.
    """
    from perish_solver.doubts.doubts import Leave
    from perish_solver.exports.text import as_csv
    from perish_solver.inputs.chain import read_chain
    from perish_solver.planning.checks import check_count_dates, check_plan, rejected_lines
    from perish_solver.runs.reading import published_run
    from perish_solver.solving.night import plan_chain

    chain = read_chain(data, date=date)
    if show:
        print(as_csv(chain.as_understood(show)), end="")
    plan = plan_chain(chain, date, published_run(out) if out else None, Leave(allow_stale))
    note(plan.notes)
    doubts = (f"Store {store}: {why}." for store, why in plan.doubts.stores.items())
    warnings = [*plan.warnings, *doubts]
    try:
        check_count_dates(chain, plan.date)
        check_plan(plan, allow_stale=allow_stale, each=None)
    except Refusal as refusal:
        warn(line for line in warnings if line not in refusal.faults)
        raise
    warn([*warnings, *rejected_lines(plan.rejected, each=None)])
    lots, stores = (
        counted(plan.lots.height, "lot"),
        counted(plan.lots["store_id"].n_unique(), "store"),
    )
    aside = plan.rejected["reason"].value_counts().sort("reason").rows()
    report = print_err if show else print_out
    report(f"{lots} in {stores} can be priced on {plan.date}.")
    if aside:
        report(f"Rows set aside: {', '.join(f'{count:,} {reason}' for reason, count in aside)}.")


def onboard(
    *,
    data: Data,
    out: Out,
    region: Text,
    date: dt.date | None = None,
    publish: Flag = False,
    allow_stale: Flag = False,
) -> int:
    """Price one region against the published run's anchors.

    Args:
        region: Its region_id.
        date: The first day to price. Default: the published run's date.
        publish: Add the region to the published tables. Otherwise this is a preview.
        allow_stale: Go on although counted_on is old.
    """
    attempt = Attempt("onboard", out.absolute(), date, is_preview=not publish)

    def call() -> object:
        from flows.onboard import onboard_region

        given = region, data.absolute(), out.absolute(), date, publish, allow_stale
        return onboard_region(*given, return_state=True)

    outcome = run_flow(attempt, call)

    from flows.cli.summaries import show_onboarding

    if attempt.result:
        with _regardless():
            show_onboarding(attempt.result, region)
    return _STATUSES.get(outcome.verdict, 0)
