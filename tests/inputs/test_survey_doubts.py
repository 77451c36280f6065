"""What `perish init` says that it is unsure of."""

import pytest

from perish_solver.inputs.chain import read_chain
from perish_solver.inputs.survey.proposal import propose
from testbed.chains import DATE, day

STOCK = "Item,Qty,Price,Use by\nmilk,9,2.99,2027-03-02\nrye,4,4.50,2027-03-03\n"
DAYS = [f"{day(-ago)},{sku}" for ago in range(1, 15) for sku in ("milk", "rye")]


def rows(header, *cells):
    return "\n".join([header, *(f"{d},{cells[i % len(cells)]}" for i, d in enumerate(DAYS))])


def proposed(folder, **files):
    for name, text in ({"stock": STOCK, "sales": rows("Date,Item,Qty", 3)} | files).items():
        if text:
            (folder / f"{name}.csv").write_text(text)
    return propose(folder, DATE)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"sales": rows("Date,Item,Qty,Flow", "3,P", "2,P", "1,Q")}, "'Flow' (P, Q) is not used"),
        ({"sales": rows("Date,Item,Qty,Units", "3,6")}, "'Units' is taken as units, but 'Qty'"),
        ({"deliveries": rows("Date,Item,Qty,Received", "4,3")}, "'Qty' as only ordered"),
        (
            {"sales": None, "till": "Item,Qty\nmilk,3\nmilk,2"},
            "as sales, it has no column for date",
        ),
        ({"waste": rows("Date,Item,Qty,Reason", "1,Expired", "1,K2")}, '"K2" = "other_loss"'),
    ],
)
def test_a_doubt_is_listed(tmp_path, files, words):
    assert words in "\n".join(proposed(tmp_path, **files).to_check)


def test_plain_exports_leave_no_doubt_of_their_columns(tmp_path):
    found = proposed(tmp_path, sales=rows("Date,Item,Qty,Price,Cashier", "3,2.99,Ann", "2,4.50,Bo"))
    assert [line.split()[0] for line in found.to_check] == ["timezone", "currency"]


def test_short_names_of_files_and_columns_are_known(tmp_path):
    found = proposed(
        tmp_path,
        sales=None,
        sold=rows("Date,Product,Sales", 3),
        purchased=rows("Date,Product,Qty", 3),
        ProductMasterData="Product,Price,Cost\nmilk,2.99,1\nrye,4.50,2",
    )
    assert {table: choice.export.name for table, choice in found.chosen.items()} == {
        "products": "ProductMasterData.csv",
        "inventory": "stock.csv",
        "sales": "sold.csv",
        "deliveries": "purchased.csv",
    }
    assert found.missing == []


def test_a_lone_shop_finds_its_own_name_among_the_transfers(tmp_path):
    moved = "Date,From,To,Item,Qty\n2027-02-20,Quay,Hill,milk,6\n2027-02-22,Hill,Park,rye,2"
    assert '[meanings.store]\nHill = "shop"' in proposed(tmp_path, transfers=moved).text


def test_the_order_of_dates_in_names_is_written_down(tmp_path):
    files = {f"sales {day(-ago):%m-%d-%Y}": "Item,Qty\nmilk,3\nrye,2" for ago in range(1, 25)}
    (tmp_path / "pricing.toml").write_text(proposed(tmp_path, sales=None, **files).text)
    dates = read_chain(tmp_path, date=DATE).sales.rows()["date"]
    assert (dates.min(), dates.max(), dates.n_unique()) == (day(-24), day(-1), 24)
