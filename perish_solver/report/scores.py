"""The report's scorecard: the last week by day, category and store, and the last weeks' money."""

import datetime as dt
from typing import Any

import polars as pl

from perish_solver.analysis.tills import seen_cut_share
from perish_solver.runs.reading import Run
from perish_solver.runs.schemas import SCORED_MONEY

_MOST_ROWS = 200
_WEEK, _WEEKS = dt.timedelta(7), 4
_CUTS = (
    pl.sum("planned_cuts", "visible_cuts"),
    seen_cut_share(pl.sum("seen_cuts"), pl.sum("visible_cuts")),
)


def _pairs(*figures: str) -> list[pl.Expr]:
    """Each expectation is added up only where its outcome has arrived."""
    totals = []
    for figure in figures:
        has_come = pl.col(f"actual_{figure}").is_not_null()
        both = pl.col(f"expected_{figure}", f"actual_{figure}").filter(has_come).sum()
        totals.append(pl.when(has_come.any()).then(both).name.keep())
    return totals


def _totals() -> list[pl.Expr]:
    return [*_pairs("sold", "waste"), *_CUTS]


def weekly_money(run: Run, mine: pl.Expr) -> list[dict[str, Any]]:
    """The last weeks from Monday, the latest first."""
    day, first = (
        pl.col("business_date"),
        run.date - dt.timedelta(run.date.weekday()) - _WEEKS * _WEEK,
    )
    scores = run.archived("scorecard", first, run.date).filter(mine).drop_nulls("expected_takings")
    weeks = scores.group_by(week=day.dt.truncate("1w")).agg(
        *_pairs(*SCORED_MONEY), days=day.n_unique()
    )
    return weeks.sort("week", descending=True).collect().to_dicts()


def _last_week(scores: pl.DataFrame) -> pl.DataFrame:
    """Up to the last day that has been scored."""
    day, scored = pl.col("business_date"), scores.filter(pl.col("lots") > 0)
    return scored.filter(day > day.max() - _WEEK)


def weeks_score(scores: pl.DataFrame) -> dict[str, Any] | None:
    if (scores := _last_week(scores)).is_empty():
        return None
    day = pl.col("business_date")
    return scores.select(*_totals(), days=day.n_unique(), last=day.max()).row(0, named=True)


def cuts_by_store(scores: pl.DataFrame) -> pl.DataFrame:
    return _last_week(scores).group_by("store_id").agg(_CUTS)


def score_tables(scores: pl.DataFrame) -> dict[str, list[dict[str, Any]]]:
    """Rows by heading, with those that missed by most first."""
    if (scores := _last_week(scores)).is_empty():
        return {}
    miss = (pl.col("actual_sold") - pl.col("expected_sold")).abs().fill_null(0)
    days = scores.group_by(name="business_date").agg(_totals()).sort("name", descending=True)
    tables = {"Day": days.to_dicts()}
    for heading, key in (("Category", "category"), ("Store", "store_id")):
        rows = scores.group_by(name=pl.col(key).fill_null("(none)")).agg(_totals())
        if rows.height > 1:
            tables[heading] = rows.sort(-miss, "name").head(_MOST_ROWS).to_dicts()
    return tables
