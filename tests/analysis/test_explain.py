import polars as pl
import pytest

from testbed.chains import lot, sql, tables, write_chain
from testbed.oracle import dense_values
from testbed.rulebook import problem_of


def explained(perish, out, store, sku, *options):
    return perish("explain", "--out", out, "--store", store, "--sku", sku, "--json", *options).json


def test_the_best_ranked_price_is_the_published_one_in_two_demo_stores(demo, perish, monkeypatch):
    """Each lot that is cut, and the freshest of each product."""
    # Fourteen more solves a lot, which have no part in the ranking. The tests below make them.
    monkeypatch.setattr("perish_solver.analysis.explain._price_if", lambda _, now, __: now.price)
    lots = sql(demo / "out", "FROM lots WHERE store_id IN ('XN01', 'SH01')")
    is_freshest = pl.col("expiry_date") == pl.max("expiry_date").over("sku")
    is_cut = pl.col("opening_price") < pl.col("regular_price")
    for row in lots.filter(
        is_cut | is_freshest & pl.struct("sku", "lot_id").is_first_distinct()
    ).to_dicts():
        found = explained(
            perish,
            demo / "out",
            row["store_id"],
            row["sku"],
            "--lot",
            row["lot_id"],
            "--at",
            "08:00",
        )
        assert found["rungs"][0]["price"] == found["price"] == row["opening_price"]
        assert found["expected_profit"] == pytest.approx(row["expected_profit"])


def test_it_leads_with_profit_and_says_where_each_habit_came_from(demo, perish):
    command = "explain", "--out", demo / "out", "--store", "XN01", "--at", "08:00", "--sku"
    lines = perish(*command, "BERRY-250").out.splitlines()
    assert "profit" in lines[1]
    assert "margin taken from other packs" in lines[2]
    assert any("take the freshest" in line and "learnt from" in line for line in lines)
    assert "50% (from the demand table)" in perish(*command, "TOFU-400").out


@pytest.mark.parametrize("engine", ["ladder", "continuous"])
def test_a_later_state_of_lots_that_share_customers(run, perish, tmp_path, engine):
    inventory = [lot(on_hand=9, days=1), lot(on_hand=25, days=2)]
    run(
        write_chain(
            tmp_path / "data", f'engine = "{engine}"\n[day]\nslot_minutes = 60', inventory=inventory
        ),
        tmp_path / "out",
    )
    for name, stock in (("2027-03-02", 3), ("2027-03-03", 25), ("2027-03-03", 11)):
        state = (
            "--lot",
            name,
            "--on-hand",
            stock,
            "--at",
            "2027-03-02 15:00",
            "--current-price",
            2.69,
        )
        found = explained(perish, tmp_path / "out", "A", "milk", *state)
        assert found["best_price"] == found["price"]


def test_the_binding_rule_and_the_price_at_alpha_one(run, perish, demo, tmp_path):
    glut = lot(on_hand=60)
    run(
        write_chain(tmp_path / "data", "[prices]\nmax_step = 0.25", inventory=[glut]),
        tmp_path / "out",
    )
    found = explained(perish, tmp_path / "out", "A", "milk", "--at", "08:00")
    assert found["binding_rules"] == [{"rule": "max_step", "price_without": 1.5}]
    assert [rung["barred_by"] for rung in found["rungs"]] == [None] * 3 + ["max_step"] * 3
    assert found["demand_at_regular_price"] == pytest.approx(15)
    problem, _ = problem_of(
        {"max_step": 0.25}, tables()["products"][0], glut, tables()["demand"][:1], 0.3
    )
    assert found["rungs"][0]["value"] == pytest.approx(dense_values(problem)[0, -1, 0])

    poor, rich = (
        explained(perish, demo / "out", store, "TOFU-400", "--at", "08:00")
        for store in ("XN01", "SH01")
    )
    assert poor["price"] < poor["price_at_alpha_1"] == rich["price"]
