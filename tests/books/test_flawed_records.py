"""No one flaw in a simulated shop's records moves a morning's cuts by much."""

from functools import cache, partial

import polars as pl
import pytest

from perish_solver.simulator.flaws import FLAW_NAMES, NO_FLAWS
from testbed.flawed_mornings import likeness, plan_of_morning, plans_with_flaw
from tests.books.mornings import morning


@cache
def exact_plan():
    return plan_of_morning(morning("logit", NO_FLAWS))


def assert_alike(flawed, exact):
    found = likeness(flawed, exact)
    assert 0.8 <= found.size <= 1.25
    assert found.same_lots > 0.8


@pytest.mark.parametrize("flaw", FLAW_NAMES)
def test_each_flaw_alone(flaw):
    assert_alike(*plans_with_flaw(partial(morning, "logit"), flaw, exact_plan()))


@pytest.mark.parametrize("table", ["sales", "deliveries", "waste"])
def test_one_store_whose_dates_are_jumbled_sways_no_other(table):
    def jumbled(tables):
        is_bad, date = pl.col("store_id") == "S01", pl.col("date")
        rows = tables[table].with_columns(
            pl.when(is_bad).then(date.shuffle(seed=0).over("store_id")).otherwise(date)
        )
        return tables | {table: rows.drop("expiry_date", strict=False)}

    assert_alike(plan_of_morning(morning("logit", NO_FLAWS), export=jumbled), exact_plan())
