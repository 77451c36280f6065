"""A run's advice, as it is shown."""

from dataclasses import dataclass
from typing import Any, Self

import polars as pl

from perish_solver.runs.reading import Run
from perish_solver.runs.schemas import ADVICE, ADVICE_SHOWN

CAUSES = {
    "case_too_large": "The case is too large",
    "orders_too_high": "Orders are too high",
    "short_dated": "Deliveries are short-dated",
    "loses_money": "It loses money at any price",
    "sells_out": "It sells out too often",
}
_NO_BOOKS = "Advice needs six weeks of daily sales and deliveries, and this run has none."
_TOTALS = {"shelves": pl.len(), "yearly_gain": pl.sum("yearly_gain").round(2)}


@dataclass(frozen=True)
class Advice:
    rows: pl.DataFrame  # ADVICE, with the most money first

    @classmethod
    def of(cls, run: Run, *conditions: pl.Expr) -> Self:
        return cls(run.optional_table("advice", ADVICE, *conditions))

    @property
    def shelves(self) -> pl.DataFrame:
        return self.rows.drop_nulls("cause").select(*ADVICE_SHOWN)

    def totals_by(self, *key: str) -> pl.DataFrame:
        totals = self.shelves.group_by(key).agg(**_TOTALS)
        return totals.sort(-pl.col("yearly_gain"), *key)

    @property
    def reasons(self) -> pl.DataFrame:
        """Each `reason` for having no advice, and its `shelves`."""
        counts = self.rows.drop_nulls("no_advice").group_by(reason="no_advice").len("shelves")
        return counts.sort("shelves", "reason", descending=[True, False])

    def why_not(self) -> list[str]:
        lines = [
            f"No advice for {count:,} {'shelf' if count == 1 else 'shelves'}: {reason}."
            for reason, count in self.reasons.rows()
        ]
        return lines if self.rows.height else [_NO_BOOKS]

    def summary(self, most: int) -> dict[str, Any]:
        """The totals cover every shelf. The lists of shelves and products are cut short."""
        return {
            "yearly_gain": round(self.shelves["yearly_gain"].sum(), 2),
            "causes": self.totals_by("cause").to_dicts(),
            "products": self.totals_by("sku", "name", "cause").head(most).to_dicts(),
            "shelves": self.shelves.head(most).to_dicts(),
            "no_advice": self.reasons.to_dicts(),
        }
