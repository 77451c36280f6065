import json
import re

import pytest

from perish_solver.report.page import write_report
from testbed.chains import a_day_later, day, lot, sql, tables, write_chain
from testbed.nights import publish
from tests.pages import NAMES, fits_its_width


def column(page, table, number):
    return page.locator(f"{table} td:nth-child({number})").all_text_contents()


@pytest.mark.parametrize("width", [1280, 390])
def test_from_the_totals_through_a_region_to_a_lot(demo, visit, width):
    out = demo / "out"
    totals = "sum(expected_revenue), sum(expected_waste), count_if(opening_price < current_price)"
    revenue, waste, markdowns = sql(out, f"SELECT {totals} FROM lots").row(0)
    with visit(out / "report.html", width) as page:
        profit = sql(out, "SELECT sum(expected_profit) FROM lots").item()
        assert page.inner_text("#profit") == f"{profit:,.0f}"
        assert page.inner_text("#revenue") == f"{revenue:,.0f}"
        assert float(page.get_attribute("#waste", "data-value")) == pytest.approx(waste)
        assert page.inner_text("#markdowns") == str(markdowns)
        gain = sql(out, "SELECT sum(gain) FROM weekly_gain").item()
        assert page.inner_text("#day-gain") == f"{gain:+,.2f}"
        assert f"Week of {day(0)}: {gain:+,.2f} in 1 day" in page.inner_text("#weeks")
        assert [heading.split()[:3] for heading in page.locator("h2").all_inner_texts()] == [
            ["What", "needs", "you"],
            ["What", "changes"],
            ["The", "pilot:", "our"],
            ["What", "it", "is"],
            ["Did", "last", "week's"],
            ["What", "no", "price"],
            ["What", "α", "does"],
        ]
        remedy = sql(out, "SELECT remedy FROM advice ORDER BY yearly_gain DESC").item(0, 0)
        assert remedy in page.inner_text("#advised-shelves")
        assert page.inner_text("#verdict").startswith("After 28 days")
        assert "This pilot is simulated" in page.inner_text("#pilot + .card")
        assert page.locator("#effects .interval").count() == 4
        assert fits_its_width(page)

        page.click("#regions a:has-text('Xining')")
        page.click("#stores-list a:has-text('XN01')")
        assert fits_its_width(page)
        page.click("#lots-list a:has-text('tofu')")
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
        assert page.locator("#policy-chart rect").count() == rows.height > 3
        listed = column(page, "#prices", 2)
        assert [float(text) for text in listed] == sql(out, f"FROM schedule WHERE {tofu}")[
            "price"
        ].to_list()
        assert not re.search(r"table:|fit:|all_stores", page.inner_text("body"))
        opening = sql(out, f"SELECT opening_price FROM lots WHERE {tofu}").item()
        assert page.inner_text("#detail .figure") == f"{opening:.2f}"
        assert fits_its_width(page)


@pytest.mark.parametrize("width", [1280, 390])
def test_a_lot_is_found_by_search_and_a_table_is_sorted(demo, visit, width):
    lots = sql(demo / "out", "FROM lots")
    with visit(demo / "out/report.html", width) as page:
        page.locator("#search").press_sequentially("TOAST xining")
        toast = lots.filter(sku="BREAD-400", store_id="XN01")
        assert sorted(column(page, "#lots-list", 3)) == toast["lot_id"].to_list()
        page.click("#lots-list a")
        assert page.inner_text("#detail h2") == "Milk toast 400 g"
        page.go_back()
        assert page.input_value("#search") == "TOAST xining"

        page.click("header a:has-text('lots')")
        for descending in (True, False):
            page.click("#lots-list th:has-text('Stock') button")
            stocks = [float(text) for text in column(page, "#lots-list", 4)]
            assert stocks == sorted(lots["on_hand"], reverse=descending)
        assert page.locator("#lots-list tbody tr:visible").count() == 25
        page.click(".more")
        assert page.locator("#lots-list tbody tr:visible").count() == lots.height
        assert fits_its_width(page)

        page.click("nav a")
        page.click("#categories th:has-text('Category') button")
        assert column(page, "#categories", 1) == lots["category"].unique().sort().to_list()


def test_overrides_costs_the_trend_and_last_weeks_outcome_are_shown(visit, tmp_path):
    out, overrides = (
        tmp_path / "out",
        [{"sku": "milk", "price": 1.2, "store_id": "A", "reason": "Rival"}],
    )
    sales = [{"date": day(0), "store_id": store, "sku": "rye", "units": 90} for store in "ABC"]
    publish(write_chain(tmp_path), out, day(0))
    run = publish(
        write_chain(tmp_path, inventory=a_day_later(), overrides=overrides, sales=sales),
        out,
        day(1),
    )
    write_report(run, run.predecessor(), tmp_path / "report.html")
    lots = sql(out, "FROM lots")
    with visit(tmp_path / "report.html", 390) as page:
        cost = f"{lots['override_cost'].sum():.2f}"
        assert page.locator("#overrides td").all_text_contents()[:7] == [
            "milkRival",
            "1.20 below cost",
            "60%",
            "no end",
            "A",
            "1",
            cost,
        ]
        assert page.inner_text("#override-cost") == cost
        assert "1.20, and costs 1.50" in page.inner_text("#below-cost")
        assert page.locator("#week .figure").all_inner_texts()[:2] == ["Above", "Not known"]
        gain = lots["day_gain"].sum()
        bars = page.locator("#trend .card").first.locator("i")
        assert (bars.count(), bars.last.get_attribute("title")) == (2, f"{day(1)}: {gain:z.0f}")
        assert fits_its_width(page)


def test_names_stay_text_on_every_page(hostile, visit, perish, tmp_path):
    with visit(hostile / "report.html") as page:
        assert NAMES[0] in page.inner_text("#regions")
        assert NAMES[0] in page.inner_text("#overrides")
        page.click("#categories a")
        page.click("#products-list a:has-text('script')")
        page.fill("#search", NAMES[0])
        assert set(page.locator("#lots-list a").all_text_contents()) == set(NAMES)
        page.click("#lots-list a:has-text('=1+1')")
        assert NAMES[0] in page.inner_text("#detail p")
        assert page.locator("img").count() == 0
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
        "B keeps its prices from 2027-03-01",
        "Rejected rows: 1",
        "response to price assumed",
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
    assert len(lots) < 15
    assert perish(*command, "--store", "SH01").status == 0
    lots = embedded((tmp_path / "report.html").read_text("utf-8"))["lots"]
    assert len(lots) == sql(demo / "out", "FROM lots WHERE store_id = 'SH01'").height


def test_prices_go_out_even_if_the_report_fails(flow, tmp_path, monkeypatch):
    monkeypatch.setattr("perish_solver.report.page.write_report", lambda *_: 1 / 0)
    result = flow(write_chain(tmp_path / "data"), tmp_path / "out")
    assert "The report could not be written" in result.err
    assert sql(tmp_path / "out", "FROM lots").height == len(tables()["inventory"])


def test_needs_come_by_their_money_and_a_single_shop_sees_no_regions(visit, tmp_path):
    inventory = [lot(on_hand=90, days=0), lot(sku="rye", on_hand=2, days=4), lot(sku="nothing")]
    data = write_chain(
        tmp_path,
        "max_rejected_share = 0.5",
        anchors="",
        regions=None,
        stores=None,
        inventory=[
            {key: row[key] for key in ("sku", "on_hand", "expiry_date")} for row in inventory
        ],
    )
    run = publish(data, tmp_path / "out", day(0))
    write_report(run, None, tmp_path / "report.html")
    waste = sql(run.out, "SELECT expected_waste * 1.5 FROM lots WHERE sku = 'milk'").item()
    with visit(tmp_path / "report.html", 390) as page:
        cards = page.locator("#attention .card").evaluate_all("all => all.map((card) => card.id)")
        stakes = [int(text.split()[0]) for text in page.locator(".stake").all_inner_texts()]
        assert (set(cards), stakes) == ({"large-waste", "rejected"}, sorted(stakes, reverse=True))
        assert page.inner_text("#large-waste .stake") == f"{waste:.0f} USD"
        assert "received is missing" in page.inner_text("#notes + div")
        assert fits_its_width(page)
        for fragment in ("", "#lot/0", "#all/lots"):
            page.goto((tmp_path / "report.html").as_uri() + fragment)
            assert not re.search("α|[Rr]egion|\\bStore\\b", page.inner_text("body"))
        for now, is_old in (("2027-03-01T23:50:00Z", False), ("2027-03-02T00:10:00Z", True)):
            page.clock.set_fixed_time(now)
            page.goto((tmp_path / "report.html").as_uri())
            assert page.locator("#out-of-date").is_visible() == is_old
