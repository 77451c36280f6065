import numpy as np
import polars as pl
import pytest

from testbed.chains import lot, plan_of, price, write_chain
from testbed.joint import two_lot_cases


@pytest.mark.slow
def test_two_lots_come_close_to_the_joint_optimum(tmp_path):
    gaps = []
    for joint, choosers, lots in two_lot_cases(tmp_path, 400):
        (best, best_revenue), (value, revenue) = joint.solve(), joint.solve(choosers)
        published = lots["value"].sum(), lots["expected_revenue"].sum()
        assert published == pytest.approx((value, revenue), rel=1e-9, abs=1e-9)
        gaps.append((best - value) / best_revenue)
    assert min(gaps) > -1e-9
    # docs/model.md gives 0.02% and 2.9%, for these same cases.
    assert np.mean(gaps) < 0.00025
    assert max(gaps) < 0.0295


@pytest.mark.parametrize("engine", ["ladder", "continuous"])
def test_a_products_lots_never_sell_more_than_its_customers_could_buy(tmp_path, engine):
    rng, inventory, demand = np.random.default_rng(1), [], []
    stores = [{"store_id": f"S{i}", "region_id": "poor"} for i in range(30)]
    for store in (row["store_id"] for row in stores):
        for i in range(rng.integers(2, 6)):
            inventory.append(
                lot(store, on_hand=rng.integers(5, 80), days=rng.integers(4), lot_id=i)
            )
        spread = rng.choice([1, 3])
        demand.append(
            {
                "store_id": store,
                "sku": "milk",
                "daily_units": 4,
                "elasticity": -2,
                "dispersion": spread,
            }
        )
    settings = f'engine = "{engine}"\n[day]\nslot_minutes = 20\n[prices]\nmin_cost_share = 1'
    lots, _, _ = price(
        write_chain(tmp_path, settings, stores=stores, inventory=inventory, demand=demand)
    )
    totals = lots.group_by("store_id").agg(
        pl.col("expected_sold").sum(), days=pl.col("expiry_date").dt.day().max()
    )
    share = totals["expected_sold"] / (totals["days"] * 4 * (1.5 / 2.99) ** -2)
    assert 0.99 < share.max() <= 1 + 1e-9
    assert (lots["expected_sold"] + lots["expected_waste"]).to_numpy() == pytest.approx(
        lots["on_hand"].to_numpy()
    )


@pytest.mark.parametrize("engine", ["ladder", "continuous"])
def test_one_lot_cut_in_three_is_worth_the_same(tmp_path, engine):
    inventory = [lot("B", on_hand=30), *(lot("A", on_hand=10, lot_id=name) for name in "abc")]
    stores = [{"store_id": store, "region_id": "rich"} for store in "AB"]
    settings = f'engine = "{engine}"\n[prices]\ndiscounts = []'
    lots, _, _ = price(write_chain(tmp_path, settings, stores=stores, inventory=inventory))
    figures = (
        "value",
        "expected_revenue",
        "expected_waste",
        "baseline_revenue",
    )
    cut, whole = (
        lots.group_by("store_id")
        .agg(pl.col(figures).sum())
        .sort("store_id")
        .drop("store_id")
        .rows()
    )
    assert cut == pytest.approx(whole, rel=1e-9)


def test_stock_queued_behind_a_lot_lowers_its_price(tmp_path):
    inventory = [lot("A", on_hand=8, days=1), lot("C", on_hand=8, days=1), lot("C", on_hand=50)]
    lots, _, _ = price(write_chain(tmp_path, inventory=inventory))
    alone, in_front, _ = lots["opening_price"]
    assert in_front < alone == 2.99
    assert lots["approximate"].to_list() == [False, True, True]


@pytest.mark.parametrize(
    ("settings", "dispersion", "refused"),
    [("", 1000, 3), ("[prices]\nrestocked = true", 1000, 0), ('engine = "continuous"', 1, 0)],
)
def test_lots_that_are_together_too_much_work_are_refused(tmp_path, settings, dispersion, refused):
    inventory = [
        lot(on_hand=120, days=20),
        lot(on_hand=230, days=131),
        lot(on_hand=320, days=167),
        lot(sku="rye"),
    ]
    demand = [
        {"sku": sku, "daily_units": 2000, "dispersion": dispersion} for sku in ("milk", "rye")
    ]
    plan = plan_of(write_chain(tmp_path, settings, inventory=inventory, demand=demand))
    assert plan.rejected["reason"].to_list() == ["too_much_work"] * refused
    assert plan.lots.height == 4 - refused
