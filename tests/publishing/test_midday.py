"""A run from mid-day."""

import datetime as dt

import polars as pl
import pytest

from perish_solver.demo import write_demo
from testbed.chains import DATE, day, lot, plan_of, sql, write_chain
from testbed.nights import publish


def milk(folder, *rows, settings="", **tables):
    products, demand = (
        [{"sku": "milk", "regular_price": 10}],
        [{"sku": "milk", "daily_units": 10, "elasticity": -2}],
    )
    return write_chain(folder, settings, products=products, demand=demand, inventory=rows, **tables)


def at(hour, offset=0):
    return dt.datetime.combine(day(offset), dt.time(hour))


@pytest.mark.parametrize("stamp", [None, "2027-03-01 14:00"])
def test_the_plan_starts_at_the_count(run, tmp_path, stamp):
    """The same as a day that opens at 14:00 with four sevenths of the traffic."""
    data = milk(tmp_path / "data", lot(on_hand=11, days=0, received=20, counted_on=stamp))
    run(data, tmp_path / "out", *(() if stamp else ("--from", "13:30")))
    assert sql(tmp_path / "out", "SELECT starts_at, price FROM schedule").row(0) == (at(14), 8)
    short_day = write_chain(
        tmp_path / "short",
        '[day]\nreview_times = ["14:00", "18:00"]',
        products=[{"sku": "milk", "regular_price": 10}],
        demand=[{"sku": "milk", "daily_units": 40 / 7, "elasticity": -2}],
        inventory=[lot(on_hand=11, days=0, received=20)],
    )
    publish(short_day, tmp_path / "whole", DATE)
    found, whole = (
        sql(tmp_path / out, "SELECT expected_revenue FROM lots").item() for out in ("out", "whole")
    )
    assert found == pytest.approx(whole) == pytest.approx(71.3, abs=0.05)


@pytest.mark.parametrize(
    ("stamp", "start"),
    [
        ("2027-03-01 06:10", at(0)),
        ("2027-03-01 08:00", at(0)),
        ("2027-02-28 15:00", at(0)),
        ("2027-03-01 23:59:59", at(0)),
        ("2027-03-01 08:01", at(14)),
        ("3/1/2027 2:30 PM", at(18)),
        ("2027年3月1日 下午2:30", at(18)),
        ("46447.5", at(14)),
        ("2027-03-01T04:30:00Z", at(14)),  # 12:30 in the store, and 05:30 in the chain
        ("2027-03-01T19:00+08:00", at(0, 1)),
    ],
)
def test_a_time_is_read_in_any_spelling(tmp_path, stamp, start):
    stores = [{"store_id": "A", "region_id": "poor", "timezone": "Asia/Shanghai"}]
    settings = 'timezone = "Europe/Paris"\n[files]\ndate_order = "mdy"'
    plan = plan_of(milk(tmp_path, lot(counted_on=stamp), settings=settings, stores=stores))
    assert plan.stores["priced_from"].item() == start


def test_a_wrong_time_is_refused(run, tmp_path):
    assert (
        "--from '2pm'"
        in run(milk(tmp_path, lot()), tmp_path / "out", "--from", "2pm", status=1).err
    )


@pytest.mark.parametrize("engine", ["ladder", "continuous"])
def test_the_days_earlier_prices_stay_on_record(tmp_path, perish, engine):
    data, out, settings = tmp_path / "data", tmp_path / "out", f'engine = "{engine}"'
    publish(
        milk(data, lot(on_hand=45, days=1), lot("B", on_hand=3, days=0), settings=settings),
        out,
        DATE,
    )
    early = "WHERE starts_at < '2027-03-01 14:00' ORDER BY ALL"
    before = [sql(out, f"FROM {view} {early}") for view in ("policy", "schedule")]
    expected = sql(out, "SELECT on_hand, day_sold, opening_price FROM history ORDER BY store_id")
    asked = "price", "--out", out, "--store", "A", "--sku", "milk", "--at", "09:00", "--json"
    morning = perish(*asked).json
    for time, stock in (("12:00", 44), ("12:00", 43), ("15:00", 42)):
        rows = lot(on_hand=stock, days=1, received=None), lot("B", on_hand=0, days=0)
        publish(milk(data, *rows, settings=settings), out, DATE, time)
    for view, rows in zip(("policy", "schedule"), before, strict=True):
        assert sql(out, f"FROM {view} {early}").equals(rows)
    periods = sql(
        out, "FROM schedule WHERE store_id = 'A' AND starts_at < '2027-03-02' ORDER BY starts_at"
    )
    assert periods["starts_at"][1:].equals(periods["ends_at"][:-1])
    assert sql(out, "SELECT received, priced_from FROM lots").row(0) == (45, at(18))
    assert sql(
        out, "SELECT on_hand, day_sold, opening_price FROM history ORDER BY store_id"
    ).equals(expected)
    shown = sql(out, "SELECT prices FROM history WHERE store_id = 'A'").item()
    assert shown.to_list() == periods["price"].rle().struct.field("value").to_list()
    assert perish(*asked).json == morning
    perish("export", "--out", out, "--to", tmp_path / "list.csv", "--days", 1)
    listed = pl.read_csv(tmp_path / "list.csv")
    assert listed.filter(store_id="A")["price"].to_list() == periods["price"].to_list()
    assert "B" in listed["store_id"]


def test_after_a_failed_night_the_morning_is_the_last_runs(tmp_path):
    data, out = tmp_path / "data", tmp_path / "out"
    publish(milk(data, lot(on_hand=45, days=1)), out, DATE)
    publish(milk(data, lot(on_hand=30, days=1)), out, day(1), "10:00")
    assert sql(out, "SELECT starts_at, price FROM schedule ORDER BY 1").row(0) == (at(8, 1), 7)
    assert sql(out, "SELECT current_price FROM lots").item() <= 7


@pytest.mark.slow
def test_a_restocked_chain_learns_the_same_from_a_midday_count(tmp_path):
    data, out = tmp_path / "data", tmp_path / "out"
    write_demo(data, DATE)
    publish(data, out, DATE)
    habits = "SELECT DISTINCT sku, freshest_share, switch_cut FROM demand ORDER BY ALL"
    morning = sql(out, habits)
    stock = pl.read_csv(data / "inventory.csv")
    stock.with_columns((pl.col("on_hand") / 2).ceil()).write_csv(data / "inventory.csv")
    publish(data, out, DATE, "14:00")
    assert sql(out, habits).equals(morning)
    assert sql(out, "SELECT DISTINCT priced_from FROM lots").item() == at(14)
