import shutil

import polars as pl
import pytest
from scipy import stats

from flows.cli.backtest_tables import policy_verdict
from testbed.chains import DATE, day, lot, same, snapshot, sql, write_chain
from testbed.histories import chain_of, simulate


def test_the_real_chain_is_priced_from_its_sales_alone(orange_juice, flow, tmp_path):
    shutil.copytree(orange_juice, tmp_path / "data", ignore=shutil.ignore_patterns("demand.*"))
    flow(tmp_path / "data", tmp_path / "out", date="1992-10-08")
    sources = sql(tmp_path / "out", "SELECT demand_source, count(*) FROM lots GROUP BY ALL")
    assert sources.rows() == [("fit:store", 913)]


def set_restocked(data, value):
    with (data / "pricing.toml").open("a") as settings:
        settings.write(f"[prices]\nrestocked = {value}\n")


@pytest.fixture
def data(tmp_path):
    inventory = [
        lot("S0", "P0", 40),
        lot("S0", "P0", 30, 3),
        lot("S1", "P1", 400),
        lot("S1", "P0", 3),
    ]
    chain_of(tmp_path / "data", simulate(stores=2, products=2, days=120)[0], inventory=inventory)
    return tmp_path / "data"


@pytest.mark.parametrize(
    ("suffix", "restocked"),
    [("csv", "false"), ("csv", '"auto"'), ("xlsx", '"auto"'), ("parquet", '"auto"')],
)
def test_a_fitted_table_fed_back_gives_the_same_prices(
    data, run, publish_or_copy, perish, tmp_path, suffix, restocked
):
    set_restocked(data, restocked)
    publish_or_copy(data, tmp_path / "fitted", DATE)
    used = sql(tmp_path / "fitted", "SELECT store_id, sku, source FROM demand ORDER BY ALL")
    assert used.rows() == [
        ("S0", "P0", "fit:store"),
        ("S1", "P0", "fit:store"),
        ("S1", "P1", "fit:store"),
    ]
    # History holds no cut past 40%, and only the glut of 400 needs one.
    extrapolated = sql(tmp_path / "fitted", "SELECT on_hand FROM lots WHERE extrapolated")
    assert extrapolated["on_hand"].to_list() == ([400] if restocked == "false" else [])

    (data / "inventory.csv").rename(tmp_path / "inventory.csv")
    assert (
        perish("fit", "--data", data, "--date", DATE, "--to", data / f"demand.{suffix}").status == 0
    )
    (tmp_path / "inventory.csv").rename(data / "inventory.csv")
    assert run(data, tmp_path / "fed").err == ""
    assert same(snapshot(tmp_path / "fed")[1:], snapshot(tmp_path / "fitted")[1:])


def test_a_demand_row_wins_over_the_fit(data, run, tmp_path):
    (data / "demand.csv").write_text("sku,daily_units\nP1,7\n")
    run(data, tmp_path / "out")
    found = sql(tmp_path / "out", "SELECT DISTINCT sku, demand_source FROM lots ORDER BY ALL")
    assert found.rows() == [("P0", "fit:store"), ("P1", "table:all_stores+prior")]


def test_the_backtest_agrees_with_the_published_run(data, run, perish, tmp_path):
    assert (
        "`perish simulate`"
        in perish("backtest", "--data", data, "--date", DATE, "--windows", 1).err
    )
    set_restocked(data, "false")
    run(data, tmp_path / "out")
    found = perish("backtest", "--data", data, "--date", DATE, "--windows", 2, "--json").json
    assert len(found["forecast"]["windows"]) == 2
    policies = pl.DataFrame(found["policies"], strict=False)
    assert policies.shape[0] == 5 * 6
    given = {row["policy"]: row for row in policies.filter(demand="as given").to_dicts()}
    totals = sql(tmp_path / "out", "SELECT sum(expected_revenue), sum(baseline_revenue) FROM lots")
    assert (given["ours"]["revenue"], given["no markdown"]["revenue"]) == pytest.approx(
        totals.row(0)
    )
    assert given["ours"]["value"] >= given["ours, α = 1"]["value"] - 1e-6
    assert (
        given["ours"]["value"] > given["best single price"]["value"] > given["no markdown"]["value"]
    )
    printed = perish("backtest", "--data", data, "--date", DATE, "--windows", 1).out
    assert ("modelled" in printed, printed.count("Verdict: ")) == (True, 2)


def test_a_window_with_no_sales_has_no_ratio(perish, tmp_path):
    sales = [
        {"date": day(-days), "store_id": "A", "sku": "milk", "units": int(days % 9 == 0)}
        for days in range(1, 60)
    ]
    # The store was open, but what did sell ran out, and is not scored.
    sales += [row | {"sku": "rye", "units": 3, "sold_out": 1} for row in sales]
    command = "backtest", "--data", write_chain(tmp_path, sales=sales), "--date", DATE
    printed = perish(*command, "--window-days", 7, "--windows", 1).out
    assert ("inf" in printed, "no sales" in printed) == (False, True)
    assert "Nothing sold in these windows" in printed


def test_the_verdict_says_when_a_simpler_policy_wins():
    rows = [
        {"demand": demand, "policy": policy, "value": value, "revenue": 200}
        for demand, values in {"as given": (100, 90), "level -30%": (70, 76)}.items()
        for policy, value in zip(("ours", "fixed calendar"), values, strict=True)
    ]
    assert "No simpler policy beats ours" in policy_verdict(rows[:2])
    assert "fixed calendar is 3.0% of revenue ahead (level -30%)" in policy_verdict(rows)


def test_a_calendar_is_valued_as_by_hand_also_under_other_demand(perish, tmp_path):
    write_chain(tmp_path, inventory=[lot(on_hand=500, days=1), lot("B", on_hand=10, days=0)])
    command = "backtest", "--data", tmp_path, "--date", DATE, "--json", "--calendar"
    rows = pl.DataFrame(perish(*command, "0=25%", "0@18:00=0.4").json["policies"], strict=False)

    def revenue(level, elasticity):
        def mean(price, hours):
            return level * hours / 14 * (price / 2.99) ** elasticity

        def sold(total):
            return stats.poisson.sf(range(10), total).sum()

        early, late = mean(2.24, 10), mean(1.79, 4)
        small = 2.24 * sold(early) + 1.79 * (sold(early + late) - sold(early))
        return small + 2.99 * level + 2.24 * early + 1.79 * late

    wanted = [
        revenue(5, -2),
        revenue(5, -1.4),
        revenue(5, -2.6),
        revenue(3.5, -2),
        revenue(6.5, -2),
    ]
    assert rows.filter(policy="fixed calendar")["revenue"].to_list() == pytest.approx(
        wanted, rel=1e-9
    )
    assert "DAYS_LEFT" in perish(*command, "soon").err
