"""Expectations that have been wrong in one direction, day after day."""

import datetime as dt
from dataclasses import dataclass

import polars as pl

from perish_solver.runs.reading import Run

WINDOW_DAYS = 21
_LEAST_DAYS, _LATEST_DAYS = 5, 7
_CLEAR = 3.5  # standard errors
# How far off each figure must be. Waste is a small difference of large numbers.
_MATTERS = {"sold": 0.15, "waste": 0.35}
_LEAST_OF_SALES = 0.02  # three times next to no waste is still next to none
_MOST = 10


@dataclass(frozen=True)
class Bias:
    figure: str  # "sold" or "waste"
    where: str
    days: int
    expected: float
    actual: float

    def __str__(self) -> str:
        what = "Sales have" if self.figure == "sold" else "Waste has"
        side = "above" if self.actual > self.expected else "below"
        size = f"{abs(self.actual / self.expected - 1):.0%} " if self.expected >= 1 else ""
        return (
            f"{what} been {size}{side} expectations in {self.where} over {self.days} days: "
            f"{self.actual:,.0f} against {self.expected:,.0f}."
        )


def recent_scores(run: Run) -> pl.DataFrame:
    return run.archived("scorecard", run.date - dt.timedelta(WINDOW_DAYS), run.date).collect()


def _lasting(scores: pl.DataFrame, figure: str, where: pl.Expr) -> list[Bias]:
    """The largest first. A bias is large, beyond chance, and still there in the latest days."""
    columns = {"expected": f"expected_{figure}", "actual": f"actual_{figure}"}
    known = scores.select(
        "business_date", where=where, **columns, sold=pl.col("actual_sold").fill_null(0)
    ).drop_nulls()
    days = known.group_by("where", "business_date").sum().sort("business_date")
    expected, actual = pl.col("expected"), pl.col("actual")
    error, counted = actual - expected, (actual + expected).sum() / 2

    def share(last_days: int) -> pl.Expr:
        return error.tail(last_days).sum() / expected.tail(last_days).sum().clip(1e-9)

    found = days.group_by("where").agg(
        expected.sum(),
        actual.sum(),
        days=pl.len(),
        # No run of days is steadier than a Poisson count.
        is_clear=error.sum().abs()
        > _CLEAR * pl.max_horizontal(pl.len() * error.var(), counted).sqrt(),
        matters=(share(WINDOW_DAYS).abs() >= _MATTERS[figure])
        & (error.sum().abs() >= _LEAST_OF_SALES * pl.sum("sold")),
        lasts=share(_LATEST_DAYS) * error.sum().sign() >= _MATTERS[figure] / 2,
    )
    found = found.filter("is_clear", "matters", "lasts", pl.col("days") >= _LEAST_DAYS)
    ranked = found.sort(error.abs(), "where", descending=True)
    return [Bias(figure, *row) for row in ranked.select("where", "days", expected, actual).rows()]


def lasting_biases(scores: pl.DataFrame) -> list[Bias]:
    """The chain's own, and those of categories and stores that are not just part of it."""
    biases = []
    for figure in _MATTERS:
        whole = _lasting(scores, figure, pl.lit("the chain"))
        sides = {bias.actual > bias.expected for bias in whole}
        parts = [
            *_lasting(scores, figure, "category " + pl.col("category")),
            *_lasting(scores, figure, "store " + pl.col("store_id")),
        ]
        biases += [*whole, *(bias for bias in parts if (bias.actual > bias.expected) not in sides)][
            :_MOST
        ]
    return biases
