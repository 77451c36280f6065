"""Lots from a shelf's total."""

import pytest

from perish_solver.errors import Refusal
from testbed.chains import ANCHORS, day, lot, plan_of, price, sql, tables, write_chain
from testbed.nights import publish

SHELF = {"store_id": "A", "sku": "milk"}


def movements(*pairs, **more):
    return [{"date": day(offset), **SHELF, "units": units, **more} for offset, units in pairs]


def shop(folder, inventory, freshest=0.0, life=4, **changed):
    """Ten came on each of the last three days and today, and six sold on each."""
    given = {
        "products": [row | {"shelf_life": life} for row in tables()["products"]],
        "deliveries": movements((-3, 10), (-2, 10), (-1, 10), (0, 10)),
        "sales": movements((-3, 6), (-2, 6), (-1, 6), price=2.99),
    }
    settings = f"max_rejected_share = 1\n[shoppers]\nfreshest_share = {freshest}"
    return write_chain(folder, settings, inventory=inventory, **given | changed)


def total(units, **more):
    return SHELF | {"on_hand": units} | more


def stock_of(folder):
    return plan_of(folder).lots["on_hand"].to_list()


@pytest.mark.parametrize(("freshest", "stock"), [(0, [0, 2, 10, 10]), (1, [4, 4, 4, 10])])
def test_the_total_is_shared_out_as_the_shoppers_choose(tmp_path, freshest, stock):
    assert stock_of(shop(tmp_path, [total(22)], freshest)) == stock


@pytest.mark.parametrize("units", [1, 9, 15, 26, 40, 70])
def test_whatever_the_count_the_lots_add_up_to_it_and_cover_what_could_be_there(tmp_path, units):
    lots, policy, _ = price(shop(tmp_path, [total(units, counted_on=day(0))], 0.5))
    assert lots["on_hand"].sum() == units
    assert lots["estimated"].all() and (lots["most_on_hand"] >= min(10, units)).all()
    top = policy.group_by("lot_id").max().sort("lot_id")["stock_to"]
    assert top.to_list() == lots["most_on_hand"].to_list()
    assert (lots["expected_sold"] + lots["expected_waste"] - lots["on_hand"]).abs().max() < 1e-4


def test_an_estimated_lots_value_is_the_mean_over_the_stocks_that_it_could_have(tmp_path):
    lots, *_ = price(shop(tmp_path, [total(22)], 1.0))
    parts = "expected_penalty", "expected_displaced_margin", "expected_relabel_cost"
    forward = lots["expected_revenue"] - lots.select(parts).sum_horizontal()
    assert lots["value"].to_list() == pytest.approx(forward.to_list(), abs=1e-4)


def test_a_count_from_before_the_mornings_delivery_leaves_it_out(tmp_path):
    inventory = [total(12, counted_on=day(-1))]
    assert stock_of(shop(tmp_path, inventory)) == [0, 2, 10]


def test_a_deliverys_own_date_wins_over_the_shelf_life(tmp_path):
    deliveries = [*movements((-2, 10), expiry_date=day(9)), *movements((-1, 10))]
    lots = plan_of(shop(tmp_path, [total(8)], deliveries=deliveries)).lots
    assert lots.select("expiry_date", "received").rows() == [(day(2), 10), (day(9), 10)]


@pytest.mark.parametrize("found", [0, 7])
def test_a_checked_date_wins_and_is_remembered(tmp_path, found):
    data, out = tmp_path / "data", tmp_path / "out"
    publish(shop(data, [total(22), lot(on_hand=found, days=1)], 1.0), out, day(0))
    lots = sql(out, "SELECT expiry_date, on_hand, estimated FROM lots")
    assert lots["on_hand"].sum() == 22
    assert lots.filter(expiry_date=day(1)).rows() == ([(day(1), 7, False)] if found else [])
    sales = movements((-3, 6), (-2, 6), (-1, 6), (0, 6), price=2.99)
    left = lots.filter(lots["expiry_date"] > day(0))["on_hand"].sum() - 6
    publish(shop(data, [total(left)], 1.0, sales=sales), out, day(1))
    assert sql(out, "SELECT on_hand FROM lots LIMIT 1").item() == found


def test_weighed_goods_keep_their_weight(tmp_path):
    products = [row | {"shelf_life": 4, "sale_unit": 0.4} for row in tables()["products"]]
    lots, *_ = price(shop(tmp_path, [total(21.7)], products=products))
    assert lots["on_hand"].sum() == pytest.approx(21.7, abs=0.003)


def test_with_no_sales_about_as_much_is_taken_to_sell_as_came(tmp_path):
    assert stock_of(shop(tmp_path, [total(22)], sales=None)) == [0, 2, 10, 10]


@pytest.mark.parametrize(
    ("inventory", "changed", "reason", "words"),
    [
        ([total(5, sku="rye")], {}, "missing_value", "list this product's deliveries"),
        ([total(5)], {"life": None}, "not_perishable", "nothing shows that the product perishes"),
        ([total(5)], {"deliveries": movements((-9, 10))}, "no_delivery", "no unexpired delivery"),
        ([total(5), lot(on_hand=6)], {}, "all_dated", "dated rows hold all"),
        ([total(5.5)], {}, "invalid_value", "not a whole number"),
        ([total(22)], {"demand": tables()["demand"][1:], "sales": None}, "no_demand", "no usable"),
    ],
)
def test_a_total_that_cannot_be_priced_is_listed_once(tmp_path, inventory, changed, reason, words):
    rejected = plan_of(shop(tmp_path, inventory, **changed)).rejected
    assert rejected.select("line", "reason").rows() == [(2, reason)]
    assert words in rejected["detail"][0]


def test_with_no_deliveries_the_column_is_needed(tmp_path):
    with pytest.raises(Refusal, match="the column expiry_date is missing"):
        plan_of(shop(tmp_path, [total(5)], deliveries=None))


def test_each_store_gets_its_dates_to_check(tmp_path, perish):
    out = tmp_path / "out"
    publish(shop(tmp_path / "data", [total(31)], 0.9), out, day(0))
    checks = sql(out, "FROM date_checks ORDER BY rank")
    assert checks["expiry_date"][0] == day(0)
    assert checks["check_value"].is_sorted(descending=True)
    for command in ("export", "report"):
        assert perish(command, "--out", out, "--store", "A", "--to", out / "page.html").status == 0
        assert "Dates to check today" in (out / "page.html").read_text("utf-8")
    where = "--store", "A", "--sku", "milk", "--at", "08:00", "--on-hand", 10, "--json"
    found = perish("explain", "--out", out, *where).json
    assert (found["estimated"], found["best_price"]) == (True, found["price"])


@pytest.mark.parametrize(("freshest", "stock"), [(0, [0, 2, 10, 10]), (1, [4, 4, 4, 10])])
def test_it_is_shared_out_by_the_habit_that_it_is_priced_by(tmp_path, freshest, stock):
    demand = [row | {"freshest_share": freshest} for row in tables()["demand"]]
    shop(tmp_path, [total(22)], demand=demand)
    (tmp_path / "pricing.toml").write_text(ANCHORS)
    assert stock_of(tmp_path) == stock


def test_a_delivery_that_went_back_is_no_lot(tmp_path):
    usual = movements((-3, 10), (-2, 10), (-1, 10), (0, 10))
    recalled = movements((-2, 40), (-1, -40), expiry_date=day(9))
    assert stock_of(shop(tmp_path, [total(22)], deliveries=usual + recalled)) == [0, 2, 10, 10]
