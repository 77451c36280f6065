import csv
import datetime as dt

import pytest
from biip.gs1_messages import GS1Message
from biip.gtin import Gtin
from biip.upc import Upc

from perish_solver.errors import Refusal
from perish_solver.exports.codes import NoCode, Pack, gtin_of, identity, sticker_code
from perish_solver.exports.symbols import symbol_of
from perish_solver.inputs.config.labels import Labels
from perish_solver.inputs.config.shelf import ShelfSettings
from testbed.chains import DATE, day, lot, sql, write_chain
from testbed.nights import publish
from tests.pages import NAMES, scanned

PACK = Pack("417", "4006381333931", "L1", DATE, None, False, False, None, 2.09, 30)
HAM = PACK._replace(is_weighed=True, weight=0.412, price=31.84, percent=20)


def test_each_printed_code_lies_in_its_label_and_reads_back(demo, perish, visit, tmp_path):
    which = "--out", demo / "out", "--store", "XN01", "--date", DATE, "--at", "08:00"
    cut = sql(demo / "out", "FROM lots WHERE store_id = 'XN01' AND opening_price < current_price")
    packed = cut.remove(sku="PORK-KG")
    wanted = sorted(
        f"(01)0{code}(17){date:%y%m%d}"
        for code, date, packs in packed["barcode", "expiry_date", "on_hand"].rows()
        for _ in range(int(packs))
    )
    # From the makers' drawings: columns and rows, the first label's corner, and the pitch.
    sheets = {
        ("--label", "70x37"): (3, 8, 0, 0.5, 70, 37),
        ("--label", "66.7x25.4+3.2", "--paper", "letter"): (3, 10, 4.76, 12.7, 69.85, 25.4),
        ("--label", "L7651"): (5, 13, 4.75, 10.7, 40.6, 21.2),
        ("--label", "45.7x25.4+2.6"): (4, 10, 9.7, 21.5, 48.3, 25.4),
        ("--label", "62x29", "--paper", "roll", "--code", "databar"): (1, 1, 0, 0, 62, 29),
    }
    (warning,) = perish("stickers", *which, "--to", tmp_path / "s.html").err.splitlines()
    assert "1 product, such as 'PORK-KG', have no code" in warning
    with visit(tmp_path / "s.html") as page:
        tofu = page.locator(".sticker", has_text="tofu").first.inner_text().split()
        assert " ".join(tofu).startswith(
            "Silken tofu 400 g 2027-03-01 Was 5.00 −40% Now, CNY 3.00 Short date"
        )
        for options, grid in sheets.items():
            assert perish("stickers", *which, "--to", tmp_path / "s.html", *options).status == 0
            page.reload()
            codes = (code for code, words in scanned(page, grid) if "Pork belly" not in words)
            assert sorted(codes) == wanted


@pytest.mark.parametrize(
    ("text", "symbology", "least", "most"),
    [
        ("(01)04006381333931(17)270301", "datamatrix", 0.396, 0.99),
        ("(01)04006381333931(17)270301", "databar", 0.264, 0.66),
        ("2300417002092", "ean13", 0.264, 0.66),
    ],
)
def test_a_code_is_within_gs1s_sizes_or_refused(text, symbology, least, most):
    refused = 0
    for size in ("38x21", "45x25", "62x29", "70x37", "105x74", "200x140"):
        labels = Labels.of(size, "roll")
        try:
            symbol = symbol_of(text, symbology, labels)
        except Refusal as refusal:
            refused += "too small" in str(refusal)
        else:
            assert least <= symbol.width / symbol.columns <= most + 1e-9
            assert symbol.height / symbol.rows == pytest.approx(symbol.width / symbol.columns, 1e-3)
    assert refused == {"datamatrix": 0, "databar": 2, "ean13": 2}[symbology]


@pytest.mark.parametrize(
    ("barcode", "gtin"),
    [
        ("4006381333931", "04006381333931"),
        ("36000291452", "00036000291452"),
        ("9638 5074", "00000096385074"),
        ("01234565", "00012345000065"),
        ("4006381333932", None),
        ("4.00638E+12", None),
        (None, None),
    ],
)
def test_only_a_true_barcode_gets_a_code(barcode, gtin):
    assert gtin_of(barcode) == gtin


def test_every_kind_of_upc_e_is_written_out_as_biip_does():
    for last in range(10):
        short = Upc.parse(f"65432{last}").as_upc_e()
        assert gtin_of(short) == Upc.parse(short).as_gtin_14()


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"barcode": "2001234000000"}, "in-store"),
        ({"barcode": "212345000007"}, "in-store"),
        ({"barcode": "412345000001"}, "in-store"),
        ({"barcode": "20123451"}, "in-store"),
        ({"is_weighed": True}, "weight"),
        ({"shares_date": True, "lot_id": "批次 1"}, "lot_id"),
    ],
)
def test_what_gs1_forbids_gets_no_code(changes, why):
    with pytest.raises(NoCode, match=why):
        identity(PACK._replace(**changes))


def weighed(template):
    shelf = ShelfSettings(till="sticker", weighed_sticker_code=template)
    return sticker_code(
        HAM._replace(barcode="2100123000005") if "odoo" in template else HAM, shelf, 2
    )


def test_a_weighed_packs_code_has_its_weight_or_its_own_price():
    elements = GS1Message.parse_hri(weighed("gs1_weighed")).element_strings
    assert [float(elements.get(ai=ai).decimal) for ai in ("3103", "3922")] == [0.412, 13.12]
    by_per_cent = weighed("odoo_weighed")
    assert (by_per_cent[:4], Gtin.parse(by_per_cent[4:]).payload) == ("2220", "210012300412")
    assert Gtin.parse(weighed("odoo_price")).payload == "230012301312"
    assert GS1Message.parse_hri(identity(HAM)).element_strings.get(ai="3103").value == "000412"


def test_a_price_that_the_code_cannot_hold_is_left_to_the_cashier(perish, tmp_path):
    products = [{"sku": "417", "regular_price": 2500, "name": "Caviar"}]
    data = write_chain(
        tmp_path,
        '[shelf]\ntill = "sticker"\nsticker_code = "odoo_price"',
        products=products,
        inventory=[lot(sku="417", days=0)],
        demand=[{"sku": "417", "daily_units": 5, "elasticity": -2}],
    )
    publish(data, out := tmp_path / "out", DATE)
    result = perish("stickers", "--out", out, "--to", tmp_path / "s.html", "--date", DATE)
    assert "its price does not fit the code's 5 digits" in result.err
    assert "Key price" in (tmp_path / "s.html").read_text("utf-8")


def test_each_weighed_pack_gets_its_own_sticker(demo, perish, tmp_path):
    which = "--store", "XN01", "--date", DATE, "--at", "18:00", "--sku", "PORK-KG"
    command = "stickers", "--out", demo / "out", "--to", tmp_path / "s.csv", *which
    assert "needs each pack's weight" in perish(*command).err
    (by_kilo,) = csv.DictReader((tmp_path / "s.csv").read_text("utf-8").splitlines())
    assert perish(*command, "--weights", 0.412, 0.5).err == ""
    rows = csv.DictReader((tmp_path / "s.csv").read_text("utf-8").splitlines())
    assert [(row["code"][-12:], float(row["price"])) for row in rows] == [
        (f"(3103){grams:06}", round(float(by_kilo["price"]) * grams / 1000, 2))
        for grams in (412, 500)
    ]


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
    perish("stickers", "--out", out, "--to", tmp_path / "s.html", *options, "--prior-each-cut")
    page = (tmp_path / "s.html").read_text("utf-8")
    assert all(text in page for text in ("2.79</s>", "−14%", "2.39</s>", "−12%"))


@pytest.mark.parametrize(
    "options",
    [["70"], ["10x10"], ["300x37"], ["70x37", "--rows", 9], ["40x25", "--code", "databar"]],
)
def test_a_label_that_cannot_be_is_refused(demo, perish, tmp_path, options):
    result = perish(
        "stickers", "--out", demo / "out", "--to", tmp_path / "s.html", "--label", *options
    )
    assert (result.status, "label" in result.err, [*tmp_path.iterdir()]) == (1, True, [])


def test_names_and_words_stay_text(hostile, perish, visit, tmp_path):
    words = "--reason", NAMES[0], "--was", NAMES[0], "--now", NAMES[0]
    perish("stickers", "--out", hostile, "--to", tmp_path / "s.html", "--date", DATE, *words)
    with visit(tmp_path / "s.html") as page:
        assert set(page.locator(".name").all_text_contents()) == set(NAMES)
        assert set(page.locator(".reason").all_text_contents()) == {NAMES[0]}
        assert page.locator("img, script").count() == 0
