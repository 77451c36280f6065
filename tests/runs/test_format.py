"""format_1 is a folder as release 0.1.0 published it. Never change or regenerate it.

It holds two nights of a synthetic chain, with a carried store, a weighed product, two lots that
share customers, and a rejected row. Only its reports have been left out, for their size.
"""

import json
import shutil
from pathlib import Path

import duckdb
import pytest

from testbed.chains import day, lot, sql, write_chain

ROWS = {
    "policy": 70,
    "schedule": 18,
    "lots": 4,
    "demand": 3,
    "regions": 2,
    "stores": 3,
    "rejected": 1,
    "runs": 2,
}


@pytest.fixture
def out(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "out")


def test_it_opens_whole(out, perish):
    for view, rows in ROWS.items():
        assert len(perish("query", "--out", out, "--format", "json", f"FROM {view}").json) == rows
    found = perish(
        "price", "--out", out, "--store", "B", "--sku", "milk", "--at", "14:30", "--json"
    ).json
    assert (found["price"], found["status"]) == (2.99, "carried")


def test_its_own_views_work_from_where_it_now_is(out):
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        connection.execute("SET VARIABLE perish_out = ?", [str(out)])
        connection.execute((out / "views.sql").read_text("utf-8"))
        assert connection.execute("SELECT count(*) FROM policy").fetchall() == [(ROWS["policy"],)]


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


def test_a_new_night_carries_its_stores(out, run, tmp_path):
    run(
        write_chain(tmp_path / "data", inventory=[lot(days=3)]),
        out,
        "--allow-shrink",
        date=day(2),
        status=3,
    )
    assert sql(out, "SELECT priced_on FROM stores WHERE store_id = 'B'").item() == day(0)


@pytest.mark.parametrize(
    "command", [["query", "FROM lots"], ["rollback"], ["run", "--date", day(2)]]
)
def test_a_newer_format_is_refused_and_left_alone(out, perish, server, tmp_path, command):
    pointer = json.dumps(json.loads((out / "published.json").read_text()) | {"format_version": 2})
    (out / "published.json").write_text(pointer)
    data = ["--data", write_chain(tmp_path / "data")] if command[0] == "run" else []
    result = perish(*command, *data, "--out", out)
    assert (result.status, "Upgrade perish-solver" in result.err) == (1, True)
    assert (out / "published.json").read_text() == pointer
