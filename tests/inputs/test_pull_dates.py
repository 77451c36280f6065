"""Packs that leave the shelf before their printed date."""

import polars as pl
import pytest

from perish_solver.inputs.chain import read_chain
from testbed.chains import DATE, day, lot, plan_of, price, sql, write_chain, write_rows
from testbed.nights import publish, staff_work

MILK = {"sku": "milk", "regular_price": 3, "category": "Dairy", "barcode": "4006381333931"}
FIGURES = "on_hand", "pull_date", "opening_price", "expected_profit", "expected_waste"


def restocked(folder, early, product=(), settings="", dated=True, has_pull_dates=False):
    """A shelf that gets 8 a day with four selling days, which are printed as `early` more."""

    def dates(last):
        return {"expiry_date": day(last + early)} | (
            {"pull_date": day(last)} if has_pull_dates else {}
        )

    shelf, days = {"store_id": "B", "sku": "milk"}, range(-28, 1)
    stock = [shelf | {"on_hand": 8} | dates(last) for last in range(4)]
    return write_chain(
        folder,
        settings,
        products=[MILK | {"shelf_life": 4 + early} | dict(product)],
        inventory=stock if dated else [shelf | {"on_hand": 32}],
        deliveries=[
            shelf | {"date": day(d), "units": 8, "expiry_date": day(d + 3 + early)} for d in days
        ],
        sales=[shelf | {"date": day(d), "units": d * d % 11, "price": 3} for d in days[:-1]],
        demand=None,
    )


@pytest.mark.parametrize(
    "how",
    [
        {"product": {"pull_days": 2}},
        {"settings": "[prices]\npull_days = 2"},
        {"settings": "[prices]\npull_days = 5\n[categories.Dairy]\npull_days = 2"},
        {"settings": "[prices]\npull_days = 1", "product": {"pull_days": 2}},
        {"product": {"pull_days": 1}, "has_pull_dates": True},
        {"product": {"pull_days": 2}, "dated": False},
    ],
)
def test_a_pulled_shelf_is_priced_as_one_whose_packs_expire_then(tmp_path, how):
    pulled = price(restocked(tmp_path / "pulled", 2, **how))[0]
    plain = price(restocked(tmp_path / "plain", 0, dated=how.get("dated", True)))[0]
    assert pulled.select(FIGURES).equals(plain.select(FIGURES))
    assert pulled["lowest_price"].min() < 3
    assert pulled["lot_id"].to_list() == [str(date) for date in pulled["expiry_date"]]
    assert set((pulled["expiry_date"] - pulled["pull_date"]).dt.total_days()) == {2}


def test_staff_stickers_and_views_show_the_printed_date(tmp_path, perish):
    stock = [lot("B", on_hand=30, days=3, pull_date=DATE)]
    run = publish(write_chain(tmp_path / "data", products=[MILK], inventory=stock), tmp_path, DATE)
    _, stickers = staff_work(run)
    assert set(stickers["expiry_date"]) == {day(3)}
    assert "270304" in stickers["gs1"][0]
    for name in ("list.parquet", "staff.html"):
        assert perish("export", "--out", tmp_path, "--to", tmp_path / name).status == 0
    listed = pl.read_parquet(tmp_path / "list.parquet")
    assert (set(listed["expiry_date"]), listed["valid_to"].max()[:10]) == ({day(3)}, str(DATE))
    assert f"Dated {day(3)}" in (tmp_path / "staff.html").read_text("utf-8")
    for view in ("lots", "history"):
        assert sql(tmp_path, f"SELECT expiry_date, pull_date FROM {view}").rows() == [
            (day(3), DATE)
        ]


def test_a_cut_is_remembered_and_a_pulled_lot_is_not_missed(tmp_path):
    def night(number, stock):
        folder = write_chain(tmp_path / str(number), "[prices]\npull_days = 2", inventory=stock)
        return publish(folder, tmp_path / "out", day(number))

    lots = [lot("B", on_hand=40, days=3), lot("B", "rye", 5, days=2)]
    first = night(0, lots).table("lots").collect()
    run = night(1, [lots[0] | {"on_hand": 28}, lots[1]])
    (found,) = run.table("lots").collect().to_dicts()
    assert found["current_price"] <= first["opening_price"][0] < 2.99
    assert f"was to be pulled on {DATE}" in run.table("rejected").collect()["detail"].item()


@pytest.mark.parametrize(
    ("printed", "pulled"),
    [("Expiration Date", "Removal Date"), ("Use By", "Sell By"), ("Best Before", "Display Until")],
)
def test_the_earlier_of_two_everyday_dates_is_the_pull_date(tmp_path, printed, pulled):
    folder, about = write_chain(tmp_path), {"Store": "B", "Item Code": "milk", "Qty On Hand": 4}
    dates = [(day(4), day(2)), (day(5), ""), ("", day(6)), (day(7), day(9))]
    write_rows(folder / "inventory.csv", [about | {pulled: b, printed: a} for a, b in dates])
    lots = plan_of(folder).lots
    assert lots["expiry_date", "pull_days"].rows() == [
        (day(2), 2),
        (day(5), 0),
        (day(6), 0),
        (day(7), 0),
    ]


def test_the_tables_as_understood_are_read_back_the_same(tmp_path):
    folder = restocked(tmp_path, 2, has_pull_dates=True)
    before, chain = price(folder)[0], read_chain(folder)
    for table in ("products", "inventory", "deliveries"):
        chain.as_understood(table).write_csv(folder / f"{table}.csv")
    assert price(folder)[0].drop("received_source").equals(before.drop("received_source"))
