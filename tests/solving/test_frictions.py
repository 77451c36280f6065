"""What siblings, labour and doubt do to a restocked lot, and the gain that adds up."""

import polars as pl
import pytest
from scipy import stats

from perish_solver.demo import template
from perish_solver.engines.restocked.response import expected_newcomers
from perish_solver.runs.summary import assumed_labour
from testbed.chains import DATE, day, lot, price, sql, write_chain
from testbed.nights import publish

RESTOCKED = "[prices]\nrestocked = true\n"
FREE_LABOUR = "change_cost = 0\nsticker_cost = 0\n"
KEEN = "[shoppers]\nfreshest_share = 0\nany_date_share = 0\nsticker_elasticity = 2\n"
ALONE = "sibling_share = 0\n"


def dairy(folder, settings, on_hand=14, **cream):
    """Milk on its last day, beside cream that has a margin of 2."""
    products = [
        {"sku": "milk", "regular_price": 3, "unit_cost": 1.5, "category": "Dairy"},
        {"sku": "cream", "regular_price": 5, "unit_cost": 3, "category": "Dairy"} | cream,
    ]
    return write_chain(
        folder,
        settings,
        products=products,
        inventory=[lot("B", on_hand=on_hand, days=0), lot("B", "cream", 3, 9)],
        demand=[{"sku": sku, "daily_units": 5} for sku in ("milk", "cream")],
    )


def milk(folder):
    return price(folder)[0].filter(sku="milk").row(0, named=True)


def test_a_cut_is_charged_for_the_margin_of_the_sibling_that_its_newcomers_leave(tmp_path):
    """With far too much stock at a pinned half price, there are three newcomers to a regular."""

    def displaced(share, **cream):
        settings = f"{RESTOCKED}{FREE_LABOUR}{KEEN}sibling_share = {share}"
        folder = dairy(tmp_path / f"{share}{cream}", settings, 200, **cream)
        (folder / "overrides.csv").write_text("sku,price\nmilk,1.5\n")
        return milk(folder)

    alone, beside = displaced(0), displaced(0.4)
    taken = beside["expected_displaced_margin"] - alone["expected_displaced_margin"]
    assert beside["sibling_margin"] >= 2
    assert taken == pytest.approx(0.4 * 3 * 5 * beside["sibling_margin"], rel=1e-3)
    elsewhere = displaced(0.4, group="Cooking")
    assert elsewhere["expected_profit"] == pytest.approx(alone["expected_profit"])


def test_a_cut_that_only_moves_shoppers_from_a_sibling_is_not_made(tmp_path):
    shares = [f"{RESTOCKED}{KEEN}sibling_share = {share}" for share in (0, 1)]
    alone, beside = (milk(dairy(tmp_path / str(i), s)) for i, s in enumerate(shares))
    assert alone["lowest_price"] < beside["lowest_price"] == 3


def test_a_far_dearer_sibling_costs_no_more_than_the_products_own_price(tmp_path):
    assert milk(dairy(tmp_path, RESTOCKED, regular_price=30))["sibling_margin"] == 3


def test_labour_is_assumed_in_proportion_to_prices_and_said(tmp_path):
    run = publish(dairy(tmp_path / "data", RESTOCKED + KEEN + ALONE), tmp_path / "out", DATE)
    found = run.table("lots").filter(sku="milk").collect().row(0, named=True)
    assert (found["change_cost"], found["sticker_cost"]) == (0.04 * 4, 0.006 * 4)
    assert found["expected_relabel_cost"] > 0.16
    (line,) = assumed_labour(run)
    assert "0.16 USD for a change of price and 0.024 USD for a sticker" in line


@pytest.mark.parametrize("settings", [RESTOCKED + FREE_LABOUR, "[prices]\nrestocked = false\n"])
def test_labour_is_free_if_it_is_set_so_and_for_one_off_stock(tmp_path, settings):
    run = publish(dairy(tmp_path / "data", settings + KEEN + ALONE), tmp_path / "out", DATE)
    lots = run.table("lots").collect()
    assert lots["lowest_price"].min() < 3
    assert lots["expected_relabel_cost"].sum() == 0
    assert assumed_labour(run) == []


@pytest.mark.parametrize("cut", [0.1, 0.3, 0.5])
def test_the_expected_newcomers_are_the_mean_over_the_elasticity(cut):
    exact = stats.norm(1.5, 0.4).expect(lambda e: (1 - cut) ** -e - 1, lb=-5, ub=8)
    assert expected_newcomers(cut, 1.5, 0.4) == pytest.approx(exact, rel=1e-4)
    assert exact > (1 - cut) ** -1.5 - 1


def test_with_nothing_known_only_a_plainly_overstocked_last_day_is_cut(tmp_path):
    few, many = (milk(dairy(tmp_path / str(n), RESTOCKED, n, group="Cooking")) for n in (3, 25))
    assert many["sticker_elasticity_source"] == "prior"
    assert many["lowest_price"] < few["lowest_price"] == 3
    assert many["expected_waste"] < many["baseline_waste"] - 2


def test_no_lot_makes_more_than_its_stock_times_its_margin(demo):
    lots = sql(demo / "out", "SELECT * FROM lots")
    lots = lots.join(pl.read_csv(template() / "products.csv").select("sku", "unit_cost"), "sku")
    over = lots["expected_profit"] - lots["on_hand"] * (lots["regular_price"] - lots["unit_cost"])
    assert over.count() > 50
    assert over.max() < 1e-9


def test_the_gains_of_the_days_are_totalled_by_week(tmp_path):
    nights = {}
    for night in (5, 6, 7):  # Saturday to Monday
        inventory = [lot("B", on_hand=30 - night, days=9), lot("B", "rye", 20 - night, 7)]
        folder = write_chain(tmp_path / str(night), inventory=inventory)
        run = publish(folder, tmp_path / "out", day(night))
        nights[night] = run.table("lots").select(pl.sum("day_gain")).collect().item()
    weeks = sql(tmp_path / "out", "SELECT week, sum(gain), max(days) FROM weekly_gain GROUP BY 1")
    assert sorted(weeks.rows()) == [
        (DATE, pytest.approx(nights[5] + nights[6], abs=1e-3), 2),
        (day(7), pytest.approx(nights[7], abs=1e-3), 1),
    ]
    assert min(nights.values()) > 0
