import pytest

from perish_solver.errors import Refusal
from testbed.chains import lot, price
from tests.inputs.reading import chain_with, says


@pytest.mark.parametrize(
    ("settings", "regular", "rungs"),
    [
        ('currency = "JPY"\n[prices]\ndiscounts = [0.1, 0.3]', 398, [358, 279]),
        ('currency = "krw"\n[categories.Dairy]\ndiscounts = [0.15]', 3990, [3392]),
        ('currency = "KWD"\n[prices]\ndiscounts = [0.1]', 1.255, [1.13]),
        ('currency = "JPY"\n[prices]\ndiscounts = [0.1]\ndecimals = 1', 398, [358.2]),
        ("[prices]\ndiscounts = [0.1, 0.2]\nendings = [0.49, 0.99]", 2.79, [2.49]),
        ("[prices]\ndiscounts = [0.3]\nendings = [0.99]", 2.79, [1.99]),
        ("[prices]\ndiscounts = [0.2]\ndecimals = 0", 1.8, []),
        ("[prices]\ndiscounts = [0.1, 0.2]\nends_in = 9", 2.79, [2.49, 2.19]),
        ("[prices]\ndiscounts = [0.1, 0.2]\nends_in = [5, 9]", 2.85, [2.55, 2.25]),
        ('currency = "JPY"\n[prices]\ndiscounts = [0.2]\nends_in = 80', 1280, [980]),
        ("[prices]\ndiscounts = [0.1, 0.2]\nround_to = 0.05", 2.79, [2.5, 2.25]),
        (
            "[prices]\ndiscounts = [0.2]\nends_in = 9\n[categories.Dairy]\nround_to = 0.1",
            2.79,
            [2.2],
        ),
        (
            '[prices]\ndiscounts = ["9折", "八五折", "3割引", "40% off", "半額"]',
            10,
            [9, 8.5, 7, 6, 5],
        ),
    ],
)
def test_the_rungs(tmp_path, settings, regular, rungs):
    products = [{"sku": "milk", "regular_price": regular, "category": "Dairy"}]
    chain_with(tmp_path, settings, products=products, inventory=[lot()])
    assert price(tmp_path)[0]["shelf_prices"].item().to_list() == [regular, *rungs]


def test_shares_paid_that_are_written_as_discounts_draw_a_warning(tmp_path):
    assert says(chain_with(tmp_path, "[prices]\ndiscounts = [0.9, 0.8]"), "smallest takes 80% off")
    assert not says(chain_with(tmp_path, "[prices]\ndiscounts = [0.5, 0.8]"), "smallest")


def test_two_ways_to_round_are_refused(tmp_path):
    with pytest.raises(Refusal, match="Keep one way to round"):
        chain_with(tmp_path, "[prices]\nends_in = 9\nround_to = 0.05")
