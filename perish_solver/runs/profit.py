"""A lot's profit: what it brings in, less what it cost, and less what it takes from other packs."""

import polars as pl

from perish_solver.names import SHELF_KEY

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


def with_profits(lots: pl.DataFrame) -> pl.DataFrame:
    """No restocked lot is to make more than if all of it sold at the regular price.

    It would, where markdowns send more shoppers to fresher packs. That margin is credited to the
    shelf's other lots, as far as they have room for it.
    """
    lots = lots.with_columns(**PROFITS)
    if not lots["restocked"].any():
        return lots
    most = (pl.col("regular_price") - COST) * pl.col("on_hand")
    over = pl.when("restocked").then(pl.col("expected_profit") - most).otherwise(0.0)
    excess, room = over.clip(0), (-over).clip(0)
    filled = (excess.sum() / room.sum()).fill_nan(0).clip(0, 1).over(SHELF_KEY)
    credit = lots.select(room * filled - excess).to_series()
    return lots.with_columns(
        pl.col("expected_displaced_margin") - credit, pl.col("expected_profit", "value") + credit
    )
