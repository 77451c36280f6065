"""One price a product, against a solver that tries every path."""

from dataclasses import replace

import polars as pl
import pytest

from perish_solver.errors import Refusal
from testbed.chains import day, lot, price, sql, write_chain
from testbed.nights import publish
from testbed.one_price import Shelf, draw_case, price_cases, published_path

CASES = [draw_case(f"c{seed}", seed) for seed in range(36)]
ONE_PRICE = "[prices]\none_price = true\n"
FIGURES = "expected_revenue", "expected_waste", "value"


@pytest.fixture(scope="module")
def priced(tmp_path_factory):
    return price_cases(tmp_path_factory.mktemp("one price"), CASES)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.product["sku"])
def test_the_path_is_the_best_of_all_and_its_expectations_are_exact(priced, case):
    shelf, found = Shelf(case), priced[0].filter(sku=case.product["sku"]).select(FIGURES).sum()
    path = published_path(priced[2], case, shelf)
    assert found.row(0) == pytest.approx(shelf.outcome(path), rel=1e-8, abs=1e-9)
    assert found["value"].item() == pytest.approx(shelf.best_path_value(), rel=1e-7)


def test_no_stock_or_shelf_price_leads_to_a_second_price(priced):
    lots, policy, schedule = priced
    for table in (policy, schedule):
        assert (
            table.group_by("sku", "starts_at").agg(pl.col("price").n_unique())["price"].max() == 1
        )
    assert schedule.filter(pl.col("discount") > 0)["sku"].n_unique() > len(CASES) / 2
    assert lots["one_price"].all()


def test_the_search_for_long_paths_comes_near_the_best(priced, tmp_path, monkeypatch):
    monkeypatch.setattr("perish_solver.limits.ONE_PRICE_PATHS", 0)
    best, climbed = (
        lots.group_by("sku").agg(pl.col(FIGURES).sum()).sort("sku")
        for lots in (priced[0], price_cases(tmp_path, CASES)[0])
    )
    gaps = (best["value"] - climbed["value"]) / best["expected_revenue"]
    assert (gaps.min() > -1e-9, gaps.mean() < 0.001, gaps.max() < 0.02) == (True, True, True)


def test_shoppers_who_take_the_freshest_are_followed_exactly_until_a_delivery(tmp_path):
    cases = [
        replace(
            case, demand=case.demand | {"freshest_share": 0.7, "any_date_share": 0, "dispersion": 1}
        )
        for case in CASES[:8]
    ]
    later = [{"date": day(9), "store_id": "A", "sku": c.product["sku"], "units": 5} for c in cases]
    lots, _, schedule = price_cases(tmp_path, cases, deliveries=later)
    assert lots["restocked"].all()
    for case in cases:
        shelf, found = Shelf(case, 0.7), lots.filter(sku=case.product["sku"]).select(FIGURES).sum()
        exact = shelf.outcome(published_path(schedule, case, shelf))
        assert found.row(0)[:2] == pytest.approx(exact[:2], rel=1e-8)


def test_fresh_packs_that_would_be_cut_too_make_the_cut_shallower(tmp_path):
    def opening(settings, fresh):
        inventory = [lot(on_hand=14, days=0), lot(on_hand=fresh, days=9)]
        settings += "restocked = true\n"
        return price(write_chain(tmp_path, settings, inventory=inventory))[0]["opening_price"][0]

    assert opening("[prices]\n", 20) < opening(ONE_PRICE, 20) > opening(ONE_PRICE, 1)


def test_a_lot_that_is_alone_keeps_its_own_policy(tmp_path):
    plain, one = (price(write_chain(tmp_path, settings))[1] for settings in ("", ONE_PRICE))
    assert one.equals(plain)


def test_a_cut_lasts_as_long_as_the_lot_that_it_was_made_for(tmp_path):
    def night(number, *stocks):
        inventory = [lot(on_hand=n, days=days) for n, days in zip(stocks, (1, 9), strict=True)]
        publish(write_chain(tmp_path, ONE_PRICE, inventory=inventory), out, day(number))
        return sql(out, "SELECT DISTINCT current_price, opening_price FROM lots").row(0)

    out = tmp_path / "out"
    assert night(0, 30, 5)[1] < 2.99
    shelf, opening = night(1, 1, 5)
    assert opening == shelf < 2.99
    assert night(2, 0, 4) == (shelf, 2.99)


def test_a_large_shelf_is_solved_on_a_coarse_grid(tmp_path, monkeypatch):
    demand = [{"sku": "milk", "daily_units": 200, "elasticity": -2}]
    inventory = [lot(on_hand=700, days=1), lot(on_hand=300, days=3)]
    folder = write_chain(tmp_path, ONE_PRICE, inventory=inventory, demand=demand)
    coarse = price(folder)[0]
    monkeypatch.setattr("perish_solver.limits.ONE_PRICE_PLACES", (1000, 1000))
    exact = price(folder)[0]
    assert ("coarser" in coarse["note"][0], exact["note"][0]) == (True, None)
    assert coarse["value"].sum() == pytest.approx(exact["value"].sum(), rel=0.005)


def test_explain_names_one_price_as_binding(tmp_path, perish):
    inventory = [lot(on_hand=14, days=0), lot(on_hand=20, days=9)]
    publish(
        write_chain(tmp_path, ONE_PRICE + "restocked = true", inventory=inventory),
        tmp_path / "out",
        day(0),
    )
    found = perish(
        "explain",
        "--out",
        tmp_path / "out",
        "--store",
        "A",
        "--sku",
        "milk",
        "--at",
        "08:00",
        "--json",
    ).json
    assert found["best_price"] == found["price"]
    assert "one_price" in [bind["rule"] for bind in found["binding_rules"]]


def test_the_continuous_engine_refuses_it(tmp_path):
    with pytest.raises(Refusal, match="one_price: only the ladder engine"):
        price(write_chain(tmp_path, 'engine = "continuous"\n' + ONE_PRICE))
