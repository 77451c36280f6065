"""Commands that price a chain, or change what is published."""

import datetime as dt
import shlex
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from flows.cli.options import Data, Date, Flag, FromTime, Out, Text
from flows.cli.terminal import print_err, print_out, show_table, warn
from flows.hosting.launch import prefect_server
from perish_solver.errors import Refusal, counted
from perish_solver.names import TableName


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
    with prefect_server():
        from flows.cli.summaries import show_run
        from flows.nightly import nightly

        published = nightly(
            data.absolute(), out.absolute(), date, allow_stale, allow_shrink, from_time
        )
    return show_run(published)


def check(
    *,
    data: Data,
    out: Out | None = None,
    date: Date = None,
    show: TableName | None = None,
    allow_stale: Flag = False,
) -> None:
    """Validate the input tables and settings, without solving.

    Args:
        out: Also set the inventory against the run that is published here.
        show: Print this table as it was understood, as CSV.
        allow_stale: Accept an old counted_on.
    """
    from perish_solver.exports.text import as_csv
    from perish_solver.inputs.chain import read_chain
    from perish_solver.inputs.schemas import columns_of
    from perish_solver.ledger.memory import Leave
    from perish_solver.planning.checks import check_count_dates, check_plan, rejected_lines
    from perish_solver.runs.reading import published_run
    from perish_solver.solving.offline import plan_chain

    chain = read_chain(data)
    if show:
        print(as_csv(getattr(chain, show).select(*columns_of(show))), end="")
    plan = plan_chain(chain, date, published_run(out) if out else None, Leave(allow_stale))
    warn([*plan.warnings, *(f"Store {store}: {why}." for store, why in plan.memory.doubts.items())])
    check_count_dates(chain, plan.date)
    check_plan(plan, allow_stale=allow_stale)
    warn(rejected_lines(plan.rejected))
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
    with prefect_server():
        from flows.cli import summaries
        from flows.onboard import onboard_region
        from perish_solver.runs.summary import stores_in_trouble

        done = onboard_region(region, data.absolute(), out.absolute(), date, publish, allow_stale)
    warn(done.plan.warnings)
    anchors = done.plan.regions.anchors
    print_out(
        f"Anchors: α = {anchors.low_alpha:g} at a consumption level of {anchors.low_level:,.15g}, "
        f"and {anchors.high_alpha:g} at {anchors.high_level:,.15g}."
    )
    summaries.show_regions(done.totals, done.plan.settings.currency)
    summaries.show_rejected(done.plan.rejected.lazy())
    if done.published is None:
        print_out(
            f"This is a preview for {done.plan.date}. Pass --publish to add the region.", "bold"
        )
        return 0
    print_out(f"Published {region} as part of run {done.published.run_id}", "bold")
    return summaries.show_troubles(stores_in_trouble(done.published))


def serve(
    *,
    data: Annotated[Data, Parameter(env_var="PERISH_DATA")],
    out: Annotated[Out, Parameter(env_var="PERISH_OUT")],
    cron: str = "0 4 * * *",
    port: int = 4200,
) -> None:
    """Serve the nightly and onboard-region deployments on this machine, until stopped.

    Args:
        cron: When the nightly run starts, in the chain's time zone.
        port: The port on 127.0.0.1 for a new Prefect server, if none is configured.
    """
    import signal

    from perish_solver.inputs.settings_file import read_settings

    timezone = read_settings(data).timezone
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with prefect_server(port) as url:
        from prefect.schedules import Cron

        from flows.hosting.serve import serve_deployments

        try:
            schedule = Cron(cron, timezone=timezone)
        except ValueError:
            raise Refusal(f"--cron {cron!r} is no cron schedule. 4 a.m. is '0 4 * * *'.") from None
        print_err(
            f"Serving on {url.removesuffix('/api')}: nightly at '{cron}' {timezone}. Ctrl-C stops."
        )
        serve_deployments(data, out, schedule)


def rollback(*, out: Out, run: str | None = None) -> None:
    """Publish an earlier run again.

    Args:
        run: A kept run's id. Default: the run that the published one replaced.
    """
    from perish_solver.publishing.writer import roll_back

    restored = roll_back(out, run)
    print_out(f"Published run {restored.run_id}, with the prices for {restored.date}.")
