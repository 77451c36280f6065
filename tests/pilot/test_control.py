"""What the night gives a pilot's control. `price` and `publish` put every lot through the gate."""

from decimal import ROUND_HALF_UP, Decimal

import polars as pl
import pytest

from perish_solver.demo import write_demo
from perish_solver.errors import Refusal
from perish_solver.names import LOT_KEY
from testbed.chains import DATE, day, lot, plan_of, price, sql, write_chain, write_rows
from testbed.nights import publish

CALENDAR = '[pilot]\ncalendar = ["2=10%", "1@14:00=25%", "0=40%", "0@18:00=55%"]\n'


def arm(store, name, first=0, last=27, **more):
    return {"store_id": store, "arm": name, "starts_on": day(first), "ends_on": day(last)} | more


def by_hand(regular, floor, expiry, moment):
    days, hour = (expiry - moment.date()).days, moment.hour
    has_begun = {
        10: days <= 2,
        25: days < 1 + (hour >= 14),
        40: days == 0,
        55: days == 0 and hour >= 18,
    }
    cut = max((cut for cut, has in has_begun.items() if has), default=0)
    exact = Decimal(str(regular)) * (100 - cut) / 100
    return max(float(exact.quantize(Decimal("0.01"), ROUND_HALF_UP)), floor)


def assert_on_calendar(lots, policy, schedule):
    """At every review, and for every count. A lower sticker stays on."""
    control = lots.filter(arm="control").select(
        *LOT_KEY, "regular_price", "floor_price", "current_price"
    )
    for table, shelf in ((schedule, "current_price"), (policy, "current_to")):
        rows = table.join(control, on=LOT_KEY).join(
            lots.select(*LOT_KEY, dated="expiry_date"), on=LOT_KEY
        )
        given = rows["regular_price", "floor_price", "dated", "starts_at"].rows()
        due = [min(now, by_hand(*row)) for now, row in zip(rows[shelf], given, strict=True)]
        assert rows["price"].to_list() == due != []


def test_a_one_off_control_follows_the_calendar_whatever_our_rules_say(tmp_path):
    rules = '[day]\nreview_times = ["08:00", "14:00", "18:00"]\n'
    rules += "[prices]\nmax_step = 0.1\nmarkdown_days = 1\nchange_cost = 0.2\n"
    pilot = [arm("A", "control"), arm("B", "ours"), arm("B", "control", category="bakery")]
    stock = [
        lot(store, sku, n, days)
        for store in "ABC"
        for sku in ("milk", "rye")
        for n, days in ((1, 0), (40, 3))
    ]
    lots, *tables = price(
        write_chain(tmp_path / "a", CALENDAR + rules, pilot=pilot, inventory=stock)
    )
    assert lots["arm"].to_list() == [
        *["control"] * 4,
        "ours",
        "ours",
        "control",
        "control",
        *[None] * 4,
    ]
    assert_on_calendar(lots, *tables)
    # Our arm is priced as if there were no pilot.
    schedule = price(write_chain(tmp_path / "b", rules, inventory=stock))[2]
    is_ours = (pl.col("store_id") == "C") | (pl.col("store_id") == "B") & (pl.col("sku") == "milk")
    assert tables[1].filter(is_ours).equals(schedule.filter(is_ours))


def test_a_restocked_control_follows_it_too(tmp_path):
    write_demo(tmp_path, DATE)
    write_rows(
        tmp_path / "pilot.csv",
        [arm("XN01", "control"), arm("SH01", "control"), arm("SH02", "ours")],
    )
    with (tmp_path / "pricing.toml").open("a") as file:
        file.write(CALENDAR)
    lots, *tables = price(tmp_path)
    assert lots.filter(arm="control")["restocked"].any()
    assert_on_calendar(lots, *tables)


def test_a_control_that_is_left_out_does_not_stop_the_night_and_comes_back_after(tmp_path):
    pilot, out = (
        [arm("A", "control", 1, 1), arm("B", "control", 1, 1), arm("C", "ours", 1, 1)],
        tmp_path / "out",
    )
    found = []
    for night in range(3):
        stock = [
            lot(store, on_hand=30 - night, days=days) for store in "ABC" for days in range(3, 30)
        ]
        data = write_chain(
            tmp_path / "data", '[pilot]\ncontrol = "left_out"', pilot=pilot, inventory=stock
        )
        publish(data, out, day(night))
        found.append(sql(out, "SELECT status FROM stores ORDER BY store_id")["status"].to_list())
    assert found == [["fresh"] * 3, ["empty", "empty", "fresh"], ["fresh"] * 3]
    assert sql(out, "SELECT DISTINCT store_id, arm FROM history WHERE arm NOTNULL").rows() == [
        ("C", "ours")
    ]


@pytest.mark.parametrize(
    ("rows", "why"),
    [
        ([arm("A", "ours"), arm("A", "control", 20, 40)], "line 3: another row has this store"),
        ([arm("A", "treated")], "ours or control"),
        ([arm("A", "ours", 5, 4)], "ends_on is before starts_on"),
    ],
)
def test_a_row_that_cannot_be_read_stops_the_night(tmp_path, rows, why):
    with pytest.raises(Refusal, match=why):
        plan_of(write_chain(tmp_path, pilot=rows))


def test_it_keeps_to_promotions_and_overrides_and_no_cap_on_visits_holds_it_back(tmp_path):
    data = write_chain(
        tmp_path,
        f"{CALENDAR}[shelf]\nmax_visits = 1",
        pilot=[arm("A", "control")],
        inventory=[lot(days=1), lot(days=2), lot(sku="rye", days=1)],
        promotions=[{"sku": "milk", "price": 2.0, "starts_on": day(1), "ends_on": day(1)}],
        overrides=[{"sku": "rye", "price": 4.2, "until": day(0)}],
    )
    schedule = price(data)[2]
    assert schedule.group_by(LOT_KEY, maintain_order=True).agg("price")["price"].to_list() == [
        [2.69, 2.24, 2.24, 1.2, 1.2, 0.9],
        [2.69, 2.69, 2.69, 1.8, 1.5, 1.5, 1.5, 1.5, 1.35],
        [4.2, 4.2, 4.2, 2.7, 2.7, 2.03],
    ]
