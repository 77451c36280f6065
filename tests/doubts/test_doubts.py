"""Exports that are not tonight's are noticed, and ordinary ones are not."""

import pytest

from perish_solver.doubts.doubts import Leave
from perish_solver.errors import Refusal
from perish_solver.inputs.chain import read_chain
from perish_solver.inputs.reading import tables as reading
from testbed.chains import a_day_later, day, lot, sql, tables, write_chain

SKUS = [f"P{i}" for i in range(10)]
TEN_PRODUCTS = {
    "products": [{"sku": sku, "regular_price": 3} for sku in SKUS],
    "demand": [{"sku": sku, "daily_units": 5, "elasticity": -1} for sku in SKUS],
}
FULL = [lot(store, sku, 30, days=6) for store in "ABC" for sku in SKUS]


@pytest.fixture
def night(publish_or_copy, tmp_path):
    """Publishes a night, and returns the stores that have no fresh prices."""

    def night(offset, inventory, leave=None, **given):
        data = write_chain(tmp_path / "data", inventory=inventory, **given)
        publish_or_copy(data, tmp_path / "out", day(offset), leave=leave)
        troubled = "SELECT store_id FROM stores WHERE status IN ('carried', 'failed')"
        return "".join(sql(tmp_path / "out", troubled)["store_id"])

    return night


def sales_of(rows, units, offset=0):
    return [
        {
            "date": day(offset),
            "store_id": row["store_id"],
            "sku": row["sku"],
            "units": units,
            "price": 3,
        }
        for row in rows
    ]


def test_an_unchanged_export_counts_as_missing_store_by_store(night, tmp_path):
    first = tables()["inventory"]
    night(0, first)
    mixed = [*first[:2][::-1], *a_day_later(first[2:])]
    assert night(1, mixed) == night(1, mixed) == "A"
    assert "--allow-stale" in sql(tmp_path / "out", "SELECT detail FROM stores").item(0, 0)
    assert sql(tmp_path / "out", "SELECT reason FROM rejected").rows() == [("export_doubted",)] * 2
    assert night(1, mixed, Leave(stale=True)) == ""


def test_it_stays_missing_and_so_does_an_older_one_that_comes_back(night):
    night(0, FULL, **TEN_PRODUCTS)
    assert night(1, FULL, **TEN_PRODUCTS) == night(2, FULL, **TEN_PRODUCTS) == "ABC"
    assert night(3, a_day_later(FULL), **TEN_PRODUCTS) == ""
    assert night(4, FULL, **TEN_PRODUCTS) == "ABC"


def test_a_closed_day_raises_no_alarm(night):
    stores = [row | {"closed_days": "mon"} for row in tables()["stores"]]
    assert [night(offset, FULL, stores=stores, **TEN_PRODUCTS) for offset in (0, 1, 2)] == [
        "",
        "",
        "ABC",
    ]


@pytest.mark.slow
def test_a_shop_that_sells_little_is_doubted_only_in_time(night):
    slow = [{"sku": "milk", "daily_units": 1.5, "elasticity": -1}]
    found = [night(offset, [lot(on_hand=12, days=20)], demand=slow) for offset in range(7)]
    assert found == ["", "", "", "", "", "A", "A"]


def test_a_day_whose_till_shows_no_sales_raises_no_alarm(night):
    night(0, FULL, **TEN_PRODUCTS)
    sales = [*sales_of(FULL[:10], 0), *sales_of(FULL[10:], 4)]
    assert night(1, FULL, sales=sales, **TEN_PRODUCTS) == "BC"


CUTS = {
    "in the middle of a store": (lambda rows: rows[:19], "BC"),
    "by product": (lambda rows: [row for row in rows if row["sku"] < "P7"], "ABC"),
    "a few products in each store": (
        lambda rows: [row for row in rows if row["sku"] > "P2"],
        "ABC",
    ),
    "half of one store": (lambda rows: rows[5:], "A"),
    "one product is withdrawn": (lambda rows: [row for row in rows if row["sku"] != "P3"], ""),
    "lots get new names": (lambda rows: [row | {"lot_id": "new"} for row in rows], ""),
    "they are listed as empty": (
        lambda rows: [r | {"on_hand": 0} for r in rows[:5]] + rows[5:],
        "",
    ),
}


@pytest.mark.parametrize("offset", [0, 1])
@pytest.mark.parametrize("cut", CUTS)
def test_lots_that_vanish_in_numbers_keep_their_prices(night, tmp_path, cut, offset):
    (change, doubted), out = CUTS[cut], tmp_path / "out"
    night(0, FULL, **TEN_PRODUCTS)
    assert night(offset, change(a_day_later(FULL)), **TEN_PRODUCTS) == doubted
    kept = sql(out, "FROM lots JOIN stores USING (store_id) WHERE status = 'carried'")
    assert kept.height == 10 * len(doubted)


def test_the_operator_can_say_that_they_are_gone(night):
    night(0, FULL, **TEN_PRODUCTS)
    assert night(1, a_day_later(FULL[5:]), Leave(shrink=True), **TEN_PRODUCTS) == ""


def test_lots_that_expire_or_sell_out_raise_no_alarm(night):
    small = [
        lot(row["store_id"], row["sku"], *((7, 4), (30, 0), (30, 6))[i % 10 // 4])
        for i, row in enumerate(FULL)
    ]
    night(0, small, **TEN_PRODUCTS)
    assert night(1, a_day_later([row for row in small if row["sku"] >= "P8"]), **TEN_PRODUCTS) == ""


@pytest.mark.parametrize(
    ("left", "sold", "doubted"), [(38, None, ""), (57, 20, ""), (57, None, "ABC"), (57, 3, "ABC")]
)
def test_a_rush_raises_no_alarm_if_the_till_or_the_other_lots_show_it(night, left, sold, doubted):
    stock = [row | {"on_hand": 20 if row["sku"] < "P4" else 60} for row in FULL]
    night(0, stock, **TEN_PRODUCTS)
    inventory = [row | {"on_hand": left} for row in stock if row["on_hand"] == 60]
    assert night(1, inventory, sales=sold and sales_of(FULL, sold), **TEN_PRODUCTS) == doubted


def test_a_store_whose_till_accounts_for_all_its_stock_is_empty(night, tmp_path):
    night(0, FULL, **TEN_PRODUCTS)
    sales = [*sales_of(FULL[:20], 3), *sales_of(FULL[20:], 30)]
    assert night(1, a_day_later(FULL[:20]), sales=sales, **TEN_PRODUCTS) == ""
    assert sql(tmp_path / "out", "SELECT status FROM stores WHERE store_id = 'C'").item() == "empty"


@pytest.mark.parametrize("tail", ["C,milk,5,2027-03-09,5\n", 'C,"mi'])
def test_a_file_that_changes_while_it_is_read_is_refused(tmp_path, monkeypatch, tail):
    data, real = write_chain(tmp_path), reading.read_table

    def read_table(*given):
        if given[0].table == "stores":
            with (data / "inventory.csv").open("a") as file:
                file.write(tail)
        return real(*given)

    monkeypatch.setattr(reading, "read_table", read_table)
    with pytest.raises(Refusal, match=r"^inventory\.csv changed while it was being read"):
        read_chain(data)


def test_lots_whose_time_is_up_are_not_missed_at_mid_day(night):
    lunches = [row | {"expiry_date": f"{day(0)} 13:00"} for row in FULL]
    assert night(0, lunches + FULL[::10], **TEN_PRODUCTS) == ""
    later = [row | {"counted_on": f"{day(0)} 13:30"} for row in a_day_later(FULL[::10])]
    assert night(0, later, Leave(), **TEN_PRODUCTS) == ""


def test_a_count_from_after_the_run_is_refused(run, tmp_path):
    data = write_chain(tmp_path / "data", inventory=[lot(), lot("B", counted_on=day(1))])
    result = run(data, tmp_path / "out", "--allow-stale", status=1)
    assert "inventory.csv, line 3: counted_on is 2027-03-02, which is after" in result.err
