import signal
import subprocess

import pytest

from perish_solver.inputs.settings import Approval
from perish_solver.publishing.approval import reasons_to_hold
from testbed.chains import DATE, a_day_later, day, snapshot, sql, write_chain
from testbed.nights import publish
from tests.processes import killed_in, perish_after

ALWAYS = "[approval]\nalways = true"
VIEWS = ("runs", "history", "scorecard", "stores", "rejected", "refused_runs")


@pytest.fixture
def seen(perish, tmp_path):
    """All that a till or a query can see of a folder."""

    def seen(out):
        assert perish("export", "--out", out, "--to", tmp_path / "till.csv").status == 0
        tables = [*snapshot(out), *(sql(out, f"FROM {view} ORDER BY ALL") for view in VIEWS)]
        files = [path.read_bytes() for path in sorted(out.glob("[a-z]*.*"))]
        return [table.rows() for table in tables], files, (tmp_path / "till.csv").read_bytes()

    return seen


def next_night(data, settings=ALWAYS):
    sales = [{"date": DATE, "store_id": "A", "sku": "milk", "units": 3}]
    return write_chain(data, settings, inventory=a_day_later(), sales=sales)


def published_date(out):
    return sql(out, "SELECT business_date FROM runs WHERE published").item()


def test_a_held_run_changes_nothing_until_it_is_approved(night, run, perish, seen, tmp_path):
    data, out = night
    before = seen(out)
    held = run(next_night(data), out, date=day(1), status=4)
    assert "Every run needs approval" in held.out
    assert seen(out) == before

    status = perish("status", "--out", out, "--date", day(1))
    assert (status.status, "is held" in status.out) == (1, True)
    query = "query", "--out", out, "--format", "json", "FROM schedule"
    waiting = perish(*query, "--run", "held").json
    (report,) = (out / "held").glob("*/report.html")
    assert "wait for your approval" in report.read_text("utf-8")
    assert (
        "is held" in perish("export", "--out", out, "--run", "held", "--to", tmp_path / "p.csv").err
    )
    assert "keeps no run" in perish("rollback", "--out", out, "--run", report.parent.name).err
    assert "The held run is" in perish("approve", "--out", out, "--run", "another").err
    assert seen(out) == before

    assert perish("approve", "--out", out, "--run", report.parent.name).status == 0
    assert (perish(*query).json, published_date(out)) == (waiting, day(1))
    assert sql(out, "SELECT sum(actual_sold) FROM scorecard").item() == 3
    assert "wait for your approval" not in (out / "report.html").read_text("utf-8")
    assert "No run is held" in perish("approve", "--out", out).err
    assert perish("rollback", "--out", out).status == 0
    assert published_date(out) == DATE


def test_a_kill_neither_publishes_it_nor_loses_it(night, perish, seen):
    data, out = night
    before, hold = seen(out), ("run", "--data", next_night(data), "--date", day(1))
    for command, sabotage in [
        (hold, killed_in("perish_solver.publishing.writer", "sync")),
        (["approve"], killed_in("perish_solver.publishing.approval", "write_manifest")),
        (["approve"], killed_in("perish_solver.runs.disk", "sync", "'published' in given[0].name")),
    ]:
        killed = subprocess.run(perish_after(sabotage, *command, "--out", out), timeout=200)
        assert killed.returncode == -signal.SIGKILL
        assert seen(out) == before
    assert perish("approve", "--out", out).status == 0
    assert (published_date(out), sql(out, "FROM runs").height) == (day(1), 2)
    assert sql(out, "SELECT DISTINCT business_date FROM history").height == 2


def test_a_later_run_takes_its_place_and_a_rollback_voids_it(night, run, perish):
    data, out = night
    run(write_chain(data), out)
    for _ in range(2):
        run(next_night(data), out, date=day(1), status=4)
    assert len([*(out / "held").iterdir()]) == 1
    assert perish("rollback", "--out", out).status == 0
    assert "have been replaced since" in perish("approve", "--out", out).err
    run(next_night(data, "[approval]\nmax_discount = 0.5"), out, date=day(1))
    assert (published_date(out), [*(out / "held").iterdir()]) == (day(1), [])


def test_the_first_run_can_be_held(run, perish, tmp_path):
    out = tmp_path / "out"
    run(write_chain(tmp_path / "data", ALWAYS), out, status=4)
    assert "A run is held" in perish("query", "--out", out, "FROM lots").err
    assert (
        len(perish("query", "--out", out, "--run", "held", "--format", "json", "FROM lots").json)
        == 6
    )
    assert perish("approve", "--out", out).status == 0
    assert sql(out, "FROM lots").height == 6


def test_each_limit_is_on_the_days_new_cuts(tmp_path):
    inventory = a_day_later()
    inventory[0]["on_hand"] = 1
    run = publish(write_chain(tmp_path, inventory=inventory), tmp_path / "out", DATE)
    cut, deepest, value = sql(
        run.out,
        """
        SELECT count(DISTINCT (store_id, sku)), max(discount),
            sum((before - price) * expected_stock)
        FROM (
            SELECT *, coalesce(lag(price) OVER lot, current_price) AS before
            FROM schedule JOIN lots USING (store_id, sku, lot_id)
            WINDOW lot AS (PARTITION BY store_id, sku ORDER BY starts_at)
        ) WHERE price < before AND starts_at < '2027-03-02'
        """,
    ).row(0)
    assert 0 < cut < 6
    limits = {
        "max_share_cut": cut / 6,
        "max_discount": round(deepest, 2),
        "max_markdown_value": value + 1e-6,
    }
    assert reasons_to_hold(run, Approval(**limits)) == []
    for name, limit in limits.items():
        assert len(reasons_to_hold(run, Approval(**limits | {name: limit - 0.02}))) == 1
