"""What the pricing commands print when they finish."""

import shlex

import polars as pl

from flows.cli.terminal import note, print_each, print_err, print_out, show_table, warn
from perish_solver.errors import counted, place
from perish_solver.planning.onboarding import Onboarding
from perish_solver.runs import summary
from perish_solver.runs.delivered import last_delivered, undelivered
from perish_solver.runs.reading import REPORT, Run

_MOST = 12


def show_regions(totals: pl.DataFrame, currency: str, is_new: bool = False) -> None:
    def line(name: str, alpha: str, row: dict) -> list[str]:
        counts = (f"{row[key]:,.0f}" for key in ("stores", "lots", "marked_down"))
        gain = row["expected_profit"] - row["baseline_profit"]
        money = f"{row['expected_profit']:z,.0f}", f"{gain:+z,.0f}"
        return [name, alpha, *counts, *money, f"{row['expected_waste']:,.1f}"]

    rows = [line(r["name"], f"{r['alpha']:g}", r) for r in totals.head(_MOST).to_dicts()]
    if totals.height > 1:
        rows.append(line(f"All {totals.height}", "", totals.sum().row(0, named=True)))
    headers = (
        "Region",
        "α",
        "Stores",
        "Lots",
        "Cut at opening",
        f"Profit, {currency}",
        "Gain",
        "Waste",
    )
    if totals["stores"].sum() == 1 and not is_new:  # a single shop has no use for the first three
        show_table(headers[3:], [row[3:] for row in rows], left=0)
    else:
        show_table(headers, rows, left=1)
    print_out("Profit is net of the margin that markdowns take from other packs.", "dim")
    print_out("Gain is over no markdown. All are modelled, until each lot expires.", "dim")
    print_out(f"Today's part of that gain is {totals['day_gain'].sum():+z,.2f}.", "dim")
    if cap_cost := totals["cap_cost"].sum():
        print_out(f"With no max_visits, it would be {cap_cost:z,.2f} more.", "dim")
    if assumed := totals["assumed_costs"].sum():
        print_out(f"Profit rests on an assumed margin for {counted(int(assumed), 'lot')}.", "dim")


def show_rejected(rejected: pl.LazyFrame) -> None:
    for row in summary.by_reason(rejected).to_dicts():
        what = f"{counted(row['rows'], 'row')} of {row['table_name']}, {row['reason']}"
        if row["fault"]:
            print_out(f"Rejected {what}. First: {place(row['file'], row['line'])}: {row['detail']}")
        else:
            print_out(f"Set aside {what}.")


def show_troubles(troubles: pl.DataFrame) -> None:
    for row in troubles.head(_MOST).rows():
        print_err(summary.trouble_in_words(*row), "red")
    if troubles.height > _MOST:
        print_err(f"… and {troubles.height - _MOST:,} more: see the `stores` view.", "red")


def _show_fate(run: Run, delivery_fault: str | None = None) -> None:
    show_troubles(summary.stores_in_trouble(run))
    if run.is_held:
        print_out(" ".join(["The last prices stand.", *run.manifest["held_because"]]), "yellow")
        print_out(f"To publish it: perish approve --out {shlex.quote(str(run.out))}", "bold")
    elif faults := [*undelivered(run), *filter(None, [delivery_fault])]:
        print_each("error", faults, "red")
    elif delivered := last_delivered(run.out):
        warn(delivered.warnings)
        print_out(f"Files are written for {counted(len(delivered.stores), 'store')}.")


def show_run(run: Run, delivery_fault: str | None) -> None:
    note(run.manifest.get("notes", []))
    warn([*run.manifest["warnings"], *run.manifest.get("biases", []), *summary.swing(run)])
    totals = summary.region_totals(run)
    lots, stores = (
        counted(int(totals["lots"].sum()), "lot"),
        counted(int(totals["stores"].sum()), "store"),
    )
    verb = "Held" if run.is_held else "Published"
    print_out(f"{verb} {lots} in {stores} for {run.date}, as run {run.run_id}", "bold")
    show_regions(totals, run.currency)
    for line in summary.assumed_labour(run):
        print_out(line, "dim")
    show_rejected(run.table("rejected"))
    if reused := run.manifest["reused_stores"]:
        print_out(f"Reused {counted(reused, 'store')} that an interrupted run had finished.")
    notes = run.table("lots").select(pl.col("note").drop_nulls().str.split("; ").explode())
    for words, count in (
        notes.group_by("note").len().sort("len", "note", descending=True).collect().rows()
    ):
        print_out(f"Note on {counted(count, 'lot')}: {words}.")
    if (report := (run.folder if run.is_held else run.out) / REPORT).exists():
        print_out(f"Report: {report}")
    _show_fate(run, delivery_fault)


def show_onboarding(done: Onboarding, region: str) -> None:
    warn(done.plan.warnings)
    anchors = done.plan.regions.anchors
    print_out(
        f"Anchors: α = {anchors.low_alpha:g} at a consumption level of {anchors.low_level:,.15g}, "
        f"and {anchors.high_alpha:g} at {anchors.high_level:,.15g}."
    )
    show_regions(done.totals, done.plan.settings.currency, is_new=True)
    show_rejected(done.plan.rejected.lazy())
    if done.published is None:
        print_out(
            f"This is a preview for {done.plan.date}. Pass --publish to add the region.", "bold"
        )
    else:
        verb = "Held" if done.published.is_held else "Published"
        print_out(f"{verb} {region} as part of run {done.published.run_id}", "bold")
        _show_fate(done.published)
