import csv
import datetime as dt
from collections import Counter

import pypdfium2
import pytest
import zxingcpp
from biip.gs1_messages import GS1Message

from perish_solver.exports.gs1 import gtin_of
from testbed.chains import DATE, day, lot, sql, write_chain
from testbed.nights import publish
from tests.pages import NAMES


def codes_on(pdf, across, down, size):
    """As a scanner would read them from a print at 300 dots an inch, a label at a time."""
    for sheet in pypdfium2.PdfDocument(pdf):
        image, (width, height) = (
            sheet.render(scale=300 / 72).to_pil(),
            (mm * 300 / 25.4 for mm in size),
        )
        left, top = (image.width - across * width) / 2, (image.height - down * height) / 2
        for row, column in ((row, column) for row in range(down) for column in range(across)):
            x, y = left + column * width, top + row * height
            for code in zxingcpp.read_barcodes(image.crop((x, y, x + width, y + height))):
                assert code.symbology_identifier in ("]d2", "]e0")
                message = GS1Message.parse_hri(code.text)
                yield (
                    message.element_strings.get(ai="01").gtin.value,
                    message.element_strings.get(ai="17").date,
                )


@pytest.mark.parametrize(
    ("options", "layout"),
    [
        ([], (3, 8, (70, 37))),
        (["--code", "databar", "--paper", "roll", "--label", "62x29"], (1, 1, (62, 29))),
        (["--paper", "letter", "--label", "40x25"], (5, 11, (40, 25))),
    ],
)
def test_each_printed_code_reads_back_as_its_barcode_and_date(
    demo, perish, visit, tmp_path, options, layout
):
    which = "--store", "XN01", "--date", DATE, "--at", "08:00"
    result = perish(
        "stickers", "--out", demo / "out", "--to", tmp_path / "s.html", *which, *options
    )
    assert (result.status, result.err) == (0, "")
    cut = sql(demo / "out", "FROM lots WHERE store_id = 'XN01' AND opening_price < current_price")
    with visit(tmp_path / "s.html") as page:
        tofu = page.locator(".sticker", has_text="tofu").first.inner_text().split("\n")
        pdf = page.pdf(prefer_css_page_size=True)
    assert tofu == ["Silken tofu 400 g", "Was 5.00", "Now, CNY", "3.00", "Short date", "2027-03-01"]
    wanted = {
        (f"0{code}", date): packs
        for code, date, packs in cut["barcode", "expiry_date", "on_hand"].rows()
    }
    assert Counter(codes_on(pdf, *layout)) == wanted
    assert len(wanted) > 2


@pytest.mark.parametrize(
    ("barcode", "gtin"),
    [
        ("4006381333931", "04006381333931"),
        ("36000291452", "00036000291452"),
        ("9638 5074", "00000096385074"),
        ("4006381333932", None),
        ("4.00638E+12", None),
        (None, None),
    ],
)
def test_only_a_true_barcode_gets_a_code(barcode, gtin):
    assert gtin_of(barcode) == gtin


def test_a_table_for_label_software_has_each_cut_once(perish, tmp_path):
    sales = [{"date": day(-3), "store_id": "A", "sku": "milk", "units": 1, "price": 2.79}]
    data = write_chain(tmp_path, inventory=[lot(on_hand=21, days=1)], sales=sales)
    publish(data, out := tmp_path / "out", DATE)
    options = "--date", DATE, "--prior-days", 30, "--reason", "=MHD"
    result = perish("stickers", "--out", out, "--to", tmp_path / "s.csv", *options)
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    assert [(r["starts_at"], r["was"], r["price"], r["copies"], r["reason"]) for r in rows] == [
        (str(dt.datetime(2027, 3, 1, 8)), "2.79", "2.39", "21", "'=MHD"),
        (str(dt.datetime(2027, 3, 1, 18)), "2.79", "2.09", "16", "'=MHD"),
    ]
    assert "such as 'milk', have no code" in result.err


@pytest.mark.parametrize("size", ["70", "10x10", "300x37"])
def test_a_label_that_cannot_be_is_refused(demo, perish, tmp_path, size):
    result = perish("stickers", "--out", demo / "out", "--to", tmp_path / "s.html", "--label", size)
    assert (result.status, "--label" in result.err) == (1, True)


def test_names_and_words_stay_text(hostile, perish, visit, tmp_path):
    words = "--reason", NAMES[0], "--was", NAMES[0], "--now", NAMES[0]
    perish("stickers", "--out", hostile, "--to", tmp_path / "s.html", "--date", DATE, *words)
    with visit(tmp_path / "s.html") as page:
        assert set(page.locator(".name").all_text_contents()) == set(NAMES)
        assert set(page.locator(".reason span").all_text_contents()) == {NAMES[0]}
        assert page.locator("img, script").count() == 0
