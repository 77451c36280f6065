import datetime as dt

import polars as pl
import pytest

from perish_solver.errors import Refusal
from testbed.chains import DATE, day, lot, price, tables, write_chain
from tests.inputs.reading import chain_with, checked_plan, says

HEAD = "store_id;sku;on_hand;"


def at(days, hour, minute=0):
    return dt.datetime.combine(day(days), dt.time(hour, minute))


def last_moment(folder, headers, cells, settings="", **more):
    chain = chain_with(folder, settings, inventory=f"{HEAD}{headers}\nA;milk;5;{cells}", **more)
    (row,) = chain.inventory.to_dicts()
    return row["expires_at"] or row["expiry_date"]


@pytest.mark.parametrize(
    ("cell", "last"),
    [
        ("270305", day(4)),
        ("270300", day(30)),
        ("050327", day(4)),
        ("150327", day(14)),
        ("15032027", day(14)),
        ("27064", day(4)),
        ("2027MR05", day(4)),
        ("05MAR", day(4)),
        ("MAR 05", day(4)),
        ("05.03.", day(4)),
        ("3月5日", day(4)),
        ("5 März 2027", day(4)),
        ("28 déc.", dt.date(2026, 12, 28)),
        ("04/2027", day(60)),
        ("BBE APR 2027", day(60)),
        ("USE BY 15/03/2027", day(14)),
        ("(01)02000000000107(17)270305(10)A1", day(4)),
        ("010200000000010715270305", day(4)),
        ("(7003)2703051230", at(4, 12, 30)),
        ("2027-03-05 12:30", at(4, 12, 30)),
        ("2027年3月5日14時", at(4, 14)),
        ("3/15/2027 2 PM", at(14, 14)),
        ("15.03.2027 14.30 Uhr", at(14, 14, 30)),
        ("46451.5", at(4, 12)),
        ("202703051230", at(4, 12, 30)),
        ("2027-03-05 02:00", day(3)),
        ("2027-03-05 08:00", day(3)),
        ("2027-03-05 22:30", day(4)),
        ("2027-03-05 00:00", day(4)),
        ("2027-03-05 23:59:59", day(4)),
    ],
)
def test_an_expiry_as_packs_and_systems_write_it(tmp_path, cell, last):
    order = '[files]\ndate_order = "dmy"' if cell == "050327" else ""
    assert last_moment(tmp_path, "expiry_date", cell, order) == last


def test_a_barcodes_date_keeps_its_own_order(tmp_path):
    assert last_moment(tmp_path, "expiry_date", "270305", '[files]\ndate_order = "dmy"') == day(4)


@pytest.mark.parametrize(
    ("headers", "cells", "last"),
    [
        ("生产日期;保质期", "2027-02-20;12天", day(3)),
        ("Pack date;Shelf life", "2027-02-20;2 weeks", day(5)),
        ("made_on;shelf_life", "2027-02-05;1 Monat", day(4)),
        ("made_on;shelf_life", "2027-03-01 05:30;36h", at(1, 17, 30)),
        ("made_on", "2027-02-27", day(3)),
        ("made_on;expiry_date", "2027-02-27;2027-03-02", day(1)),
        ("made_on;shelf_life;expiry_date", "01/02/2027;7;2027-03-02", day(1)),
        ("expiry_date;Expiry time", "2027-03-02;15:00", at(1, 15)),
        ("Best before;Use by", "2027-03-09;2027-03-02", day(1)),
        ("Best before;Use by", "2027-03-09;-", day(8)),
        ("保质期", "2027-03-02", day(1)),
    ],
)
def test_an_expiry_from_other_columns(tmp_path, headers, cells, last):
    products = [row | {"shelf_life": 5} for row in tables()["products"]]
    assert last_moment(tmp_path, headers, cells, products=products) == last


@pytest.mark.parametrize("mapped", ['["Soon", "Late"]', '"Soon"'])
def test_the_first_of_several_columns_that_is_filled(tmp_path, mapped):
    second = "Late" if "Late" in mapped else "Best before"
    rows = f"{HEAD}{second};Soon\nA;milk;5;2027-03-09;2027-03-02\nA;rye;5;2027-03-04;"
    chain = chain_with(tmp_path, f"[columns.inventory]\nexpiry_date = {mapped}", inventory=rows)
    assert chain.inventory["expiry_date"].to_list() == [day(1), day(3)]


@pytest.mark.parametrize("model", ["", 'engine = "continuous"', "[prices]\nrestocked = true"])
def test_no_price_is_valid_past_the_time_of_expiry(tmp_path, model):
    ends = {"z": at(0, 12, 32), "y": at(0, 18), "x": at(0, 22), "w": at(1, 9)}
    inventory = [lot(on_hand=4, lot_id=name, expiry_date=end) for name, end in ends.items()]
    lots, policy, schedule = price(write_chain(tmp_path, model, inventory=inventory))
    assert lots["lot_id"].to_list() == [*ends]
    for table in (policy, schedule):
        assert dict(table.group_by("lot_id").agg(pl.col("ends_at").max()).rows()) == ends


def test_markdowns_aim_at_the_time_as_they_would_at_closing(tmp_path):
    timed = price(write_chain(tmp_path / "a", inventory=[lot(on_hand=7, expiry_date=at(0, 16))]))
    short_day = '[day]\nreview_times = ["08:00", "14:00"]\ncloses = "16:00"'
    demand = [{"sku": "milk", "daily_units": 5 * 8 / 14, "elasticity": -2}]
    closing = price(
        write_chain(tmp_path / "b", short_day, inventory=[lot(on_hand=7, days=0)], demand=demand)
    )
    assert timed[0]["value"].item() == pytest.approx(closing[0]["value"].item())
    assert timed[1].drop("lot_id").equals(closing[1].drop("lot_id"))


def test_a_lot_that_is_out_by_the_next_review_is_not_priced(tmp_path):
    counted = {"counted_on": f"{DATE} 12:00"}
    inventory = [lot(expiry_date=at(0, 13), **counted), lot(expiry_date=at(0, 15), **counted)]
    plan = checked_plan(chain_with(tmp_path, inventory=inventory))
    assert plan.lots["lot_id"].to_list() == ["2027-03-01 15:00"]
    assert plan.rejected["reason", "fault"].rows() == [("expired", False)]


def test_goods_that_keep_are_no_faults(tmp_path):
    dates = {
        "salt": "9999-12-31",
        "tin": "2029-06-30",
        "bag": "",
        "soap": "never",
        "foil": "0000-00-00",
    }
    products = [*tables()["products"], *({"sku": sku, "regular_price": 1} for sku in [*dates][:3])]
    inventory = [lot(), *(lot(sku=sku, expiry_date=date) for sku, date in dates.items())]
    plan = checked_plan(chain_with(tmp_path, products=products, inventory=inventory))
    assert plan.rejected["reason", "fault"].rows() == [("not_perishable", False)] * 5
    assert says(plan, "3 rows with no date")


@pytest.mark.parametrize("date", ["", "2072-03-03"])
def test_a_perishable_with_no_date_or_a_far_one_is_a_fault(tmp_path, date):
    with pytest.raises(Refusal, match="1 of 2 inventory rows"):
        checked_plan(chain_with(tmp_path, inventory=[lot(), lot("B", expiry_date=date)]))


def test_rows_that_need_no_price_do_not_hide_faults(tmp_path):
    idle = [lot(on_hand=0, days=i) for i in range(30)] + [lot(days=-i) for i in range(1, 30)]
    with pytest.raises(Refusal, match="1 of 2 inventory rows that need a price"):
        checked_plan(chain_with(tmp_path, inventory=[lot(), lot("B", expiry_date="on lid"), *idle]))
