"""A night whose markdowns are far from the last nights'."""

import pytest

from testbed.chains import day, lot, write_chain
from testbed.nights import publish

SKUS = [f"P{number}" for number in range(40)]


def shop_of_last_days(folder, night, daily_units=3, on_hand=14):
    """Each night brings new lots, which are on their last day."""
    return write_chain(
        folder,
        products=[{"sku": sku, "regular_price": 2.99, "unit_cost": 1.5} for sku in SKUS],
        demand=[{"sku": sku, "daily_units": daily_units, "elasticity": -2} for sku in SKUS],
        inventory=[lot(sku=sku, on_hand=on_hand + night, days=night) for sku in SKUS],
    )


def swing_after(tmp_path, usual, tonight):
    for night, changes in enumerate([usual, usual, tonight]):
        run = publish(
            shop_of_last_days(tmp_path / "data", night, **changes), tmp_path / "out", day(night)
        )
    return run.manifest["swing"]


def test_markdowns_that_vanish_from_the_same_stock_are_told_of(tmp_path):
    swing = swing_after(tmp_path, {}, {"daily_units": 60})
    assert "fallen to 0" in swing and "on 40, and the stock does not explain it" in swing


def test_so_are_those_that_appear(tmp_path):
    assert "risen" in swing_after(tmp_path, {"daily_units": 60}, {})


@pytest.mark.parametrize(
    ("usual", "tonight"),
    [({}, {}), ({}, {"on_hand": -1}), ({"daily_units": 9, "on_hand": 1}, {"on_hand": 40})],
)
def test_an_ordinary_night_or_a_change_in_stock_is_not(tmp_path, usual, tonight):
    assert swing_after(tmp_path, usual, tonight) is None
