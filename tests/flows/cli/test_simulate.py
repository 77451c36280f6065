import re

import polars as pl
import pytest

from testbed.chains import DATE, sql

pytestmark = pytest.mark.slow

SMALL = "--stores", 3, "--products", 10, "--weeks", 2, "--history-weeks", 4, "--date", DATE


def test_the_figures_add_up_by_region_and_category_and_are_drawn(perish, tmp_path):
    chart = tmp_path / "trial.svg"
    options = "--shoppers", "freshest", "--calendar", "1=20%", "--json", "--to", chart
    found = perish("simulate", *SMALL, *options).json
    (trial,) = found["trials"]
    assert (found["results_are"], trial["shelves"]) == ("simulated", 30)
    rows = pl.DataFrame(trial["scores"], strict=False, infer_schema_length=None)
    totals = rows.group_by("policy", "by").agg(pl.col("profit", "stickers").sum().round(3))
    assert totals.height == 4 * 3
    assert totals.drop("by").unique().height == 4
    chain = {row["policy"]: row for row in rows.filter(by="chain").to_dicts()}
    assert chain["no markdown"]["gain"] == chain["no markdown"]["stickers"] == 0
    assert chain["best calendar"]["gain"] >= chain["your calendar"]["gain"]  # it is in the grid
    assert all(
        word in chart.read_text("utf-8") for word in ("Simulated", "Bakery", "Coast", "ours")
    )


def test_a_lone_region_is_not_shown_beside_the_chain(perish):
    shown = perish("simulate", "--stores", 1, *SMALL[2:], "--shoppers", "freshest").out
    rows = re.findall(r"^(\S.*?) +no markdown +-?\d", shown, re.MULTILINE)
    assert rows == ["All", "Bakery", "Dairy", "Meat", "Produce", "Ready meals"]


def test_a_written_chain_is_priced_as_restocked(perish, run, tmp_path):
    data = tmp_path / "data"
    options = "--weeks", 0, "--write", data, "--set", "categories.Ready meals.max_step=0.2"
    options += "--frictions", "siblings", "promotions"
    command = "simulate", "--stores", 2, "--products", 10, "--date", DATE, *options
    assert perish(*command).status == 0
    assert run(data, tmp_path / "out").err == ""
    lots = sql(tmp_path / "out", "FROM lots")
    assert lots["restocked"].all()
    assert lots["on_hand"].sum() == pl.read_csv(data / "inventory.csv")["on_hand"].sum()
    assert "is not empty" in perish(*command).err


def test_a_users_chain_is_played_with_its_own_products_and_rules(perish, demo):
    command = "simulate", "--data", demo / "data", "--date", DATE, "--shoppers", "mixed"
    shown = perish(*command, "--weeks", 2, "--history-weeks", 4).out
    assert all(word in shown for word in ("64 shelves", "CNY", "xining", "Meat", "not field"))
    found = perish(*command, "--weeks", 2, "--set", "prices.discounts=[]", "--json").json
    ours = [row for row in found["trials"][0]["scores"] if row["policy"] == "ours"]
    # What the history's calendar had cut before the trial is not cut again.
    assert {row["stickers"] for row in ours} == {0}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--weeks", 1], "--weeks must be from 2"),
        (["--weeks", 0], "--weeks must be from 2"),
        (["--stores", 1000], "--stores × --products"),
        (["--calendar", "soon"], "DAYS_LEFT"),
        (["--to", "chart.doc"], "must end in"),
        (["--set", "shoppers.freshest=1"], "Did you mean 'freshest_share'"),
    ],
)
def test_a_wrong_option_is_named(perish, options, words):
    result = perish("simulate", *options)
    assert (result.status, words in result.err) == (1, True)
