"""The dates that staff should look at today, in a store that knows only its totals."""

import polars as pl

MOST_CHECKS = 15  # for each store
COLUMNS = ("store_id", "sku", "lot_id", "name", "category", "expiry_date", "on_hand", "check_value")


def date_checks(lots: pl.LazyFrame) -> pl.DataFrame:
    """One store's, the most valuable first. The `date_checks` view has the same rows."""
    worth = lots.drop_nulls("check_value").select(COLUMNS)
    return worth.sort(-pl.col("check_value"), "sku", "lot_id").head(MOST_CHECKS).collect()
