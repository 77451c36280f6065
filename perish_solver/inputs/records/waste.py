"""Only what went out of date is evidence of expiry. Other losses just leave the stock."""

import polars as pl

from perish_solver.inputs.meanings import Glossary
from perish_solver.inputs.records.as_read import AsRead

OTHER_LOSS = "other_loss"
_OPPOSITE_SIGN = "waste: the units add up to less than 0, so each is taken with the opposite sign."


def settle_sign(waste: AsRead) -> list[str]:
    """A stock system books waste as a negative movement. The odd negative row is a correction."""
    waste.sign = -1 if waste.units < 0 else 1
    return [_OPPOSITE_SIGN] if waste.sign < 0 else []


def other_reasons(reasons: pl.Series, glossary: Glossary) -> pl.Series:
    """Those of these words that do not mean expiry."""
    if not reasons.count():
        return reasons.clear()
    return reasons.filter(
        glossary.one_of_two("waste", reasons, "expired", OTHER_LOSS) == OTHER_LOSS
    )
