"""Reasons to refuse a whole night before any lot is priced."""

import datetime as dt

import polars as pl

from perish_solver.errors import Refusal, counted, place
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.settings import Settings
from perish_solver.inputs.till.lost_sales import LostSales
from perish_solver.planning.plan import Plan
from perish_solver.runs.reading import Run

_LINES_NAMED = 6
_NEEDS_NO_PRICE = ~pl.col("fault") & ~pl.col("reason").is_in(["repeated_lot", "export_doubted"])


def rejected_lines(rejected: pl.DataFrame, each: int | None = 5) -> list[str]:
    """The first few faults of each table and reason, or else all. One that recurs is said once."""
    in_first_file = pl.col("line").filter(pl.col("file") == pl.first("file"))
    alike = rejected.filter("fault").group_by("table_name", "reason", "detail", maintain_order=True)
    faults = alike.agg(
        pl.col("file", "line").first(), rows=pl.len(), lines=in_first_file.head(_LINES_NAMED)
    )
    shown = faults.filter(
        pl.int_range(pl.len()).over("table_name", "reason") < (each or faults.height)
    )
    lines = [
        f"{place(file, line)}: {why}{_and_others(lines[1:], rows - 1)}"
        for file, line, why, lines, rows in shown["file", "line", "detail", "lines", "rows"].rows()
    ]
    if more := int(faults["rows"].sum()) - int(shown["rows"].sum()):
        lines.append(f"… and {more:,} more like these. `perish check` lists all.")
    return lines


def _and_others(lines: list[int], rows: int) -> str:
    named = f": line {', '.join(map(str, lines))}{'…' * (rows > len(lines))}" if lines else ""
    return f" (And {counted(rows, 'other row')}{named})" if rows else ""


def check_sales(
    lost: LostSales, rejected: pl.DataFrame, settings: Settings, each: int | None = 5
) -> None:
    """Refuse sales of which so much is lost that demand would come out too low."""
    share, extreme = settings.max_rejected_share, lost.extreme > 0.5 * lost.rows
    count = lost.faulty + lost.extreme * extreme
    if count > share * lost.rows + 1e-9:
        shown = rejected.filter(pl.col("table_name").is_in(["sales", "movements"])).with_columns(
            pl.col("fault") | (pl.col("reason") == lost.mostly)
        )
        raise Refusal(
            *rejected_lines(shown, each),
            f"{count:,} of {lost.rows:,} sales rows cannot be used (mostly {lost.mostly}), more "
            f"than max_rejected_share = {share:g} allows. Mend them, or raise it.",
        )


def check_plan(plan: Plan, *, allow_stale: bool = False, each: int | None = 5) -> None:
    """Refuse a night whose inventory is mostly faulty, out of date, or has nothing to price."""
    settings, faulty = plan.settings, plan.inventory_rejected.filter("fault").height
    to_price = plan.inventory_rows - plan.inventory_rejected.filter(_NEEDS_NO_PRICE).height
    if faulty > settings.max_rejected_share * to_price + 1e-9:
        mostly = plan.inventory_rejected.filter("fault")["reason"].mode().sort()[0]
        if mostly == "no_demand":  # which is only a symptom, if the sales were lost
            if plan.lost_sales.unmatched:
                raise Refusal(plan.lost_sales.unmatched)
            check_sales(plan.lost_sales, plan.rejected, settings, each)
        raise Refusal(
            *rejected_lines(plan.rejected, each),
            f"{faulty:,} of {to_price:,} inventory rows that need a price are faulty "
            f"(mostly {mostly}), more than max_rejected_share = {settings.max_rejected_share:g} "
            "allows. Mend them, or raise it.",
        )
    check_sales(plan.lost_sales, plan.rejected, settings, each)
    if plan.lots.is_empty() and not plan.doubts.stores:
        reasons = plan.inventory_rejected["reason"].value_counts(sort=True).rows()
        why = ", ".join(f"{count:,} {reason}" for reason, count in reasons) or "it has no rows"
        raise Refusal(f"inventory: no lot can be priced on {plan.date} ({why}). Check the date.")
    age = (plan.date - pl.col("counted_on")).dt.total_days()
    stale = plan.lots.filter(age > settings.run.max_count_age_days).sort("counted_on", "line")
    if stale.height and not allow_stale:
        oldest = stale.row(0, named=True)
        raise Refusal(
            f"{place(oldest['file'], oldest['line'])}: counted_on is {oldest['counted_on']}, which "
            f"is stale on {plan.date} (rows like it: {stale.height:,}). Export the stock again, "
            "pass --allow-stale, or raise max_count_age_days under [run]."
        )


def check_count_dates(chain: Chain, date: dt.date) -> None:
    """Stock that was counted on a later day is not what stood there on this one."""
    later = chain.inventory.filter(pl.col("counted_on") > date).sort("file", "line")
    if later.height:
        first = later.row(0, named=True)
        raise Refusal(
            f"{place(first['file'], first['line'])}: counted_on is {first['counted_on']}, which is "
            f"after the run's date, {date} (rows like it: {later.height:,}). Check both dates, and "
            "the timezone."
        )


def check_size(plan: Plan, previous: Run | None) -> None:
    """Refuse an inventory far smaller than the last, which is most often a cut-off export."""
    before = previous.manifest["inventory_rows"] if previous else 0
    still_due = before - plan.doubts.rows_gone
    if plan.inventory_rows < plan.settings.run.min_inventory_share * still_due:
        raise Refusal(
            f"The inventory has {plan.inventory_rows:,} rows, against {before:,} in the published "
            "run, so the export may have been cut off. If it is whole, pass --allow-shrink, or "
            "lower min_inventory_share under [run]."
        )
