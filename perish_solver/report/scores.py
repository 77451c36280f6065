"""The report's scorecard: the last weeks by day, by category and by store."""

from typing import Any

import polars as pl

_MOST_ROWS = 12


def _totals() -> list[pl.Expr]:
    """Each expectation is added up only where its outcome has arrived."""
    totals = []
    for figure in ("sold", "waste"):
        has_come = pl.col(f"actual_{figure}").is_not_null()
        both = pl.col(f"expected_{figure}", f"actual_{figure}").filter(has_come).sum()
        totals.append(pl.when(has_come.any()).then(both).name.keep())
    share = pl.col("sold_at_published_price").sum() / pl.col("actual_sold").sum()
    return [*totals, share.fill_nan(None).alias("published_price_share")]


def score_tables(scores: pl.DataFrame) -> dict[str, list[dict[str, Any]]]:
    """Rows by heading. Where there are many, those that missed by most are shown."""
    if (scores := scores.filter(pl.col("lots") > 0)).is_empty():
        return {}
    miss = (pl.col("actual_sold") - pl.col("expected_sold")).abs().fill_null(0)
    days = scores.group_by(name="business_date").agg(_totals()).sort("name", descending=True)
    tables = {
        "Day": [
            *scores.select(*_totals(), name=pl.lit(f"Last {days.height} days")).to_dicts(),
            *days.head(7).with_columns(pl.col("name").dt.strftime("%a %d %b")).to_dicts(),
        ]
    }
    for heading, key in (("Category", "category"), ("Store", "store_id")):
        rows = scores.group_by(name=pl.col(key).fill_null("(none)")).agg(_totals())
        if rows.height > 1:
            tables[heading] = rows.sort(-miss, "name").head(_MOST_ROWS).to_dicts()
    return tables
