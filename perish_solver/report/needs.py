"""What someone should act on today, each with the money that hangs on it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import polars as pl

from perish_solver.analysis.bias import lasting_biases
from perish_solver.errors import counted, place
from perish_solver.report.attention import AT_STAKE, Finding, finding
from perish_solver.report.scores import cuts_by_store
from perish_solver.runs import summary
from perish_solver.runs.profit import COST
from perish_solver.runs.reading import Run

_MOST_LINES = 200
# A lot's waste is large from so many packs, if they are also this share of it.
_WASTED_PACKS, _WASTED_SHARE = 3, 0.25
_FEW_CUTS_SEEN = 0.8  # and more than two standard errors short of all

COSTS_A_PRICE = pl.col("table_name").is_in(["inventory", "overrides"])  # of the rejected rows
WASTE_COST = pl.col("expected_waste") * (COST - pl.col("salvage_value"))


@dataclass(frozen=True)
class Need:
    name: str
    title: str
    stake: float
    basis: str  # what that money is
    remedy: str
    lines: list[str] = field(default_factory=list)
    lots: Finding | None = None


@dataclass(frozen=True)
class Situation:
    """Of the chain, or of the one store that the report is for."""

    run: Run
    previous: Run | None
    mine: pl.Expr
    lots: pl.LazyFrame  # from `with_todays_cuts`
    scores: pl.DataFrame

    def total(self, figure: pl.Expr, lots: pl.LazyFrame | None = None) -> float:
        return (self.lots if lots is None else lots).select(figure.sum()).collect().item()

    @property
    def markdown(self) -> float:
        return self.total(pl.col("markdown"))


def _stores_in_trouble(now: Situation) -> Iterator[Need]:
    troubles = summary.stores_in_trouble(now.run).filter(now.mine)
    if troubles.is_empty():
        return
    theirs = (now.previous or now.run).table("lots").join(troubles.lazy(), "store_id", "semi")
    lines = [
        f"{store} {f'keeps its prices from {since}' if since else 'has no prices'}: {detail}"
        for store, _, since, detail in troubles.head(_MOST_LINES).rows()
    ]
    yield Need(
        "stores",
        f"Stores without fresh prices: {troubles.height:,}",
        now.total(AT_STAKE, theirs),
        "of gain and waste, by their last prices",
        "Mend the cause, and run the night again.",
        lines,
    )


def _doubtful_records(now: Situation) -> Iterator[Need]:
    if lines := summary.failures_of_books(now.run):
        basis, remedy = "of markdowns rest on them today", "Check these exports."
        yield Need("books", "Records that do not add up", now.markdown, basis, remedy, lines)
    if lines := summary.swing(now.run):
        before = now.total(pl.col("first_day_markdown"), (now.previous or now.run).table("lots"))
        title, basis = "Markdowns are far from the last nights'", "of markdowns, against last night"
        remedy = "If they are wrong, `perish rollback` brings the last prices back."
        yield Need("swing", title, abs(now.markdown - before), basis, remedy, lines)


def rejected_lines(reasons: pl.DataFrame) -> list[str]:
    return [
        f"{counted(row['rows'], 'row')} like {place(row['file'], row['line'])}: {row['detail']}"
        for row in reasons.to_dicts()
    ]


def _rejected_rows(now: Situation) -> Iterator[Need]:
    reasons = summary.by_reason(now.run.table("rejected").filter(now.mine, "fault", COSTS_A_PRICE))
    if rows := int(reasons["rows"].sum()):
        lines = rejected_lines(reasons)
        stake, basis = (
            rows * now.total(AT_STAKE / pl.len()),
            "of gain and waste, if they are average",
        )
        yield Need("rejected", f"Rejected rows: {rows:,}", stake, basis, "Mend them.", lines)


def _cuts_not_made(now: Situation) -> Iterator[Need]:
    visible, share = pl.col("visible_cuts"), pl.col("seen_cut_share")
    stores = cuts_by_store(now.scores).filter(
        share < _FEW_CUTS_SEEN, 1 - share > 1 / visible.sqrt()
    )
    if stores.is_empty():
        return
    stores = stores.sort(share, "store_id")
    lines = [
        f"{store}: {seen:.0%} of {counted(planned, 'cut')}"
        for store, planned, seen in stores["store_id", "planned_cuts", "seen_cut_share"].rows()
    ]
    missed = now.lots.join(stores.lazy(), on="store_id").with_columns(lost=1 - share)
    yield Need(
        "cuts-not-made",
        f"The tills saw few of last week's cuts in {counted(stores.height, 'store')}",
        now.total(pl.col("markdown") * pl.col("lost"), missed),
        "of today's markdowns would be missed",
        "Ask whether the stickers go on, and whether the sales export has the price that was paid.",
        lines[:_MOST_LINES],
    )


def _lasting_biases(now: Situation) -> Iterator[Need]:
    if biases := lasting_biases(now.scores):
        units = max(abs(bias.actual - bias.expected) / bias.days for bias in biases)
        price = now.total(pl.col("regular_price") * pl.col("on_hand") / pl.sum("on_hand"))
        yield Need(
            "biases",
            f"Expectations that keep missing: {len(biases)}",
            units * price,
            "a day, for the largest",
            "Check the demand table and the exports that these rest on.",
            [*map(str, biases)],
        )


def _large_waste(now: Situation) -> Iterator[Need]:
    waste = pl.col("expected_waste")
    is_large = waste >= pl.max_horizontal(
        _WASTED_PACKS * pl.col("sale_unit").fill_null(1), _WASTED_SHARE * pl.col("on_hand")
    )
    lots = now.lots.with_columns(waste_cost=WASTE_COST)
    if (found := finding(lots, is_large, pl.col("waste_cost"))).count:
        yield Need(
            "large-waste",
            f"Much will be thrown away from {counted(found.count, 'lot')}, even after markdowns",
            now.total(WASTE_COST, lots.filter(is_large)),
            "at cost",
            "Check the count. Then move, use or donate the surplus, and order less.",
            lots=found,
        )


_KINDS = (
    *(_stores_in_trouble, _doubtful_records, _rejected_rows),
    *(_cuts_not_made, _lasting_biases, _large_waste),
)


def needs_of(now: Situation) -> list[Need]:
    """The most money first."""
    needs = [need for kind in _KINDS for need in kind(now)]
    return sorted(needs, key=lambda need: 0 if math.isnan(need.stake) else -need.stake)
