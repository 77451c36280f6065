"""Each format_N is a folder as a release published it. Never change or regenerate one.

Each holds two nights of a synthetic chain, with a carried store, a weighed product, two lots that
share customers, and a rejected row. From format_2 the milk is restocked. Format_3 has a history, a
scorecard and a time of expiry, format_4 an override and one price for the rye, and format_5 books,
a promotion, a pull date and a cap on visits. Only the reports have been left out, for their size.
`testbed.stored_folder` writes the next one.
"""

import json
import shutil
from pathlib import Path

import duckdb
import pytest

from perish_solver.runs.schemas import LOTS_SHOWN
from testbed.chains import day, lot, snapshot, sql, write_chain

ROWS = {"schedule": 18, "lots": 4, "demand": 3, "regions": 2, "stores": 3, "rejected": 1, "runs": 2}
POLICY_ROWS = {"format_1": 70, "format_2": 136, "format_3": 139, "format_4": 102, "format_5": 117}


@pytest.fixture(params=POLICY_ROWS)
def out(tmp_path, request):
    return shutil.copytree(Path(__file__).with_name(request.param), tmp_path / request.param)


def test_it_opens_whole(out, perish):
    wanted = ROWS | {"policy": POLICY_ROWS[out.name]}
    # Each row is listed whole, so that every column must be read.
    rows = ", ".join(f"(SELECT list(own) FROM {view} own) AS {view}" for view in wanted)
    (read,) = perish("query", "--out", out, "--format", "json", f"SELECT {rows}").json
    assert {view: len(rows) for view, rows in read.items()} == wanted
    found = perish(
        "price", "--out", out, "--store", "B", "--sku", "milk", "--at", "14:30", "--json"
    ).json
    assert (found["price"], found["status"]) == (2.99, "carried")


def test_only_a_format_that_stored_books_has_any(out, perish):
    shelves = perish("query", "--out", out, "--format", "json", "FROM books WHERE sold > 0").json
    assert [shelf["sold"] for shelf in shelves] == ([48] if out.name >= "format_5" else [])


def test_it_says_why_it_has_no_advice(out, perish):
    assert perish("query", "--out", out, "--format", "json", "FROM advice").json == []
    why = "the records have under" if out.name >= "format_5" else "needs six weeks"
    assert why in perish("advice", "--out", out).out


def sql_moved(out, query):
    """With the views that it was published with."""
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        connection.execute("SET VARIABLE perish_out = ?", [str(out)])
        connection.execute((out / "views.sql").read_text("utf-8"))
        return connection.execute(query).fetchall()


def test_its_own_views_work_from_where_it_now_is(out):
    assert sql_moved(out, "SELECT count(*) FROM policy") == [(POLICY_ROWS[out.name],)]


def test_every_command_works_on_it(out, perish, tmp_path):
    for command in (
        ["explain", "--store", "B", "--sku", "milk", "--at", "08:00"],
        ["whatif", "--alpha", 0.5],
        ["report", "--to", tmp_path / "report.html"],
        ["export", "--to", tmp_path / "sheet.html"],
        ["rollback"],
    ):
        result = perish(*command, "--out", out)
        assert result.status == 0, result.err


def test_a_new_night_carries_its_stores_keeps_its_last_day_and_can_be_undone(
    out, run, perish, tmp_path
):
    before = perish("query", "--out", out, "--format", "json", "FROM lots").json
    data = write_chain(tmp_path / "data", inventory=[lot(days=3)])
    run(data, out, "--allow-shrink", date=day(2), status=3)
    assert sql(out, "SELECT priced_on FROM stores WHERE store_id = 'B'").item() == day(0)
    carried, *_ = snapshot(out, "store_id = 'B'")
    assert carried["expected_profit"].null_count() == 0 < carried.height

    days = sql(out, "SELECT DISTINCT business_date FROM history WHERE store_id = 'B' ORDER BY 1")
    assert days["business_date"].to_list()[-2:] == [day(1), day(2)]
    where = "--store", "B", "--sku", "milk", "--at", f"{day(1)} 14:30", "--json"
    assert perish("price", "--out", out, *where).json["price"] == 2.99

    assert perish("rollback", "--out", out).status == 0
    assert perish("query", "--out", out, "--format", "json", "FROM lots").json == before
    assert snapshot(out)[0].columns == [*LOTS_SHOWN]


def test_a_region_can_be_added_to_it(out, steps, tmp_path):
    before = sql_moved(out, "SELECT store_id, sku, lot_id, value FROM lots")
    given = {"stores": [{"store_id": "N", "region_id": "new"}], "inventory": [lot("N", days=3)]}
    data = write_chain(
        tmp_path / "data", regions=[{"region_id": "new", "consumption_level": 150}], **given
    )
    result = steps("onboard", "--data", data, "--out", out, "--region", "new", "--publish")
    assert result.status == 3, result.err  # B is still carried
    assert (
        sql(out, "SELECT store_id, sku, lot_id, value FROM lots WHERE store_id <> 'N'").rows()
        == before
    )
    assert sql(out, "FROM lots WHERE expected_profit IS NOT NULL").height == 5


@pytest.mark.parametrize(
    "command", [["query", "FROM lots"], ["rollback"], ["run", "--date", day(2)]]
)
def test_a_newer_format_is_refused_and_left_alone(out, steps, tmp_path, command):
    pointer = json.dumps(json.loads((out / "published.json").read_text()) | {"format_version": 99})
    (out / "published.json").write_text(pointer)
    data = ["--data", write_chain(tmp_path / "data")] if command[0] == "run" else []
    result = steps(*command, *data, "--out", out)
    assert (result.status, "Upgrade perish-solver" in result.err) == (1, True)
    assert (out / "published.json").read_text() == pointer
