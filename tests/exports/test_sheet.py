"""The staff page, in a real browser."""

import datetime as dt
import re

import polars as pl
import pypdfium2
import pytest

from perish_solver.inputs.settings import Settings
from testbed.chains import DATE, day, lot, sql, write_chain
from testbed.nights import publish
from tests.pages import NAMES, fits_its_width

SHOWN = "section:not(.away)"
# Types every count at every shelf price, as staff would, and reads what the page then says.
TYPE_ALL = """(node, counts) => {
    const [input, shelf] = [node.querySelector(".count input"), node.querySelector("select")];
    return [...shelf.options].flatMap((option) => counts.map((count) => {
        shelf.value = option.value;
        input.value = count;
        input.dispatchEvent(new Event("input"));
        return [count, option.value, node.querySelector(".answer b").textContent].map(Number);
    }));
}"""


@pytest.fixture
def sheet(perish, tmp_path):
    def sheet(out, *options, date=DATE):
        dated = ["--date", date] if date else []
        result = perish("export", "--out", out, "--to", tmp_path / "sheet.html", *dated, *options)
        assert result.status == 0, result.err
        return tmp_path / "sheet.html"

    return sheet


def policy_price(rows, stock, shelf):
    (found,) = [p for a, b, low, high, p in rows if a <= stock <= b and low <= shelf <= high]
    return found


def rules_of(policy, **key):
    return policy.filter(**key).select(pl.col("^(stock|current)_.*$"), "price").rows()


@pytest.mark.parametrize("width", [1280, 390])
def test_every_count_that_is_typed_gives_the_published_price(demo, sheet, visit, width):
    store, checked = "XN01" if width == 390 else "BJ01", 0
    lots, policy = (
        sql(demo / "out", f"FROM {v} WHERE store_id = '{store}'") for v in ("lots", "policy")
    )
    with visit(sheet(demo / "out", "--store", store), width) as page:
        for hour in (8, 14, 18):
            page.click(f"#reviews button:has-text('{hour:02}:00')")
            for row in lots.to_dicts():
                page.fill("#search", f"{row['sku']} {row['lot_id']}")
                unit = 0.05 if row["sale_unit"] else 1
                counts = [f"{n * unit:g}" for n in range(1, round(row["on_hand"] / unit) + 1)]
                starts_at = dt.datetime.combine(DATE, dt.time(hour))
                rules = rules_of(policy, sku=row["sku"], lot_id=row["lot_id"], starts_at=starts_at)
                for stock, shelf, price in page.locator(f"{SHOWN} .lot:visible").evaluate(
                    TYPE_ALL, counts
                ):
                    assert price == policy_price(rules, stock, shelf)
                    checked += 1
        assert fits_its_width(page)
    assert checked > 2000


def test_odd_counts_get_plain_answers_and_work_is_remembered(demo, sheet, visit):
    with visit(sheet(demo / "out", "--store", "XN01"), 390) as page:
        page.click("#reviews button:has-text('08:00')")
        tofu = page.locator(f"{SHOWN} .lot", has_text="tofu")
        assert tofu.locator(".order:visible").inner_text() == "Mark to 3.00"
        for typed, answer in {
            "0": "Sold out",
            "2,5": "whole number",
            "x": "Type a number",
            "99": "more than the 24",
            "３": "Leave at 5.00",
        }.items():
            tofu.locator(".count input").fill(typed)
            assert answer in tofu.locator(".say:visible").inner_text()
        tofu.locator(".done").check()
        page.reload()
        page.click("#reviews button:has-text('08:00')")
        assert tofu.locator(".done").is_checked()
        page.click("#reviews button:has-text('14:00')")
        page.fill("input[type=search]", "tofu")
        assert tofu.locator("select").first.input_value() == "5"


def test_paper_lists_what_needs_a_look_with_true_thresholds(demo, sheet, visit):
    where = "WHERE store_id = 'XN01'"
    lots, policy, schedule = (
        sql(demo / "out", f"FROM {v} {where}") for v in ("lots", "policy", "schedule")
    )
    before = schedule.join(lots, on=["sku", "lot_id"], maintain_order="left").with_columns(
        before=pl.col("price").shift().over("sku", "lot_id").fill_null(pl.col("current_price"))
    )
    script = """section => [...section.querySelectorAll(".lot")].map((lot) =>
        [".what small", ".order", ".bands"].map((part) => lot.querySelector(part).innerText))"""
    with visit(sheet(demo / "out", "--store", "XN01")) as page:
        page.emulate_media(media="print")
        printed = pypdfium2.PdfDocument(page.pdf(format="A4"))
        assert (len(printed), page.locator(".count:visible, .answer:visible").count()) == (3, 0)
        assert page.locator(".done:visible").count() == page.locator(".lot").count()
        sections = [section.evaluate(script) for section in page.locator("section").all()]
    for hour, listed in zip((8, 14, 18), sections, strict=True):
        now, keys = before.filter(starts_at=dt.datetime.combine(DATE, dt.time(hour))), set()
        for what, order, bands in listed:
            lot_id, sku = re.match(r"Dated (\S+) · (\S+)", what).groups()
            keys.add((sku, lot_id))
            row = now.filter(sku=sku, lot_id=lot_id).row(0, named=True)
            verbs = ["Mark to"] if row["price"] < row["before"] else ["Leave at"]
            if hour > 8 and row["before"] == row["price"] < row["regular_price"]:
                verbs.append("Should show")  # where the earlier cut hung on a count
            assert order in [f"{verb} {row['price']:.2f}" for verb in verbs]
            rules = rules_of(policy, sku=sku, lot_id=lot_id, starts_at=row["starts_at"])
            assert len(bands.splitlines()) <= 3
            for line in bands.splitlines():
                *ends, price = map(float, re.findall(r"[\d.]+", line))
                for stock in ends:
                    assert min(price, row["before"]) == policy_price(rules, stock, row["before"])
        changes = now.filter(pl.col("price") != pl.col("before"), pl.col("expected_stock") >= 0.5)
        assert set(changes["sku", "lot_id"].rows()) <= keys
        assert 0 < len(keys) < lots.height / 2


def test_categories_and_lots_come_most_valuable_first(tmp_path, sheet):
    inventory = [
        lot(on_hand=20, days=1),
        lot(sku="rye", on_hand=60, days=1),
        lot(sku="bun", on_hand=9, days=0),
    ]
    products = [
        {"sku": sku, "regular_price": 3, "category": own}
        for sku, own in {"milk": "Dairy", "rye": "Bread", "bun": "Bread"}.items()
    ]
    demand = [
        {"sku": sku, "daily_units": units}
        for sku, units in {"milk": 5, "rye": 15, "bun": 2}.items()
    ]
    publish(
        write_chain(tmp_path, inventory=inventory, products=products, demand=demand),
        tmp_path / "out",
        DATE,
    )
    text = sheet(tmp_path / "out", "--at", "09:15").read_text("utf-8")
    assert re.findall(r'(?:<h2>|"what"><b>)(\w+)<', text) == [
        "Bread",
        "rye",
        "bun",
        "Dairy",
        "milk",
    ]


def test_after_a_failed_night_it_shows_today_from_the_last_run_and_says_so(
    tmp_path, sheet, visit, monkeypatch
):
    out = tmp_path / "out"
    publish(write_chain(tmp_path, inventory=[lot(on_hand=30)]), out, DATE)
    monkeypatch.setattr(Settings, "business_date", lambda *_: DATE)
    assert "There is no run" not in sheet(out, date=None).read_text("utf-8")
    monkeypatch.setattr(Settings, "business_date", lambda *_: day(1))
    with visit(sheet(out, date=None), 390) as page:
        page.clock.set_fixed_time("2027-03-02T13:40:00Z")
        page.reload()
        assert page.inner_text(f"{SHOWN} h1") == "14:00, Tuesday 2 March 2027"
        assert "from that of Monday 1 March" in page.inner_text(f"{SHOWN} .alert:visible")
        price = sql(out, "SELECT price FROM schedule WHERE starts_at = '2027-03-02 14:00'").item()
        assert page.inner_text(f"{SHOWN} .order b") == f"{price:.2f}"
        page.clock.set_fixed_time("2027-03-03T09:00:00Z")
        page.reload()
        assert page.locator(f"{SHOWN} .past").is_visible()


def test_a_product_with_one_price_is_one_line_with_no_count(tmp_path, sheet, visit):
    inventory = [lot(on_hand=20, days=0), lot(on_hand=4, days=3)]
    publish(
        write_chain(tmp_path, "[prices]\none_price = true", inventory=inventory),
        tmp_path / "out",
        DATE,
    )
    with visit(sheet(tmp_path / "out", "--days", 2, "--at", "08:00")) as page:
        first, second = (
            " ".join(text.split()) for text in page.locator(".order").all_text_contents()
        )
        assert (first[:6], second, page.locator(".count").count()) == (
            "Set to",
            "Put back to 2.99",
            0,
        )


def test_names_stay_text(hostile, sheet, visit):
    with visit(sheet(hostile)) as page:
        page.click("#reviews button:has-text('08:00')")
        assert set(page.locator(f"{SHOWN} .what > b").all_text_contents()) == set(NAMES)
        assert NAMES[0] in page.inner_text(f"{SHOWN} h2")
        page.click("#reviews button:has-text('18:00')")
        page.fill("#search", "<script>")
        assert page.locator(f"{SHOWN} .lot:visible .what > b").inner_text() == NAMES[0]
        assert page.locator("img").count() == 0
