"""Play the till: scan each printed sticker, and charge as a till would."""

import csv
import datetime as dt
import re
from collections import Counter
from decimal import ROUND_HALF_UP, Decimal

import polars as pl
import pytest
from biip.gs1_messages import GS1Message
from biip.gtin import Gtin

from testbed.chains import DATE, day, lot, sql, write_chain
from testbed.nights import publish
from tests.pages import scanned

PRODUCTS = [
    {"sku": "101", "name": "Milk", "regular_price": 2.99, "barcode": "4006381333931"},
    {
        "sku": "102",
        "name": "Rye",
        "regular_price": 12.9,
        "barcode": "01234565",
        "category": "Bread",
    },
    {"sku": "103", "name": "Tofu", "regular_price": 0.35, "barcode": "9520001000034"},
]
STOCK = [
    lot(sku="101", on_hand=16, days=0, lot_id="L1"),
    lot(sku="101", on_hand=9, days=0, lot_id="L2", current_price=1.2),
    lot(sku="101", on_hand=3, days=6),
    lot(sku="102", on_hand=14, days=1),
    lot(sku="103", on_hand=7, days=0),
    lot(sku="103", on_hand=9, days=0, expiry_time="16:00"),
]
TILLS = {
    "price list": "",
    "odoo_percent": 'till = "sticker"\nsticker_code = "odoo_percent"',
    "odoo_price": 'till = "sticker"\nsticker_code = "odoo_price"',
}
# Looks each lot up and types each count, as staff would. Gives what the page then says and prints.
TYPE_ALL = """([wanted, most]) => wanted.flatMap(([sku, lot]) => {
    const search = document.getElementById("search");
    search.value = `${sku} ${lot}`;
    search.dispatchEvent(new Event("input"));
    const isIt = (each) => lot.includes(":") || !/\\d:\\d/.test(each.innerText);
    const card = [...document.querySelectorAll(".lot")].find(isIt);
    if (!card) return [];
    const [input, button] = [card.querySelector(".count input"), card.querySelector(".stickers")];
    return [...Array.from({ length: most }, (_, i) => i + 1), ""].map((count) => {
        input.value = count;
        input.dispatchEvent(new Event("input"));
        const [price, printed] = [card.querySelector(".order b").textContent, []];
        if (!button.hidden) {
            button.click();
            for (const each of document.querySelectorAll(".sticker")) printed.push(each.outerHTML);
            document.getElementById("close").click();
        }
        return [sku, lot, count, price, printed[0] ?? null, printed.length];
    });
})"""
PRINT = """(stickers) => {
    document.querySelector("#label-paper").media = "all";
    document.body.classList.add("printing");
    document.querySelector("#labels").hidden = false;
    const pages = stickers.map((each) => `<div class="page">${each}</div>`);
    document.querySelector("#pages").innerHTML = pages.join("");
}"""


def shop(folder, shelf, **tables):
    settings = f'[shelf]\n{shelf}\n[categories.Bread]\nendings = [0.9]\n[[deliver]]\nto = "stores"'
    given = {
        "products": PRODUCTS,
        "inventory": STOCK,
        "demand": [{"sku": own["sku"], "daily_units": 5, "elasticity": -2} for own in PRODUCTS],
    }
    publish(write_chain(folder / "data", settings, **given | tables), folder / "out", DATE)
    return folder / "out"


def by_price_list(code, rows, moment):
    """Knows only what is in the list, and takes the one row that fits."""
    elements = {each.ai.ai: each for each in GS1Message.parse_hri(code).element_strings}
    barcode = {"00012345000065": "01234565"}.get(gtin := elements["01"].value, gtin[1:])
    lot_id = elements["10"].value if "10" in elements else None
    lot_id = f"{elements['7003'].datetime:%Y-%m-%d %H:%M}" if "7003" in elements else lot_id
    (price,) = [
        row["price"]
        for row in rows
        if (row["barcode"], row["expiry_date"]) == (barcode, str(elements["17"].date))
        and lot_id in (None, row["lot_id"])
        and row["valid_from"][:16] <= f"{moment:%Y-%m-%dT%H:%M}" < row["valid_to"][:16]
    ]
    return price


def by_sticker(code, *_):
    """Odoo's two default rules. It has no price list."""
    if code.startswith("22"):
        (regular,) = [own["regular_price"] for own in PRODUCTS if own["barcode"] == code[4:]]
        price = Decimal(str(regular)) * (100 - int(code[2:4])) / 100
        return str(price.quantize(Decimal("0.01"), ROUND_HALF_UP))
    assert (code[:2], Gtin.parse(code).value) == ("23", code)
    assert str(int(code[2:7])) in [own["sku"] for own in PRODUCTS]
    return f"{int(code[7:12]) / 100:.2f}"


def policy_price(policy, sku, lot_id, moment, stock, shelf):
    rows = policy.filter(
        pl.lit(stock).is_between("stock_from", "stock_to"),
        pl.lit(shelf).is_between("current_from", "current_to"),
        sku=sku,
        lot_id=lot_id,
        starts_at=moment,
    )
    return rows["price"].item()


@pytest.mark.parametrize("till", TILLS)
def test_the_till_charges_what_the_sticker_and_the_phone_show(till, tmp_path, perish, visit):
    out = shop(tmp_path, TILLS[till])
    assert perish("deliver", "--out", out).status == 0
    folder, charge = out / "stores/A", by_sticker if TILLS[till] else by_price_list
    listed = [*csv.DictReader((folder / "prices.csv").read_text().splitlines())]
    policy = sql(out, "FROM policy")
    schedule = sql(
        out,
        """SELECT *, coalesce(lag(price) OVER (PARTITION BY sku, lot_id ORDER BY starts_at),
            current_price) AS before FROM schedule JOIN lots USING (sku, lot_id)
        QUALIFY starts_at < '2027-03-02'""",
    )
    moved = 0
    with visit(folder / "staff.html", 390) as page:
        for (moment,), lots in schedule.sort("starts_at").group_by(
            "starts_at", maintain_order=True
        ):
            page.click(f"#reviews button:has-text('{moment:%H:%M}')")
            told = page.evaluate(TYPE_ALL, [lots["sku", "lot_id"].rows(), 20])
            assert len(told) == 21 * lots.height
            stickers = [*{row[4]: None for row in told if row[4]}]
            page.evaluate(PRINT, stickers)
            printed = dict(zip(stickers, scanned(page, first_only=True), strict=True))
            for sku, lot_id, count, shown, sticker, copies in told:
                own = lots.filter(sku=sku, lot_id=lot_id).row(0, named=True)
                wanted = own["price"]
                if count and TILLS[till]:
                    stock = min(count, own["on_hand"])
                    wanted = policy_price(policy, sku, lot_id, moment, stock, own["before"])
                    moved += wanted != own["price"]
                # A hand-made 1.20 is no whole per cent off 2.99, but nobody is told to print it.
                is_odd = till == "odoo_percent" and wanted == 1.2
                assert float(shown) == wanted or is_odd
                assert bool(sticker) == (wanted < own["regular_price"])
                if sticker:
                    code, text = printed[sticker]
                    assert charge(code, listed, moment) == shown
                    assert shown in text.split()
                    assert copies == (count or copies)
            page.reload()
        assert (moved > 20) == bool(TILLS[till])

        page.goto((folder / "stickers.html").as_uri())
        cuts = schedule.filter(pl.col("price") < pl.col("before"))
        wanted = Counter()
        for moment, price, packs in cuts["starts_at", "price", "expected_stock"].rows():
            wanted[moment, f"{price:.2f}"] += max(1, -int(-round(packs, 6) // 1))
        found, moments = Counter(), iter(sorted(wanted.elements()))
        for code, text in scanned(page):
            moment, _ = next(moments)
            found[moment, (price := charge(code, listed, moment))] += 1
            assert price in text.split()
        assert found == wanted


def test_a_cut_gets_a_sticker_though_next_to_nothing_should_be_left(tmp_path, perish):
    demand = [{"sku": "milk", "daily_units": 4, "elasticity": -3}]
    data = write_chain(tmp_path, inventory=[lot(on_hand=1, days=0)], demand=demand)
    publish(data, out := tmp_path / "out", DATE)
    (cut,) = sql(out, "FROM schedule WHERE discount > 0 LIMIT 1").to_dicts()
    assert cut["expected_stock"] < 0.5
    perish("stickers", "--out", out, "--to", tmp_path / "s.csv", "--date", DATE)
    assert pl.read_csv(tmp_path / "s.csv")["price", "copies"].row(0) == (cut["price"], 1)


def test_a_pinned_price_becomes_a_whole_per_cent_in_every_file(tmp_path, perish):
    overrides = [{"sku": "102", "price": 10}]  # 22.5% off
    out = shop(tmp_path, TILLS["odoo_percent"], overrides=overrides)
    perish("deliver", "--out", out)
    perish("stickers", "--out", out, "--to", tmp_path / "s.csv", "--date", DATE)
    stickers = pl.read_csv(tmp_path / "s.csv", infer_schema=False).filter(sku="102")
    assert stickers["code", "price"].rows() == [("222201234565", "10.06")]
    listed = pl.read_csv(out / "stores/A/prices.csv").filter(sku=102)
    assert set(listed["price"]) == {10.06}
    assert "Mark to 10.06, 22% off" in (out / "stores/A/staff.html").read_text("utf-8")


def test_a_per_cent_is_stuck_on_again_when_the_regular_price_moves(tmp_path, perish):
    out = shop(tmp_path, TILLS["odoo_percent"], inventory=[lot(sku="102", on_hand=40, days=1)])
    stock = lot(sku="102", on_hand=4, days=1, current_price=6.45, regular_price=15)
    data = tmp_path / "data"
    pl.DataFrame([stock]).write_csv(data / "inventory.csv")
    publish(data, out, day(1))
    perish("stickers", "--out", out, "--to", tmp_path / "s.csv", "--date", day(1))
    assert pl.read_csv(tmp_path / "s.csv")["price", "percent"].rows() == [(6.45, 57)]


@pytest.mark.parametrize("name", ["odoo_percent", "odoo_price"])
def test_a_sale_under_our_own_code_is_that_products_stickered_sale(tmp_path, perish, name):
    code = {"odoo_percent": "22304006381333931", "odoo_price": "2300101002091"}[name]
    sales = [{"date": day(-1), "store_id": "A", "sku": code, "units": 2, "price": 2.09}]
    shop(tmp_path, TILLS[name], sales=sales)
    shown = perish("check", "--data", tmp_path / "data", "--date", DATE, "--show", "sales").out
    (row,) = csv.DictReader(shown.splitlines())
    assert (row["sku"], row["marked_down"]) == ("101", "true")


def test_a_count_on_the_command_line_gives_that_sticker(tmp_path, perish):
    out, moment = shop(tmp_path, TILLS["odoo_price"]), dt.datetime.combine(DATE, dt.time(8))
    for count in (5, 14):
        which = "--store", "A", "--sku", "102", "--on-hand", count, "--date", DATE
        result = perish("stickers", "--out", out, "--to", tmp_path / "s.jsonl", *which)
        price = policy_price(sql(out, "FROM policy"), "102", str(day(1)), moment, count, 12.9)
        codes = re.findall(r'"code":"(\d+)"', (tmp_path / "s.jsonl").read_text())
        assert [by_sticker(code) for code in codes] == [f"{price:.2f}"] * (price < 12.9)
        assert f"Wrote {count * (price < 12.9)} stickers" in result.out
