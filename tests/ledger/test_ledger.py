"""What one night remembers of another."""

import polars as pl
import pytest

from perish_solver.publishing.writer import roll_back
from perish_solver.runs.reading import open_run
from testbed.chains import day, lot, sql, write_chain

STATE = "SELECT received, received_source, current_price, current_price_source FROM lots"


@pytest.fixture
def night(publish_or_copy, tmp_path):
    """Publishes one store's milk, which costs 10 and sells 10 a day, with nothing but its count."""

    def night(offset, *rows, settings="", regular=10, **tables):
        data = write_chain(
            tmp_path / "data",
            settings,
            products=[{"sku": sku, "regular_price": regular} for sku in ("milk", "rye")],
            demand=[{"sku": sku, "daily_units": 10, "elasticity": -2} for sku in ("milk", "rye")],
            inventory=rows,
            **tables,
        )
        publish_or_copy(data, tmp_path / "out", day(offset))
        return tmp_path / "out"

    return night


def milk(on_hand, days=1, **more):
    return lot(on_hand=on_hand, days=days, **{"received": None} | more)


def test_a_lot_opens_no_higher_than_it_closed_and_keeps_its_allowance(night, perish):
    out = night(0, milk(45))
    assert sql(out, STATE).row(0) == (45, "on_hand", 10, "regular")
    assert sql(out, "SELECT closing_price FROM history").item() == 7
    night(1, milk(12))
    assert sql(out, STATE).row(0) == (45, "ledger", 7, "ledger")
    assert sql(out, "SELECT opening_price, allowance FROM lots").row(0) == (7, 13)
    # The shelf may really be at any price, and the policy has a row for each.
    assert sql(out, "SELECT max(current_to) FROM policy").item() == 10
    perish("export", "--out", out, "--to", out / "list.csv", "--changes-only")
    assert ",7.00,10.00,0.3," in (out / "list.csv").read_text()


def test_what_the_export_gives_wins(night):
    night(0, milk(45))
    out = night(1, milk(12, received=20, current_price=9))
    assert sql(out, STATE).row(0) == (20, "inventory", 9, "inventory")


def stickers(perish, out, offset=1):
    """The price of each that is to go on at opening."""
    perish("stickers", "--out", out, "--to", out / "s.csv", "--date", day(offset), "--at", "08:00")
    return pl.read_csv(out / "s.csv")["price"].to_list()


def sold(*lines, offset=0, sku="milk"):
    row = {"date": day(offset), "store_id": "A", "sku": sku}
    return [row | {"units": units, "price": price} for units, price in lines]


def test_with_a_price_list_slow_sales_leave_the_shelf_on_its_schedule(night):
    night(0, milk(45))
    assert sql(night(1, milk(44)), "SELECT current_price FROM lots").item() == 7


@pytest.mark.parametrize(
    ("left", "sales", "shelf_price", "is_asked"),
    [
        (25, sold((20, 7)), 7, False),
        (25, sold((14, 7.9)), 7, False),  # the day's mean
        (35, sold((10, 10)), 10, True),
        (45, sold((3, 10), sku="rye"), 7, True),  # nothing proves it either way
        (25, sold((9, 10), offset=-1), 7, False),  # that day's sales have not come
        (25, [row | {"price": None} for row in sold((20, 10))], 7, False),
    ],
)
def test_a_cut_that_the_tills_did_not_see_is_asked_for_again(
    night, perish, left, sales, shelf_price, is_asked
):
    settings = "[prices]\ndiscounts = [0.3]"
    night(0, milk(45), settings=settings)
    sales = [{key: value for key, value in row.items() if value is not None} for row in sales]
    out = night(1, milk(left), sales=sales, settings=settings)
    assert sql(out, "SELECT current_price, opening_price FROM lots").row(0) == (shelf_price, 7)
    assert stickers(perish, out) == [7] * is_asked


def test_a_saved_count_gives_way_to_a_later_count_or_delivery(night, tmp_path):
    count = {"store_id": "A", "sku": "milk", "expiry_date": day(3), "on_hand": 4}
    stock = "SELECT on_hand FROM lots"
    counts = [count | {"counted_on": f"{day(-1)} {time}"} for time in ("14:00", "08:00")]
    counts[1]["on_hand"] = 9
    assert sql(night(0, milk(30, days=3), shelf_counts=counts), stock).item() == 4
    assert sql(night(0, milk(30, days=3, counted_on=day(0))), stock).item() == 30
    came = [sold((26, 1))[0] | {"expiry_date": day(3)}]
    assert sql(night(0, milk(30, days=3), deliveries=came), stock).item() == 30


def test_a_broken_file_of_counts_stops_no_night(night, tmp_path):
    out = night(0, milk(30), shelf_counts=[{"sku": "milk"}])
    assert "no saved count is used" in " ".join(open_run(out).manifest["warnings"])


def test_where_staff_count_slow_sales_mean_that_they_have_cut_deeper(night, perish):
    out = night(0, milk(45), settings='[shelf]\ntill = "sticker"')
    by_policy = sql(
        out,
        "SELECT min(price) FROM policy WHERE starts_at = '2027-03-01 18:00' "
        "AND 44 BETWEEN stock_from AND stock_to AND 7 BETWEEN current_from AND current_to",
    ).item()
    night(1, milk(44))
    assert sql(out, "SELECT current_price FROM lots").item() == by_policy < 7
    assert stickers(perish, out) == [sql(out, "SELECT opening_price FROM lots").item()]


def test_a_sticker_price_in_the_sales_shows_a_cut_that_the_counts_do_not(night):
    night(0, milk(45))
    sales = [
        {"date": day(0), "store_id": "A", "sku": "milk", "units": units, "price": price}
        for units, price in ((3, 7), (30, 6))
    ]
    assert sql(night(1, milk(12), sales=sales), "SELECT current_price FROM lots").item() == 6


def test_a_rerun_forgets_the_export_that_it_replaces(night):
    night(0, milk(450, days=2))
    out = night(0, milk(45, days=2))
    assert sql(out, STATE).row(0) == (45, "on_hand", 10, "regular")
    first = sql(night(1, milk(30, days=2)), STATE).row(0)
    night(1, milk(300, days=2, current_price=1))
    assert sql(night(1, milk(30, days=2)), STATE).row(0) == first
    assert first[0] == 45


def test_a_rollback_takes_the_ledger_and_the_history_back(night):
    night(0, milk(45, days=3))
    out = night(1, milk(400, days=3))
    roll_back(out)
    assert sql(out, "SELECT on_hand FROM history").rows() == [(45,)]
    night(2, milk(20, days=3))
    assert sql(out, STATE).row(0)[0] == 45
    days = sql(out, "SELECT business_date, status FROM history ORDER BY 1")
    assert days.rows() == [(day(0), "fresh"), (day(1), "carried"), (day(2), "fresh")]


def test_a_lot_that_is_missing_for_a_night_is_still_known(night):
    night(0, milk(90, days=3), lot(sku="rye", days=3))
    night(1, lot(sku="rye", on_hand=9, days=3))
    received, _, price, source = sql(night(2, milk(9, days=3)), STATE).row(0)
    assert (received, price < 10, source) == (90, True, "ledger")


def test_a_lot_id_that_comes_round_again_is_a_new_lot(night):
    night(0, milk(45, lot_id="X"))
    assert sql(night(1, milk(12, days=5, lot_id="X")), STATE).row(0) == (
        12,
        "on_hand",
        10,
        "regular",
    )


def test_more_of_the_same_date_adds_to_what_was_received(night):
    night(0, milk(20, days=5))
    night(1, milk(12, days=5))
    assert sql(night(2, milk(30, days=5)), STATE).row(0)[0] == 38


@pytest.mark.parametrize(("stock", "regular", "price"), [(5, 12, 12), (45, 12, 7), (45, 6, 6)])
def test_a_new_regular_price_moves_only_what_it_should(night, stock, regular, price):
    night(0, milk(stock))
    assert sql(night(1, milk(2), regular=regular), STATE).row(0)[2] == price


def test_a_new_region_leaves_the_others_ledger_and_history_as_they_were(night, steps, tmp_path):
    night(0, milk(45, days=2))
    out = night(1, milk(30, days=2))
    before = sql(out, "FROM history ORDER BY ALL")
    write_chain(tmp_path / "new", inventory=[lot("B", on_hand=60, days=3, received=None)])
    done = steps(
        "onboard", "--data", tmp_path / "new", "--out", out, "--region", "rich", "--publish"
    )
    assert done.status == 0, done.err
    assert sql(out, "FROM history WHERE store_id = 'A' ORDER BY ALL").equals(before)
    night(1, milk(29, days=2), lot("B", on_hand=60, days=3, received=None))
    night(2, milk(9, days=2), lot("B", on_hand=40, days=3, received=None))
    assert sql(out, "SELECT received FROM lots").rows() == [(45,), (60,)]
