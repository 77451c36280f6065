import numpy as np
import polars as pl
import pytest
from scipy import stats

from perish_solver.runs.schemas import LOTS_SHOWN
from testbed.chains import DATE, day, lot, price, same, tables, write_chain

RESTOCKED = "[prices]\nrestocked = true\n"
FREE_LABOUR = "change_cost = 0\nsticker_cost = 0\n"


def shoppers(**habits):
    return "[shoppers]\n" + "".join(f"{name} = {value}\n" for name, value in habits.items())


def delivery(offset, units, store="B"):
    return {"date": day(offset), "store_id": store, "sku": "milk", "units": units}


def beside_plenty(folder, settings, on_hand=6, **changed):
    """The `lots` row of a lot on its last day, beside far more fresh stock than will sell."""
    inventory = [lot("B", on_hand=on_hand, days=0), lot("B", on_hand=500, days=3)]
    lots, _, _ = price(write_chain(folder, settings, inventory=inventory, **changed))
    return lots.row(0, named=True)


def test_with_no_cut_a_lot_beside_plenty_sells_to_those_who_take_the_oldest(tmp_path):
    found = beside_plenty(tmp_path, RESTOCKED + shoppers(freshest_share=0.4))
    exact = stats.poisson(5 * 0.6).expect(lambda sold: 6 - sold, ub=6)
    assert found["baseline_waste"] == pytest.approx(exact, rel=1e-5)
    assert found["baseline_profit"] == pytest.approx(2.99 * (6 - exact) - 1.5 * 6, rel=1e-5)


def test_a_sticker_pays_by_winning_shoppers_over_where_demand_is_inelastic(tmp_path):
    habits = shoppers(freshest_share=1, switch_cut=0.1, sticker_elasticity=0)
    found = beside_plenty(tmp_path, RESTOCKED + FREE_LABOUR + habits)
    assert found["baseline_waste"] == pytest.approx(6, abs=1e-5)
    assert found["opening_price"] < 2.99
    # Every sale is one that fresh stock would have made, so each costs at least its margin.
    assert found["expected_displaced_margin"] >= (2.99 - 1.5) * found["expected_sold"] > 5
    gain = found["expected_revenue"] - found["expected_displaced_margin"]
    assert found["expected_profit"] - found["baseline_profit"] == pytest.approx(gain, abs=1e-5)
    assert found["value"] == pytest.approx(gain - found["expected_penalty"], abs=1e-5)
    assert gain > 0


def test_no_cut_is_made_that_would_only_give_away_margin(tmp_path):
    found = beside_plenty(tmp_path, RESTOCKED + shoppers(freshest_share=0, sticker_elasticity=0.5))
    assert found["lowest_price"] == 2.99
    assert found["expected_profit"] == pytest.approx(found["baseline_profit"])


def test_a_delivery_to_come_buries_the_lot_and_one_that_has_come_does_not_count_twice(tmp_path):
    def waste(*deliveries, **more):
        inventory = [lot("B", on_hand=12, days=2, **more)]
        products = [tables()["products"][0] | {"shelf_life": 3}]
        given = {"inventory": inventory, "products": products, "deliveries": deliveries}
        found = price(
            write_chain(
                tmp_path, shoppers(freshest_share=1), demand=tables()["demand"][:1], **given
            )
        )
        return found[0]["baseline_waste"].item()

    def left_after(days):
        return stats.poisson(5 * days).expect(lambda sold: 12 - sold, ub=12)

    nothing_more = delivery(2, 0)
    assert waste(nothing_more) == pytest.approx(left_after(3), rel=1e-4)
    assert waste(delivery(1, 500), nothing_more) == pytest.approx(left_after(1), rel=1e-4)
    assert waste(delivery(0, 12), nothing_more) == waste(nothing_more)
    assert waste(delivery(0, 500), nothing_more, counted_on=day(-1)) == pytest.approx(12, abs=1e-4)


def test_alpha_still_lowers_the_price_and_the_waste(tmp_path):
    inventory = [lot(store, on_hand=n, days=d) for store in "AB" for n, d in ((12, 0), (20, 3))]
    settings = RESTOCKED + FREE_LABOUR + shoppers(sticker_elasticity=1)
    lots, _, _ = price(write_chain(tmp_path, settings, inventory=inventory))
    poor, rich = lots.filter(expiry_date=DATE).to_dicts()
    assert poor["opening_price"] < rich["opening_price"]
    assert poor["expected_waste"] < rich["expected_waste"]
    # With no penalty from α, only the weight that breaks ties is left.
    assert rich["expected_penalty"] == pytest.approx(0.02 * 2.99 * rich["expected_waste"])
    assert poor["expected_penalty"] > rich["expected_penalty"]
    assert poor["expected_profit"] < rich["expected_profit"]


@pytest.mark.parametrize("seed", range(6))
def test_any_mix_of_rules_and_shelves_passes_the_gate_and_adds_up(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rules = [
        "max_step = 0.2",
        "markdown_days = 2",
        "min_cost_share = 1.2",
        "endings = [0.49, 0.99]",
        "markdown_only = false",
        "change_cost = 0.3",
        "sticker_cost = 0.05",
        "last_days_appeal = [0.8, 0]",
    ]
    settings = RESTOCKED + "".join(f"{rule}\n" for rule in rules if rng.random() < 0.5)
    inventory = [
        lot(store, sku, rng.integers(1, 60), rng.integers(6), lot_id=i, current_price=shelf)
        for store in "ABC"
        for sku, shelf in (("milk", rng.choice([2.99, 2.2])), ("rye", 4.5))
        for i in range(rng.integers(1, 6))
    ]
    stores = [row | {"closed_days": "tue" * (row["store_id"] == "C")} for row in tables()["stores"]]
    products = [
        tables()["products"][0],
        tables()["products"][1] | {"sale_unit": 0.4, "salvage_value": 0.5},
    ]
    lots, _, _ = price(
        write_chain(tmp_path, settings, inventory=inventory, stores=stores, products=products)
    )
    packs = lots.filter(sku="milk")
    assert (packs["expected_sold"] + packs["expected_waste"]).to_numpy() == pytest.approx(
        packs["on_hand"].to_numpy()
    )
    costs = pl.sum_horizontal(
        "expected_penalty", "expected_displaced_margin", "expected_relabel_cost"
    )
    value = pl.col("expected_revenue") + pl.col("salvage_value") * pl.col("expected_waste") - costs
    assert lots.select(value).to_series().to_numpy() == pytest.approx(
        lots["value"].to_numpy(), abs=1e-3
    )


@pytest.mark.parametrize("engine", ["ladder", "continuous"])
def test_restocked_and_one_off_products_are_priced_together_as_they_are_apart(tmp_path, engine):
    def shown(found, sku):
        lots, *rest = (table.filter(sku=sku) for table in found)
        return [lots.select(LOTS_SHOWN.keys()), *rest]

    head = f'engine = "{engine}"\n[day]\nslot_minutes = 60\n'
    mixed = price(write_chain(tmp_path, head + "[categories.Dairy]\nrestocked = true"))
    for sku, settings in (("milk", RESTOCKED), ("rye", "")):
        apart = price(write_chain(tmp_path, head + settings))
        assert same(shown(mixed, sku), shown(apart, sku))
    assert mixed[0]["restocked"].to_list() == [True, False] * 3


def test_auto_means_products_with_deliveries_and_false_means_none(tmp_path):
    def restocked(settings, **changed):
        lots, _, _ = price(write_chain(tmp_path, settings, **changed))
        return set(lots.filter("restocked")["sku"])

    assert restocked("") == set()
    assert restocked("", deliveries=[delivery(-1, 6)]) == {"milk"}
    assert restocked("[prices]\nrestocked = false") == set()


def test_a_missing_cost_is_assumed_and_labelled(tmp_path):
    products = [{"sku": "milk", "regular_price": 2.99}]
    given = {"products": products, "demand": tables()["demand"][:1]}
    found = beside_plenty(tmp_path, RESTOCKED + "assumed_margin = 0.4\nmin_cost_share = 2", **given)
    assert (found["assumed_cost"], found["floor_price"]) == (1.794, 0.01)
    assert "the unit cost is assumed" in found["note"]
    products[0]["unit_cost"] = 1.794
    costed = beside_plenty(tmp_path, RESTOCKED, **given)
    assert (costed["assumed_cost"], costed["expected_profit"]) == (None, found["expected_profit"])


def test_a_setting_wins_over_a_demand_row_and_that_over_the_prior(tmp_path):
    demand = [row | {"freshest_share": 0.8, "switch_cut": 0.2} for row in tables()["demand"]]
    settings = shoppers(sticker_elasticity=-0.5) + "[categories.Bakery]\nswitch_cut = 25"
    lots, _, _ = price(write_chain(tmp_path, settings, demand=demand))
    habits = lots.filter(store_id="A").select(
        "freshest_share", "switch_cut", "switch_cut_source", "sticker_elasticity", "switch_ageing"
    )
    assert habits.rows() == [(0.8, 0.2, "table", 0.5, 0.3), (0.8, 0.25, "set", 0.5, 0.3)]
