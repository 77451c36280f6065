"""The staff page, in a real browser."""

import re

import pypdfium2
import pytest

from perish_solver.inputs.settings import Settings
from testbed.chains import DATE, day, lot, sql, write_chain
from testbed.nights import publish
from tests.pages import NAMES, fits_its_width

SHOWN = "section:not(.away)"
STICKER_TILL = '[shelf]\ntill = "sticker"'


@pytest.fixture
def sheet(perish, tmp_path):
    def sheet(out, *options, date=DATE):
        dated = ["--date", date] if date else []
        result = perish("export", "--out", out, "--to", tmp_path / "sheet.html", *dated, *options)
        assert result.status == 0, result.err
        return tmp_path / "sheet.html"

    return sheet


def review(page, time):
    page.click(f"#reviews button:has-text('{time}')")


def says(card):
    return " ".join(card.locator(".say").inner_text().split())


def test_a_days_counts_are_remembered_and_lead_the_later_reviews(tmp_path, sheet, visit):
    inventory = [lot(on_hand=21, days=1), lot(sku="rye", on_hand=9, days=1), lot(days=9, on_hand=2)]
    data = write_chain(tmp_path, STICKER_TILL, inventory=inventory)
    publish(data, out := tmp_path / "out", DATE)
    path = sql(out, "FROM schedule WHERE lot_id = '2027-03-02' AND starts_at = '2027-03-01 18:00'")
    with visit(sheet(out, "--store", "A"), 390) as page:
        milk, rye = (page.locator(".lot", has_text=sku).first for sku in ("milk", "rye"))
        review(page, "18:00")
        assert says(milk).startswith(f"Mark to {path['price'][0]:.2f}")
        review(page, "08:00")
        for typed, answer in {
            "2,5": "Type a whole number",
            "x": "Type a number",
            "99": "more than the 21",
            "３": "Leave at 2.99 With 3 left",
        }.items():
            milk.locator(".count input").fill(typed)
            assert answer in says(milk)
        milk.locator(".done").check()
        page.fill("#search", "rye")
        rye.locator(".count input").fill("0")
        assert fits_its_width(page)

        publish(data, out, DATE)  # the night is run again
        sheet(out, "--store", "A")
        page.reload()
        review(page, "08:00")
        assert milk.locator(".done").is_checked()
        milk.locator(".count input").fill("21")
        assert not milk.locator(".done").is_checked()
        milk.locator(".count input").fill("3")
        review(page, "18:00")
        assert page.locator(".lot").count() == 0
        page.fill("#search", "2027-03-02")
        assert [says(rye), says(milk)] == [
            "Sold out: nothing to do",
            "Leave at 2.99 3 were counted at 08:00",
        ]
        with page.expect_download() as saved:
            page.click("#save:has-text('Save 2 counts')")
        saved.value.save_as(data / saved.value.suggested_filename)

    # The stock system still has both lots as they were, less what has sold.
    inventory = [row | {"on_hand": row["on_hand"] - 1} for row in inventory]
    publish(write_chain(data, STICKER_TILL, inventory=inventory), out, day(1))
    assert sql(out, "SELECT sku, on_hand, current_price FROM lots").rows() == [
        ("milk", 3, 2.99),
        ("milk", 1, 2.99),
    ]
    assert sql(out, "SELECT sku, reason FROM rejected").rows() == [("rye", "counted_empty")]


def test_a_checked_date_is_saved_and_moves_the_next_nights_estimate(tmp_path, sheet, visit):
    deliveries = [
        {
            "date": day(-ago),
            "store_id": "A",
            "sku": "milk",
            "units": 20,
            "expiry_date": day(4 - ago),
        }
        for ago in (3, 1)
    ]

    def night(offset, total):
        stock = [{"store_id": "A", "sku": "milk", "on_hand": total}]
        data = write_chain(tmp_path / "data", inventory=stock, deliveries=deliveries)
        publish(data, tmp_path / "out", day(offset))
        return sql(tmp_path / "out", "SELECT on_hand FROM lots ORDER BY lot_id")[
            "on_hand"
        ].to_list()

    night(0, 30)
    with visit(sheet(tmp_path / "out", "--store", "A"), 390) as page:
        review(page, "08:00")
        page.locator(".lot", has_text=str(day(1))).locator(".count input").fill("8")
        with page.expect_download() as saved:
            page.click("#save")
        unchecked = night(1, 27)
        saved.value.save_as(tmp_path / "data" / saved.value.suggested_filename)
    assert night(1, 27)[0] < unchecked[0]


def test_the_phone_and_the_paper_list_just_the_schedules_changes(demo, sheet, visit):
    changes = sql(
        demo / "out",
        """SELECT starts_at, sku, lot_id, price, floor(100 * (1 - price / regular_price) + 1e-6)
        FROM schedule JOIN lots USING (store_id, sku, lot_id)
        WHERE store_id = 'XN01' AND starts_at < '2027-03-02' QUALIFY price < coalesce(
            lag(price) OVER (PARTITION BY sku, lot_id ORDER BY starts_at), current_price)
        ORDER BY starts_at, category, name, lot_id""",
    )
    line = r"Dated (\S+) · (\S+) ·.*?Mark to ([\d.]+), (\d+)%"

    def read(node):
        found = re.findall(line, " ".join(node.inner_text().split()))
        return [(sku, lot_id, float(price), int(off)) for lot_id, sku, price, off in found]

    wanted = [own.drop("starts_at").rows() for own in changes.partition_by("starts_at")]
    with visit(sheet(demo / "out", "--store", "XN01"), 390) as page:
        for time, rows in zip(("08:00", "14:00", "18:00"), wanted, strict=True):
            review(page, time)
            assert read(page.locator(SHOWN)) == rows
            assert (page.locator(".lot").count(), fits_its_width(page)) == (len(rows), True)
        page.emulate_media(media="print")
        assert [read(section) for section in page.locator("section").all()] == wanted
        assert len(pypdfium2.PdfDocument(page.pdf(format="A4"))) == 3


def test_the_work_is_in_the_order_of_the_walk(tmp_path, sheet):
    shelves = {"milk": "Dairy", "rye": "Bread", "bun": "Bread", "ham": "Meat", "fig": None}
    data = write_chain(
        tmp_path,
        '[shelf]\nwalk = ["Meat", "Dairy"]',
        inventory=[lot(sku=sku, on_hand=30 + len(sku), days=0) for sku in shelves],
        products=[{"sku": sku, "regular_price": 3, "category": c} for sku, c in shelves.items()],
        demand=[{"sku": sku, "daily_units": 5} for sku in shelves],
    )
    publish(data, tmp_path / "out", DATE)
    text = sheet(tmp_path / "out", "--at", "09:15").read_text("utf-8")
    found = re.findall(r'(?:colspan="3">|<td><b>)(\w+)<', text)
    assert " ".join(found) == "Meat ham Dairy milk Bread bun rye Other fig"


def test_after_a_failed_night_it_shows_today_from_the_last_run_and_says_so(
    tmp_path, sheet, visit, monkeypatch
):
    out = tmp_path / "out"
    publish(write_chain(tmp_path, inventory=[lot(on_hand=30)]), out, DATE)
    monkeypatch.setattr(Settings, "business_date", lambda *_: DATE)
    assert "There is no run" not in sheet(out, date=None).read_text("utf-8")
    monkeypatch.setattr(Settings, "business_date", lambda *_: day(1))
    with visit(sheet(out, date=None), 390) as page:
        page.clock.set_fixed_time("2027-03-02T14:10:00Z")
        page.reload()
        assert page.inner_text(f"{SHOWN} h1") == "14:00, Tuesday 2 March 2027"
        assert "from that of Monday 1 March" in page.inner_text(f"{SHOWN} .alert:visible")
        price = sql(out, "SELECT price FROM schedule WHERE starts_at = '2027-03-02 14:00'").item()
        page.fill("#search", "milk")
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
        first, second = page.locator(".paper .order").all_text_contents()
        assert (first[:6], second) == ("Set to", "Put back to 2.99")
        assert (page.locator(".lot").count(), page.locator(".count").count()) == (1, 0)


def test_names_stay_text(hostile, sheet, visit):
    with visit(sheet(hostile)) as page:
        page.click("#reviews button:has-text('08:00')")
        assert set(page.locator(f"{SHOWN} .what > b").all_text_contents()) == set(NAMES)
        assert NAMES[0] in page.inner_text(f"{SHOWN} h2")
        page.click("#reviews button:has-text('18:00')")
        page.fill("#search", "<script>")
        assert page.locator(f"{SHOWN} .lot:visible .what > b").inner_text() == NAMES[0]
        page.click(".stickers")
        assert set(page.locator("#pages .name").all_text_contents()) == {NAMES[0]}
        assert page.locator("img").count() == 0
