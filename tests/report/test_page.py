import json
import re

import pytest

from testbed.chains import day, lot, sql, tables, write_chain
from tests.pages import NAMES


@pytest.mark.parametrize("width", [1280, 390])
def test_from_the_totals_through_a_region_to_a_lot(demo, visit, width):
    out = demo / "out"
    totals = "sum(expected_revenue), sum(expected_waste), count_if(opening_price < current_price)"
    revenue, waste, markdowns = sql(out, f"SELECT {totals} FROM lots").row(0)
    with visit(out / "report.html", width) as page:
        profit = sql(out, "SELECT sum(expected_profit) FROM lots").item()
        assert page.locator(".figure").first.inner_text() == f"{profit:,.0f}"
        assert page.inner_text("#revenue") == f"{revenue:,.0f}"
        assert float(page.get_attribute("#waste", "data-value")) == pytest.approx(waste)
        assert page.inner_text("#markdowns") == str(markdowns)
        page.wait_for_selector("#waste-chart .mark-rect path")
        assert page.locator("#waste-chart .mark-rect path").count() == 2 * 7
        assert page.evaluate("document.documentElement.scrollWidth") <= width

        page.click("#regions a:has-text('Xining')")
        page.click("#stores a:has-text('XN01')")
        page.click("#lots a:has-text('tofu')")
        page.wait_for_selector("#policy-chart .mark-line path")
        tofu = "store_id = 'XN01' AND sku = 'TOFU-400' AND lot_id = '2027-03-01'"
        rows = sql(
            out,
            f"""
            FROM policy JOIN (
                SELECT *, lag(price, 1, 5.0) OVER (ORDER BY starts_at) AS shelf
                FROM schedule WHERE {tofu}
            ) USING (store_id, sku, lot_id, starts_at)
            WHERE shelf BETWEEN current_from AND current_to
        """,
        )
        assert page.locator("#policy-chart .mark-rect.role-mark path").count() == rows.height > 3
        opening = sql(out, f"SELECT opening_price FROM lots WHERE {tofu}").item()
        assert page.inner_text("#detail .figure") == f"{opening:.2f}"
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_names_stay_text_on_every_page(hostile, visit, perish, tmp_path):
    with visit(hostile / "report.html") as page:
        assert NAMES[0] in page.inner_text("#attention")
        page.click("#regions a")
        page.click("#stores a")
        assert set(page.locator("#lots a").all_text_contents()) == set(NAMES)
        page.click("#lots a:has-text('script')")
        page.wait_for_selector("#policy-chart .mark-line path")
        assert page.locator("img").count() == 0
    perish("export", "--out", hostile, "--to", tmp_path / "sheet.html")
    with visit(tmp_path / "sheet.html") as page:
        assert NAMES[0] in page.inner_text("table")
    perish("whatif", "--out", hostile, "--alpha", 0, 1, "--to", tmp_path / "chart.html")
    with visit(tmp_path / "chart.html") as page:
        page.wait_for_selector(".mark-symbol path")
    printed = perish("query", "--out", hostile, "SELECT name FROM lots").out
    printed += perish("explain", "--out", hostile, "--store", "007", "--sku", "003").out
    assert all(name in printed for name in NAMES[:3])
    assert "\x1b" not in printed


def test_attention_is_drawn_to_trouble_and_alpha_is_measured(run, perish, tmp_path):
    data, out = tmp_path / "data", tmp_path / "out"
    demand = [
        {"sku": "milk", "daily_units": 9, "elasticity": -0.8, "curve": "exponential"},
        {"sku": "rye", "daily_units": 3},
    ]
    run(write_chain(data, demand=demand), out)
    inventory = [lot("A", on_hand=60), lot("A", "rye", 1, 1), lot("C", on_hand=1), lot("Z")]
    inventory[1]["current_price"] = 4.5
    run(
        write_chain(data, "max_rejected_share = 0.3", demand=demand, inventory=inventory),
        out,
        date=day(1),
        status=3,
    )
    page = (out / "report.html").read_text("utf-8")
    for words in (
        "B is carried from 2027-03-01",
        "Rejected rows: 1",
        "elasticity assumed",
        "moves since 2027-03-01: 2",
    ):
        assert words in page
    regions = {region["region_id"]: region for region in embedded(page)["regions"]}
    now, neutral = perish(
        "whatif", "--out", out, "--set", "alpha.low_alpha=1", "--json"
    ).json.values()
    assert (regions["poor"]["alpha_share"], regions["rich"]["alpha_share"]) == (0.3333, 0)
    saved = now[0]["expected_waste"] - neutral[0]["expected_waste"]
    assert regions["poor"]["alpha_waste"] == pytest.approx(saved, abs=1e-4)


def embedded(page):
    return json.loads(re.search('id="data">(.*?)</script>', page)[1])


def test_a_large_chain_shows_the_lots_that_matter_and_a_store_in_full(
    demo, perish, tmp_path, monkeypatch
):
    monkeypatch.setattr("perish_solver.solving.ladder.LadderEngine.report_lots", 10)
    monkeypatch.setattr("perish_solver.report.page._LEADING", 3)
    command = "report", "--out", demo / "out", "--to", tmp_path / "report.html"
    assert perish(*command).status == 0
    lots = embedded((tmp_path / "report.html").read_text("utf-8"))["lots"]
    stake = "abs(expected_profit - baseline_profit) + expected_waste * regular_price"
    assert lots[0]["at_stake"] == pytest.approx(
        sql(demo / "out", f"SELECT max({stake}) FROM lots").item()
    )
    assert len(lots) < 25
    assert perish(*command, "--store", "SH01").status == 0
    lots = embedded((tmp_path / "report.html").read_text("utf-8"))["lots"]
    assert len(lots) == sql(demo / "out", "FROM lots WHERE store_id = 'SH01'").height


def test_prices_go_out_even_if_the_report_fails(run, tmp_path, monkeypatch):
    monkeypatch.setattr("tasks.publish.write_report", lambda *_: 1 / 0)
    result = run(write_chain(tmp_path / "data"), tmp_path / "out")
    assert "The report could not be written" in result.err
    assert sql(tmp_path / "out", "FROM lots").height == len(tables()["inventory"])
