import shutil
import tomllib

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from perish_solver.inputs.chain import read_chain
from testbed import exports
from testbed.chains import DATE, day, price, sql, write_chain

FIGURES = [
    "sku",
    "expiry_date",
    "on_hand",
    "opening_price",
    "lowest_price",
    "expected_waste",
    "value",
]


@pytest.fixture
def init(perish):
    def init(folder, status=0):
        result = perish("init", folder, "--date", DATE)
        assert result.status == status, result.err
        return result, tomllib.loads((folder / "pricing.toml").read_text("utf-8"))

    return init


@pytest.mark.parametrize(
    ("write", "currency"),
    [(exports.in_english, "GBP"), (exports.in_german, "EUR"), (exports.in_chinese, "CNY")],
)
def test_a_shops_own_exports_give_the_prices_of_clean_tables(init, run, tmp_path, write, currency):
    data = write(tmp_path / "data")
    assert init(data)[1]["currency"] == currency
    run(data, tmp_path / "out")
    assert not sql(tmp_path / "out", "FROM rejected")["fault"].any()
    has = {"lives": currency == "CNY", "times": currency != "EUR"}
    clean = price(exports.in_our_own_shape(tmp_path / "clean", **has))[0]
    lots = sql(tmp_path / "out", "FROM lots WHERE sku <> '00905'")
    assert (lots["lowest_price"] < lots["regular_price"]).any()
    assert_frame_equal(lots[FIGURES], clean[FIGURES], rel_tol=1e-6)


def test_headers_that_say_nothing_are_told_by_their_values(init, tmp_path):
    result, settings = init(exports.in_codes(tmp_path))
    wanted = {"sku": "MATNR", "on_hand": "LABST", "expiry_date": "VFDAT", "regular_price": "VERPR"}
    assert settings["columns"]["inventory"] == wanted
    assert "'FKIMG' is taken as units from its values alone" in result.err


@pytest.mark.parametrize(
    ("write", "header"), [(exports.in_english, "Retail Price"), (exports.in_german, "VK brutto €")]
)
def test_a_stock_list_with_no_prices_takes_them_from_the_till(init, tmp_path, write, header):
    encoding = "cp1252" if "€" in header else "utf-8"
    for path in write(tmp_path).iterdir():
        path.write_text(path.read_text(encoding).replace(header, "Row value"), encoding)
    assert "No file lists prices" in init(tmp_path)[0].err
    found = read_chain(tmp_path, date=DATE).products.sort("sku")
    assert found["sku", "regular_price", "unit_cost"].rows() == [
        (p.sku, p.price, p.cost) for p in exports.PRODUCTS
    ]


def test_what_is_in_doubt_is_called_missing_and_not_guessed(init, tmp_path):
    stock = "Product ID,Supplier_ID,Reorder level,Pallets,Expiry,Price\nmilk,V1,5,2,2027-03-02,2.99"
    (tmp_path / "stock.csv").write_text(stock + "\nrye,V2,6,1,2027-03-02,4.50")
    (tmp_path / "staff.csv").write_text("Name,Hours\nTills,12")
    result, settings = init(tmp_path, status=1)
    assert settings["columns"]["inventory"].keys() == {"sku", "expiry_date", "regular_price"}
    for words in (
        "no column is plainly on_hand",
        "No file holds the sales",
        "staff.csv is not used",
    ):
        assert words in result.err


def test_the_next_nights_export_is_found_under_its_new_name(init, tmp_path):
    init(exports.in_english(tmp_path))
    text = (tmp_path / f"Stock on hand {DATE}.csv").read_text("utf-8").replace(",24,", ",19,")
    (tmp_path / f"Stock on hand {day(1)}.csv").write_text(text, "utf-8")
    assert read_chain(tmp_path, date=day(1)).inventory["on_hand"].max() == 19


def test_a_copy_of_an_export_is_not_counted_twice(init, tmp_path):
    shutil.copy(
        exports.in_english(tmp_path) / "Till report.csv", tmp_path / "Till report (old).csv"
    )
    result, settings = init(tmp_path)
    assert isinstance(settings["sources"]["sales"]["file"], str) and "is not used" in result.err


def test_each_table_of_a_chain_is_found_in_one_workbook(init, demo, tmp_path):
    import xlsxwriter

    with xlsxwriter.Workbook(tmp_path / "chain.xlsx") as book:
        for i, path in enumerate(sorted((demo / "data").glob("*.csv"))):
            name = path.stem if path.stem in ("deliveries", "waste") else f"Sheet{i}"
            pl.read_csv(path, try_parse_dates=True, infer_schema_length=None).write_excel(
                book, name
            )
    init(tmp_path)
    found, wanted = read_chain(tmp_path, date=DATE), read_chain(demo / "data", date=DATE)
    for table in (
        "regions",
        "stores",
        "products",
        "inventory",
        "demand",
        "sales",
        "deliveries",
        "waste",
    ):
        assert found.as_understood(table).equals(wanted.as_understood(table)), table


def test_settings_that_exist_are_left_alone(perish, tmp_path):
    before = (write_chain(tmp_path) / "pricing.toml").read_text()
    assert "pass --to" in perish("init", tmp_path).err
    assert perish("init", tmp_path, "--to", tmp_path / "new.toml", "--date", DATE).status == 0
    assert (tmp_path / "pricing.toml").read_text() == before


def test_users_text_stays_text_in_the_settings(init, tmp_path):
    path = exports.in_english(tmp_path) / f"Stock on hand {DATE}.csv"
    text = path.read_text("utf-8").replace("Plum yoghurt", '"x\nengine = 1"')
    path.unlink()
    path.with_name('stock "a" [1] \\.csv').write_text(text.replace("Supplier ID", "\x7f]"), "utf-8")
    assert "engine" not in init(tmp_path)[1]["columns"]["products"]
    assert read_chain(tmp_path, date=DATE).inventory.height == 6
