import pytest

from perish_solver.errors import Refusal
from perish_solver.inputs.chain import read_chain
from testbed.chains import lot, plan_of, tables, write_chain


def faults_of(folder):
    with pytest.raises(Refusal) as refusal:
        read_chain(folder)
    return refusal.value.faults


def test_every_stopping_fault_is_listed_at_once(tmp_path):
    write_chain(
        tmp_path,
        "[prices]\ndiscount = [0.1]\ndecimals = 9",
        regions=None,
        stores=tables()["stores"] * 2,
        products=[{"sku": "milk", "regular prize": 2}],
    )
    faults = "\n".join(faults_of(tmp_path))
    for wanted in (
        "line 2: prices.discount: there is no such setting. Did you mean 'discounts'?",
        "pricing.toml, line 3: prices.decimals: 9 will not do",
        "there is no regions table",
        "products.csv, line 1: the column regular_price is missing. Did you mean 'regular prize'?",
        "stores.csv, line 5: duplicate store_id 'A', also at stores.csv, line 2. Keep one.",
    ):
        assert wanted in faults


def test_demand_or_sales_is_needed(tmp_path):
    assert "no demand or sales table" in faults_of(write_chain(tmp_path, demand=None))[0]


def test_two_demand_rows_for_one_key_must_be_points(tmp_path):
    write_chain(tmp_path, demand=tables()["demand"] * 2)
    assert "demand.csv, line 4: duplicate sku 'milk'" in faults_of(tmp_path)[0]


def test_a_rejected_product_takes_its_lots_with_it(tmp_path):
    products = tables()["products"]
    products[0]["regular_price"] = -2
    plan = plan_of(write_chain(tmp_path, products=products))
    assert set(plan.lots["sku"]) == {"rye"}
    assert "Its row there was rejected" in plan.inventory_rejected["detail"][0]


def test_a_stores_demand_row_wins_over_the_every_store_one(tmp_path):
    demand = [
        *tables()["demand"],
        {"store_id": "B", "sku": "milk", "daily_units": 9, "elasticity": 3},
    ]
    plan = plan_of(write_chain(tmp_path, demand=demand))
    found = plan.lot_inputs(plan.lots).filter(sku="milk")[
        "daily_units", "elasticity", "demand_source"
    ]
    assert found.rows() == [
        (5, -2, "table:all_stores"),
        (9, -3, "table:store"),
        (5, -2, "table:all_stores"),
    ]


def test_a_missing_received_gets_one_note(tmp_path):
    plan = plan_of(write_chain(tmp_path, inventory=[lot(s, received=None) for s in "AB"]))
    assert ["received is missing in 2" in note for note in plan.notes] == [True]
    assert plan.warnings == []
    assert plan.lots["received"].to_list() == [20, 20]


@pytest.mark.parametrize("empty", ["a.csv", "z.csv"])
def test_one_file_of_a_folder_may_have_no_rows(tmp_path, empty):
    folder = write_chain(tmp_path) / "products"
    folder.mkdir()
    (tmp_path / "products.csv").rename(folder / "m.csv")
    (folder / empty).write_text("sku,regular_price\n")
    assert read_chain(tmp_path).products.height == 2
    (folder / "m.csv").write_text("sku,regular_price\n")
    with pytest.raises(Refusal, match="it has no rows"):
        read_chain(tmp_path)
