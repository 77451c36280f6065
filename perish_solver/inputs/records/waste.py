"""Only what went out of date is evidence of expiry. Other losses just leave the stock."""

import polars as pl

from perish_solver.inputs.meanings import Glossary
from perish_solver.inputs.rows import Rows

OTHER_LOSS = "other_loss"


def with_positive_units(waste: Rows) -> tuple[Rows, list[str]]:
    """A stock system books waste as a negative movement. The odd negative row is a correction."""
    if waste.good["units"].sum() >= 0:
        return waste, []
    note = "waste: the units add up to less than 0, so each is taken with the opposite sign."
    return waste.having(waste.good.with_columns(-pl.col("units"))), [note]


def expired_and_other(waste: pl.DataFrame, glossary: Glossary) -> tuple[pl.DataFrame, pl.DataFrame]:
    rows = waste.drop("reason")
    if not waste["reason"].count():
        return rows, rows.clear()
    is_other = glossary.one_of_two("waste", waste["reason"], "expired", OTHER_LOSS) == OTHER_LOSS
    return rows.filter(~is_other), rows.filter(is_other)
