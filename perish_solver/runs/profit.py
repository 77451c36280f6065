"""A lot's profit: what it brings in, less what it cost, and less what it takes from other packs."""

import polars as pl

COST = pl.coalesce("unit_cost", "assumed_cost")


def assumed_cost(margin: pl.Expr | float) -> pl.Expr:
    """Null where the lot has a `unit_cost` of its own."""
    cost = (pl.col("regular_price") * (1 - margin)).round(6)
    return pl.when(pl.col("unit_cost").is_null()).then(cost)


def _profit(revenue: str, waste: str, *costs: str) -> pl.Expr:
    money = pl.col(revenue) + pl.col("salvage_value") * pl.col(waste) - COST * pl.col("on_hand")
    return money - pl.sum_horizontal(*costs, 0.0)


# The penalty steers prices, but is not money.
PROFITS = {
    "expected_profit": _profit(
        "expected_revenue", "expected_waste", "expected_displaced_margin", "expected_relabel_cost"
    ),
    "baseline_profit": _profit("baseline_revenue", "baseline_waste"),
}
