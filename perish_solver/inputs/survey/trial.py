"""Read the chain with the proposed settings, and keep whatever that had to guess."""

import datetime as dt
from collections.abc import Callable
from pathlib import Path

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.inputs.chain import Chain, read_chain
from perish_solver.inputs.config.file import parse_text
from perish_solver.inputs.findings import Findings

_MOST_READINGS = 4  # one setting may show the need for another
_UNSETTLED = ("unknown_unit", "unknown_type", "unknown_direction", "unknown_store")
# Deliveries ÷ sales. With cases of two, and some waste, it is a little over a half.
_IN_CASES = 0.6


def _daily(rows: pl.DataFrame) -> pl.DataFrame:
    days = (pl.max("date") - pl.min("date")).dt.total_days() + 1
    return rows.with_columns(pl.col("units") / days).group_by("sku").agg(pl.sum("units"))


def _propose_cases(chain: Chain) -> None:
    """Deliveries that name no unit, and match the sales only once they are multiplied out."""
    if chain.sales.is_empty() or chain.settings.files.dialect("deliveries").unit:
        return
    came, sold = (
        table.gathered(lambda rows: rows.group_by("sku", "date").agg(pl.sum("units")))
        for table in (chain.deliveries, chain.sales)
    )
    rows = _daily(came).join(_daily(sold), on="sku", suffix="_sold")
    rows = rows.join(chain.products, on="sku").filter(pl.col("units_sold") > 0)
    share = rows.select((pl.col("units") / pl.col("units_sold")).median()).item()
    if share is not None and share < _IN_CASES:
        cause = f"The deliveries come to {share:.0%} of the sales, as if they were in cases."
        chain.findings.propose(("files", "deliveries", "unit"), "case", cause)


def try_reading(
    folder: Path, today: dt.date, text_with: Callable[[Findings], str], has_case_sizes: bool
) -> tuple[Findings, list[str]]:
    """All is `guessed` that is to be written down. Return too the faults that are left."""
    settled = Findings()
    for _ in range(_MOST_READINGS):
        try:
            chain = read_chain(folder, date=today, settings=parse_text(text_with(settled)))
        except Refusal as refusal:
            return settled, [*refusal.faults]
        if has_case_sizes:
            _propose_cases(chain)
        found = chain.findings
        settled.guessed |= found.guessed | found.proposed
        settled.doubts |= found.doubts
        if not found.proposed:
            break
    # What is said of a guess is among the doubts.
    settled.warn(line for line in found.warnings if found.subjects.get(line) != "meanings")
    unread = chain.rejected.filter(pl.col("reason").is_in(_UNSETTLED), "fault")
    for file, why in (
        unread.unique(["table_name", "detail"], maintain_order=True)["file", "detail"]
        .head(10)
        .rows()
    ):
        settled.warn([f"{file}: {why}"])
    settled.note(line for line in found.notes if found.subjects.get(line) == "codes")
    return settled, []
