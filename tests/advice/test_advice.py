"""In simulated shops. `python -m benchmarks advice` tries more of them."""

from dataclasses import replace

import polars as pl
import pytest

from perish_solver.advice.advice import advise
from perish_solver.advice.evidence import REASONS
from perish_solver.books.cases import usual_cases
from perish_solver.demand.estimate import restocking_alone
from perish_solver.inputs.chain import read_chain
from perish_solver.simulator.records import as_chain
from testbed.causes import CAUSES, WELL_RUN, advice_from, outcomes, tables_of, well_run, with_causes
from testbed.chains import DATE, day, lot, sql, write_chain
from testbed.nights import publish

SMALL = replace(WELL_RUN, stores=3)


@pytest.fixture(scope="module")
def planted():
    return with_causes(well_run("by sales, two days ahead", wanted=SMALL))


@pytest.fixture(scope="module")
def tables(planted):
    return tables_of(planted, days=84)


@pytest.fixture(scope="module")
def advice(planted, tables):
    return advice_from(planted, tables)


def test_the_planted_causes_are_named(advice):
    given = advice.drop_nulls("cause")
    assert (given["cause"] == given["planted"]).mean() > 0.9
    assert given.height > 0.8 * (advice["planted"] != "").sum()
    assert given["yearly_gain"].is_sorted(descending=True)
    assert given["remedy"].null_count() == 0


def test_following_each_kind_brings_about_what_it_promised(planted, advice):
    found = outcomes(planted, advice, days=182)
    assert found["cause"].to_list() == sorted(CAUSES)
    assert (found["brought"] / found["promised"]).is_between(0.5, 2).all(), found


def test_a_well_run_shop_with_another_ordering_rule_gets_next_to_none():
    shop = well_run("min and max", wanted=SMALL)
    assert advice_from(shop, tables_of(shop, days=84))["cause"].count() <= 3


def test_an_excess_on_one_weekday_is_put_down_to_that_day():
    wanted = replace(SMALL, stores=1, products=20, shelf_life=(4, 4), buyers=(8, 14))
    shop = well_run("top-up", wanted=wanted)
    shop.extra[:5, 4] = 3 * shop.shop.shelves["buyers"][:5]
    advice = advice_from(shop, tables_of(shop, days=84)).filter(pl.col("shelf") < 5)
    assert advice["cause"].to_list() == ["orders_too_high"] * 5
    assert advice["weekdays"].to_list() == ["fri"] * 5
    assert advice["remedy"].str.contains("less delivered on Fri:").all()


def test_a_case_is_inferred_despite_short_loads_unless_it_is_given(planted, tables):
    came = pl.DataFrame({"sku": "P001", "units": [12, 18, 24] * 30 + [7, 11]})
    came = came.with_columns(store_id=pl.lit("S01"), date=day(-1))
    deliveries = pl.concat([came, came.with_columns(sku=pl.lit("P002"))])
    products = tables["products"].with_columns(case_size=pl.when(sku="P002").then(3))
    chain = as_chain(planted.shop, tables | {"deliveries": deliveries, "products": products})
    assert usual_cases(chain)["case"].head(3).to_list() == [6, 3, 1]


def test_poor_records_give_no_advice_and_say_why(planted, tables, advice):
    first, second, third, fourth = advice.filter(cause="case_too_large")["shelf"].head(4)
    labels, date = planted.shop.labels.select("store_id", "sku"), pl.col("date")

    def of(shelf):
        return pl.struct("store_id", "sku") == labels.row(shelf, named=True)

    too_new = of(first) & (date < day(-30))
    lost = of(second) | (of(third) & (date > day(-35))) | (of(fourth) & (date.dt.day() % 3 == 0))
    poor = {name: tables[name].remove(too_new) for name in ("sales", "deliveries", "waste")}
    poor["deliveries"] = poor["deliveries"].remove(lost)
    found = dict(advice_from(planted, tables | poor)["shelf", "no_advice"].rows())
    assert [found[shelf] for shelf in (first, second, third, fourth)] == [
        REASONS[name] for name in ("too_new", "no_records", "idle", "unbalanced")
    ]


def test_the_views_the_command_and_explain_agree(planted, tables, advice, tmp_path, perish):
    publish(as_chain(planted.shop, tables), tmp_path, DATE)
    given = advice.drop_nulls("cause")
    assert sql(tmp_path, "FROM advice").equals(given.drop("no_advice", "shelf", "planted"))
    assert sql(tmp_path, "FROM no_advice").height == advice.height - given.height
    total = pytest.approx(given["yearly_gain"].sum())
    assert sql(tmp_path, "SELECT sum(yearly_gain) FROM advice_totals").item() == total

    shown = perish("advice", "--out", tmp_path, "--top", 2, "--json").json
    assert (shown["yearly_gain"], len(shown["shelves"]), len(shown["causes"])) == (total, 2, 5)
    row = given.filter(cause="case_too_large").row(0, named=True)
    shelf = "--out", tmp_path, "--store", row["store_id"], "--sku", row["sku"]
    for command in ("advice", "explain"):
        assert f"Ask for cases of {row['suggested_case']:g} in" in perish(command, *shelf).out
    assert REASONS["well_run"] in perish("advice", "--out", tmp_path).out
    assert "no shelf of 'P999'" in perish("advice", "--out", tmp_path, "--sku", "P999").err


def steady_shelf(folder, sale=(), waste=(), **product):
    """It gets 12 every six days, sells 1 a day for three, and wastes the rest."""
    shelf, days = {"store_id": "A", "sku": "milk"}, range(-84, 0)
    sales = [{"date": day(i), "units": int(i % 6 < 3), "price": 4} | dict(sale) for i in days]
    tables = {
        "products": [shelf | {"regular_price": 4, "unit_cost": 3, "shelf_life": 3} | product],
        "inventory": [lot(on_hand=12)],
        "sales": [shelf | row for row in sales],
        "deliveries": [shelf | {"date": day(i), "units": 12} for i in range(-84, 1, 6)],
        "waste": [shelf | {"date": day(i + 2), "units": 9} | dict(waste) for i in days[::6]],
    }
    chain = read_chain(write_chain(folder, demand=None, **tables), date=DATE)
    return chain, advise(chain, restocking_alone(chain, DATE), DATE).row(0, named=True)


def test_a_promotion_is_not_taken_for_the_price_nor_damage_for_waste(tmp_path):
    _, promoted = steady_shelf(tmp_path / "promoted", sale={"price": 2.8, "promo": 1})
    assert 0 < promoted["yearly_gain"] <= promoted["yearly_waste"]
    assert "costs at least as much" not in promoted["remedy"]
    assert steady_shelf(tmp_path / "damaged", waste={"reason": "damaged"})[1]["cause"] is None


def test_the_case_of_a_weighed_product_is_a_weight(tmp_path):
    chain, _ = steady_shelf(tmp_path, sale_unit=0.25, case_size=6)
    assert usual_cases(chain)["case"].to_list() == [24]
