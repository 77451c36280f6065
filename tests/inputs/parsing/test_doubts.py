"""What cannot be read for certain is refused or rejected by name, and never guessed."""

import datetime as dt
import gzip

import openpyxl
import polars as pl
import pytest

from perish_solver.errors import Refusal
from perish_solver.inputs.chain import read_chain
from testbed.chains import day, lot, plan_of, write_chain

HEAD = "store_id;sku;on_hand;expiry_date\n"


def read(folder, text, settings="", table="inventory", encoding="utf-8"):
    write_chain(folder, settings)
    (folder / f"{table}.csv").write_bytes(text.encode(encoding))
    return read_chain(folder)


@pytest.mark.parametrize(
    ("rows", "setting", "column", "value"),
    [
        ("A;milk;5;03/04/2027", 'date_order = "dmy"', "expiry_date", dt.date(2027, 4, 3)),
        ("A;milk;5;03/04/2027", 'date_order = "mdy"', "expiry_date", dt.date(2027, 3, 4)),
        ("A;milk;5;27/03/04", 'date_order = "ymd"', "expiry_date", dt.date(2027, 3, 4)),
        ("A;milk;5;13/04/2027\nB;milk;5;04/14/2027", 'date_order = "dmy"', "expiry_date", day(43)),
        ("A;milk;1,234;2027-03-04", 'decimal = "."', "on_hand", 1234),
        ("A;milk;1,234;2027-03-04", 'decimal = ","', "on_hand", 1.234),
        ("A;milk;1.234;2027-03-04", 'decimal = ","', "on_hand", 1234),
        ("A;milk;1.5;2027-03-04\nB;milk;2,5;2027-03-04", 'decimal = "."', "on_hand", 1.5),
    ],
)
def test_an_ambiguous_column_names_the_setting_that_settles_it(
    tmp_path, rows, setting, column, value
):
    wanted = rf"inventory.csv, line \d: {column} .*Set {setting.split()[0]} .* \[files.inventory\]"
    with pytest.raises(Refusal, match=wanted):
        read(tmp_path, HEAD + rows)
    section = "files.inventory" if "decimal" in setting else "files"
    assert read(tmp_path, HEAD + rows, f"[{section}]\n{setting}").inventory[column][0] == value


def test_thousands_with_points_are_noticed_in_a_file_with_tabs_or_commas(tmp_path):
    with pytest.raises(Refusal, match="thousands or a decimal"):
        read(tmp_path, f"{HEAD}A;milk;1.000;2027-03-04\nB;milk;12;2027-03-04".replace(";", "\t"))
    regions = [{"region_id": name, "consumption_level": "7.512"} for name in ("poor", "rich")]
    anchors = "[alpha]\nlow_level = 7000\nhigh_level = 9000"
    with pytest.raises(Refusal, match=r"\[files.regions\]"):
        plan_of(write_chain(tmp_path, anchors=anchors, regions=regions))


def test_one_column_can_settle_another(tmp_path):
    text = "store_id;sku;on_hand;expiry_date;counted_on;current_price\n"
    text += "A;milk;1.234;03/04/2027;28/02/2027;2,5"
    row = read(tmp_path, text).inventory.row(0, named=True)
    assert (row["on_hand"], row["expiry_date"]) == (1234, dt.date(2027, 4, 3))


def test_a_moment_in_utc_falls_on_the_chains_day(tmp_path):
    rows = "A;milk;5;2027-03-03T16:00Z\nB;milk;5;2027-03-04T23:59:59Z\nC;milk;5;2027-03-04T00:00Z"
    chain = read(tmp_path, HEAD + rows, 'timezone = "Asia/Shanghai"')
    assert set(chain.inventory["expiry_date"]) == {dt.date(2027, 3, 4)}


@pytest.mark.parametrize(
    ("row", "reason", "words"),
    [
        ("A;milk;5;2027-03-04;9", "too_many_cells", "more cells than the header"),
        ("A;milk;5", "missing_value", "expiry_date is empty"),
        ("A;milk;5 or 6;2027-03-04", "unreadable_value", "'5 or 6', but must be a number"),
        ("A;milk;50%;2027-03-04", "unreadable_value", "must be a number"),
        ("A;milk;inf;2027-03-04", "invalid_value", "finite"),
        ("A;milk;5;2027-02-30", "unreadable_value", "must be a date"),
        ("A;milk;5;03/04/2027", "unreadable_value", "written like the others"),
        ("A;6.9E+12;5;2027-03-04", "unreadable_value", "rounded a long barcode"),
        ("a;milk;5;2027-03-04", "unknown_store", "same capitals"),
    ],
)
def test_a_bad_row_is_rejected_at_its_own_line(tmp_path, row, reason, words):
    good = 'B;"milk\n";5;2027-03-04\n\nC;milk;5;2027-03-04\n'
    chain = read(tmp_path, f"A title\n{HEAD}{good}{row}\n{HEAD}C;rye;5;2027-03-04")
    assert chain.inventory.height == 3
    found = chain.rejected.filter("fault").row(0, named=True)
    assert (found["line"], found["reason"]) == (7, reason)
    assert words in found["detail"]


@pytest.mark.parametrize(
    ("known", "used", "cause"),
    [
        ("007", "7", "leading zeros"),
        ("7", "007", "leading zeros"),
        ("6.9E+12", "6901234567892", "barcodes"),
    ],
)
def test_identifiers_that_a_spreadsheet_has_damaged(tmp_path, known, used, cause):
    products = [{"sku": known, "regular_price": 2}]
    chain = read_chain(write_chain(tmp_path, products=products, inventory=[lot(sku=used)]))
    assert cause in chain.rejected.filter(table_name="inventory")["detail"].item()


@pytest.mark.parametrize(
    ("text", "encoding", "words"),
    [
        ("", "utf-8", "the file is empty"),
        ('sku,regular_price,name\nmilk,2,"Big\nrye,3,Rye\n', "utf-8", "line 2: a quote opens"),
        ("sku,regular_price,Regular Price\nmilk,2,3", "utf-8", "two columns are called"),
        ("sku,regular_price,name\nmilk,2,Молоко свежее", "cp1251", "set encoding"),
        ("sku,regular_price,name\nmilk,2,신선한 우유", "cp949", "set encoding"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, text, encoding, words):
    with pytest.raises(Refusal, match=words):
        read(tmp_path, text, table="products", encoding=encoding)
    if encoding != "utf-8":
        chain = read(tmp_path, text, f'[files]\nencoding = "{encoding}"', "products", encoding)
        assert chain.products["name"].item() == text.rpartition(",")[2]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("inventory.xlsx", b"not a workbook", "no readable xlsx"),
        ("inventory.parquet", b"not parquet", "no readable Parquet"),
        ("inventory.csv.gz", gzip.compress(HEAD.encode(), mtime=0)[:-9], "gzip data is damaged"),
        ("inventory.xls", b"<html><table>", "Save it as CSV"),
    ],
)
def test_a_file_that_is_not_what_it_says_is_refused(tmp_path, name, content, words):
    (write_chain(tmp_path, inventory=None) / name).write_bytes(content)
    with pytest.raises(Refusal, match=words):
        read_chain(tmp_path)


def test_two_files_for_one_table_are_refused(tmp_path):
    (write_chain(tmp_path) / "Inventory.xlsx").touch()
    with pytest.raises(Refusal, match="both hold the table"):
        read_chain(tmp_path)


def test_an_error_in_a_sheet_is_not_taken_for_an_empty_cell(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        [],
        [None, "sku", "regular_price", "min_price"],
        [None, "milk", 2.99, "#DIV/0!"],
        [None, "rye", 4.5, 1.15],
    ):
        book.active.append(row)
    book.save(write_chain(tmp_path, products=None) / "products.xlsx")
    chain = read_chain(tmp_path)
    assert chain.products["sku", "min_price"].rows() == [("rye", 1.15)]
    assert chain.rejected.filter(table_name="products")["line", "reason"].rows() == [
        (3, "unreadable_value")
    ]


def test_parquet_types_are_taken_at_their_decimal_value(tmp_path):
    products = pl.DataFrame({"sku": [12.0], "regular_price": [2.99], "unit_cost": ["1.10"]})
    products = products.cast({"regular_price": pl.Float32, "unit_cost": pl.Decimal(9, 2)})
    products.write_parquet(write_chain(tmp_path, products=None) / "products.parquet")
    assert read_chain(tmp_path).products["sku", "regular_price", "unit_cost"].rows() == [
        ("12", 2.99, 1.1)
    ]


def test_a_misspelt_column_or_category_is_noticed(tmp_path):
    settings = "[categories.DAIRY]\nmax_step = 0.2\n[categories.Bakry]\nmax_step = 0.2"
    chain = read_chain(write_chain(tmp_path, settings, inventory=[lot(curent_price=2)]))
    assert chain.products["category"][0] == "DAIRY"
    assert [w.rpartition(" ")[2] for w in chain.warnings] == ["'current_price'?", "'Bakery'?"]


def test_a_workbooks_own_numbers_have_no_dialect(tmp_path):
    book = openpyxl.Workbook()
    for row in (["sku", "regular_price"], ["milk", 1.234], ["rye", "2,5"], ["tea", "1.234"]):
        book.active.append(row)
    book.save(write_chain(tmp_path, products=None) / "products.xlsx")
    assert read_chain(tmp_path).products["regular_price"].to_list() == [1.234, 2.5, 1234]


def test_rows_that_need_no_price_are_no_faults_whatever_else_they_say(tmp_path):
    rows = "A;milk;5;2027-03-04\nA;rye;0;\nA;gone;0;never\nA;gone;3;2027-01-01\n"
    read(tmp_path, f"{HEAD}{rows}Total (4 rows);;8;\nPrinted on Monday")
    plan = plan_of(tmp_path)
    assert (plan.lots.height, plan.rejected["fault"].to_list()) == (1, [False] * 5)
