"""A table's usable rows, beside those that were set aside and why."""

from dataclasses import dataclass, field, replace
from typing import Self

import polars as pl

REJECTED = pl.Schema(
    {
        "table_name": pl.String,
        "file": pl.String,
        "line": pl.Int64,
        "reason": pl.String,
        "detail": pl.String,
        "fault": pl.Boolean,
        "store_id": pl.String,
        "sku": pl.String,
        "expiry_date": pl.Date,
    }
)


NOT_WHOLE = "{} is {}, not a whole number. If it is a weight, set the product's sale_unit."

# Of the rejected rows, those of the inventory that hold data.
IS_INVENTORY_ROW = (pl.col("table_name") == "inventory") & ~pl.col("reason").is_in(
    ["totals_row", "header_row"]
)


@dataclass(frozen=True)
class Rows:
    """Each usable row keeps its `file` and `line`."""

    table: str
    good: pl.DataFrame
    rejected: pl.DataFrame = field(default_factory=REJECTED.to_frame)

    def reject(
        self, where: pl.Expr, reason: str, detail: pl.Expr | str, *, fault: bool = True
    ) -> Self:
        """Set aside the rows where the condition is true. A row that is no fault is only listed."""
        mask = self.good.with_columns(where=where.fill_null(False))["where"]
        if not mask.any():
            return self
        listed = self.listing(self.good.filter(mask), reason, detail, fault=fault)
        return replace(
            self, good=self.good.filter(~mask), rejected=pl.concat([self.rejected, listed])
        )

    def listing(
        self, rows: pl.DataFrame, reason: str, detail: pl.Expr | str, *, fault: bool = True
    ) -> pl.DataFrame:
        absent: dict[str, pl.Series | None]
        absent = {key: None for key in ("store_id", "sku") if key not in rows.columns}
        if rows.schema.get("expiry_date") != pl.Date:  # the cells are still text
            absent["expiry_date"] = rows.get_column("expiry_date typed", default=None)
        words = pl.lit(detail) if isinstance(detail, str) else detail
        rows = rows.with_columns(
            table_name=pl.lit(self.table),
            reason=pl.lit(reason),
            detail=words,
            fault=fault,
            **absent,
        )
        return rows.select(REJECTED.names()).cast(REJECTED)

    def having(self, good: pl.DataFrame) -> Self:
        return replace(self, good=good)


def figure(column: str) -> pl.Expr:
    """A number as a message should show it: 12, not 12.0."""
    return pl.col(column).cast(pl.String).str.strip_suffix(".0")
