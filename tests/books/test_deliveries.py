"""How long a delivery lasts, whether it is in the count, and what is still to come."""

import pytest

from perish_solver.books.deliveries_due import EVERY_DAY
from perish_solver.books.shelf_lives import shelf_lives
from perish_solver.inputs.chain import read_chain
from testbed.chains import DATE, day, lot, plan_of, write_chain


def moved(offset, sku="milk", store="A", units=6, **more):
    return {"date": day(offset), "store_id": store, "sku": sku, "units": units} | more


def test_a_shelf_life_comes_from_the_best_sign_that_there_is(tmp_path):
    products = [
        {"sku": sku, "regular_price": 1}
        for sku in ("given", "dated", "matched", "counted", "unseen")
    ]
    products[0]["shelf_life"] = 9
    chain = read_chain(
        write_chain(
            tmp_path,
            products=products,
            inventory=[lot(sku=row["sku"], days=2) for row in products[:4]],
            deliveries=[
                moved(-1, "dated", expiry_date=day(5)),
                moved(-3, "matched"),
                moved(1, "matched"),
            ],
        )
    )
    assert shelf_lives(chain, DATE)["shelf_life"].to_list() == [9, 7, 6, 3, None]


def supply_of(folder, inventory, deliveries, column="deliveries_due"):
    """By store and product. Each lasts three days."""
    skus = sorted({row["sku"] for row in [*inventory, *deliveries]})
    products = [{"sku": sku, "regular_price": 2, "unit_cost": 1, "shelf_life": 3} for sku in skus]
    demand = [{"sku": sku, "daily_units": 5, "elasticity": -2} for sku in skus]
    write_chain(
        folder, products=products, demand=demand, inventory=inventory, deliveries=deliveries
    )
    plan = plan_of(folder)
    rows = plan.lot_inputs(plan.lots)["store_id", "sku", column].rows()
    return {(store, sku): found for store, sku, found in rows}


def test_what_is_due_depends_on_when_each_store_was_counted(tmp_path):
    inventory = [
        lot("A", days=2),  # counted with this morning's delivery in
        lot("B", days=1, counted_on=day(-1)),
        lot("C", days=1),  # nothing is new, so the count came before the delivery
    ]
    deliveries = [moved(0, store=store) for store in "ABC"]
    deliveries += [moved(2, units=4), moved(-1, store="B")]
    assert list(supply_of(tmp_path, inventory, deliveries).values()) == [[0, 0, 4], [6], [6]]


@pytest.mark.parametrize("others", [0, 8])
def test_one_lot_with_a_full_life_does_not_put_the_whole_van_in_the_count(tmp_path, others):
    skus = ["milk", *(f"other {number}" for number in range(others))]
    inventory = [lot(sku="ham", days=2), *(lot(sku=sku, days=1) for sku in skus)]
    deliveries = [moved(0, sku, units=24) for sku in skus]
    assert supply_of(tmp_path, inventory, deliveries)["A", "milk"] == [24]


def test_an_early_order_of_one_product_says_nothing_of_the_others(tmp_path):
    skus = "milk", "ham", "eggs"
    deliveries = [moved(offset, sku) for offset in range(-21, 1) for sku in skus]
    due = supply_of(tmp_path, [lot(sku=sku) for sku in skus], [*deliveries, moved(20, "ham")])
    assert due["A", "milk"] == [0]
    assert due["A", "ham"] == [0, *[None] * 19, 6]


def test_a_product_that_was_launched_on_saturday_is_not_delivered_at_weekends_only(tmp_path):
    deliveries = [moved(offset) for offset in range(-21, 0) if day(offset).weekday() < 5]
    deliveries += [moved(-2, "new"), moved(-1, "new")]
    days = supply_of(tmp_path, [lot(), lot(sku="new")], deliveries, "delivery_days")
    assert days["A", "milk"] == 0b11111
    assert days["A", "new"] in (None, EVERY_DAY)
