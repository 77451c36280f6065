import polars as pl
import pytest

from testbed.chains import day, lot, price, sql, write_chain

FIGURES = "expected_profit", "expected_revenue", "expected_waste", "expected_penalty"


def totals(rows):
    return pl.DataFrame(rows, infer_schema_length=None).select(FIGURES).sum().row(0)


@pytest.mark.parametrize("source", ["out", "data"])
def test_with_nothing_changed_the_published_totals_come_back(demo, perish, source):
    before = {path: path.stat().st_mtime_ns for path in demo.rglob("*")}
    given = (
        ("--out", demo / "out")
        if source == "out"
        else ("--data", demo / "data", "--date", "2027-03-01")
    )
    found = perish("whatif", *given, "--set", "prices.markdown_only=true", "--json").json
    published = totals(sql(demo / "out", "FROM lots"))
    assert (
        totals(found["current"]) == totals(found["changed"]) == pytest.approx(published, rel=1e-10)
    )
    assert {path: path.stat().st_mtime_ns for path in demo.rglob("*")} == before


def test_a_change_gives_what_a_run_with_it_would(run, perish, tmp_path):
    run(write_chain(tmp_path / "data", "[categories.Dairy]\nmax_step = 0.3"), tmp_path / "out")
    changes = (
        "alpha.low_alpha=0",
        "prices.discounts=[15, 25]",
        "categories.Bakery.penalty_share=200%",
    )
    found = perish("whatif", "--out", tmp_path / "out", "--set", *changes, "--json").json
    settings = "[categories.Dairy]\nmax_step = 0.3\n[categories.Bakery]\npenalty_share = 2\n"
    settings += "[prices]\ndiscounts = [15, 25]"
    anchors = "[alpha]\nlow_level = 100\nhigh_level = 200\nlow_alpha = 0"
    assert totals(found["changed"]) == pytest.approx(
        totals(price(write_chain(tmp_path / "data", settings, anchors))[0])
    )
    for change, words in (
        ("prices.discount=1", "Did you mean 'discounts'"),
        ("timezone=UTC", "only these"),
        ("x", "KEY=VALUE"),
    ):
        assert words in perish("whatif", "--out", tmp_path / "out", "--set", change).err


def test_a_waste_target_is_met_at_least_cost_or_said_to_be_out_of_reach(demo, perish, tmp_path):
    grid = [step / 50 for step in range(51)]
    found = perish(
        "whatif", "--out", demo / "out", "--waste-target", "5.5%", "--alpha", *grid, "--json"
    ).json
    frontier = pl.DataFrame(found["frontier"], infer_schema_length=None)
    frontier = frontier.filter(pl.col("expected_waste") <= 0.055 * pl.col("on_hand"))
    assert {row["met"] for row in found["target"]} == {True, False}
    for row in found["target"]:
        rivals = frontier.filter(region_id=row["region_id"])["expected_profit"]
        assert row["met"] == (len(rivals) > 0) == (row["expected_waste"] <= 0.055 * row["on_hand"])
        # The search is coarse and then fine, and restocked profit is not smooth in α.
        assert (rivals <= row["expected_profit"] * 1.002).all()


def test_a_higher_penalty_buys_less_waste_and_is_drawn(demo, perish, tmp_path):
    command = "whatif", "--out", demo / "out", "--penalty", 0, 0.5, 4
    found = perish(*command, "--json", "--to", tmp_path / "frontier.svg").json
    waste = [row["expected_waste"] for row in found["frontier"] if row["region_id"] == "xining"]
    assert waste[0] > waste[1] > waste[2]
    assert waste[1] == pytest.approx(found["current"][0]["expected_waste"])
    assert "Xining" in (tmp_path / "frontier.svg").read_text("utf-8")
    assert "frontier of profit against waste (modelled)" in perish(*command).out


def test_a_carried_store_keeps_its_published_figures(run, perish, tmp_path):
    inventory = [lot(on_hand=30, days=0), lot(on_hand=14), lot("B", "rye")]
    run(write_chain(tmp_path / "data", inventory=inventory), tmp_path / "out")
    write_chain(tmp_path / "data", inventory=inventory[2:])
    run(tmp_path / "data", tmp_path / "out", "--allow-shrink", date=day(1), status=3)
    found = perish(
        "whatif", "--out", tmp_path / "out", "--set", "categories.Bakery.decimals=2", "--json"
    ).json
    assert totals(found["changed"]) == pytest.approx(totals(sql(tmp_path / "out", "FROM lots")))


def test_the_shoppers_and_the_model_can_be_changed(demo, perish):
    def waste(change):
        found = perish("whatif", "--out", demo / "out", "--set", change, "--json").json
        return sum(row["baseline_waste"] for row in found["changed"])

    assert (
        waste("prices.restocked=false")
        < waste("prices.decimals=2")
        < waste("shoppers.freshest_share=1")
    )
