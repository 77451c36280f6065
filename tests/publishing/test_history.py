"""The history, and questions about the past."""

import pytest

from testbed.chains import day, lot, sql, write_chain
from testbed.nights import publish

WHERE = "--store", "A", "--sku", "milk", "--json"


def night(folder, offset, settings="[run]\nkeep_runs = 2\nkeep_history_days = 4"):
    data = write_chain(folder / "data", settings, inventory=[lot(on_hand=60 - offset, days=offset)])
    return publish(data, folder / "out", day(offset))


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    """The output folder, and the schedule that each night published."""
    folder, schedules = tmp_path_factory.mktemp("week"), []
    for offset in range(7):
        night(folder, offset)
        schedules.append(sql(folder / "out", "FROM schedule"))
    return folder / "out", schedules


@pytest.mark.slow
def test_it_outlives_the_runs_for_its_stated_time(week):
    out, schedules = week
    rows = sql(out, "SELECT business_date, on_hand, opening_price FROM history ORDER BY 1").rows()
    assert rows == [(day(i), 60 - i, schedules[i]["price"][0]) for i in range(2, 7)]
    assert sql(out, "FROM runs").height == 2
    assert len(list((out / "history").iterdir())) == 6  # the run before may be rolled back to


def test_a_night_writes_only_its_own_day(tmp_path):
    def files():
        return {path: path.stat().st_mtime_ns for path in (tmp_path / "out/history").iterdir()}

    night(tmp_path, 0), night(tmp_path, 1)
    before = files()
    night(tmp_path, 2)
    assert files().items() > before.items()
    assert len(files()) == 3


def test_a_file_that_is_lost_costs_only_its_day(tmp_path):
    night(tmp_path, 0), night(tmp_path, 1)
    min((tmp_path / "out/history").iterdir()).unlink()
    assert "is gone" in night(tmp_path, 2).manifest["warnings"][0]
    assert sql(tmp_path / "out", "FROM history").height == 2


@pytest.mark.parametrize("offset", [3, 5])
def test_query_and_price_take_a_past_date(week, perish, offset):
    out, schedule = week[0], week[1][offset]
    asked = "query", "--out", out, "--run", day(offset), "--format", "json"
    assert perish(*asked, "SELECT on_hand FROM lots").json == [{"on_hand": 60 - offset}]
    spans = perish(*asked, "SELECT min(price) AS price, max(ends_at) AS closes FROM schedule").json
    assert spans == [{"price": schedule["price"].min(), "closes": f"{day(offset)}T22:00:00"}]
    found = perish("price", "--out", out, *WHERE, "--at", f"{day(offset)} 19:00").json
    assert found["price"] == schedule["price"][-1]


def test_what_is_no_longer_kept_is_refused_by_name(week, perish):
    out = week[0]
    asked = "price", "--out", out, *WHERE, "--at"
    assert "no longer kept" in perish(*asked, f"{day(3)} 09:00", "--on-hand", 5).err
    assert "no price" in perish(*asked, f"{day(3)} 23:00").err
    assert "Nothing is on sale" in perish(*asked, f"{day(0)} 09:00").err
    assert "keeps no run" in perish("query", "--out", out, "--run", day(0), "FROM lots").err
    assert perish("query", "--out", out, "--run", day(3), "FROM policy").status == 1


def test_a_carried_store_is_at_the_price_that_it_has_reached(tmp_path, perish):
    data, out = tmp_path / "data", tmp_path / "out"
    stock = [lot(on_hand=40, days=0), lot(on_hand=25, days=2), lot("B", days=3)]
    publish(write_chain(data, "[prices]\nmax_step = 0.11", inventory=stock), out, day(0))
    first = sql(out, "FROM schedule WHERE store_id = 'A' AND lot_id = '2027-03-03'")
    where = "--out", out, *WHERE, "--at", f"{day(2)} 08:00"
    assert perish("explain", *where).json["stock_ahead"] == 0
    publish(write_chain(data, inventory=[lot("B", on_hand=9, days=3)]), out, day(2))
    reached, opening = first["price"][5], first["price"][6]
    assert reached < 2.69
    for command in ("price", "explain"):
        found = perish(command, *where).json
        assert (found["current_price"], found["price"]) == (reached, opening)
    shown = sql(out, "SELECT current_price, opening_price FROM lots WHERE store_id = 'A'")
    assert shown.row(0) == (reached, opening)
