import polars as pl
import pytest

from perish_solver.inputs.settings import Approval
from perish_solver.publishing.limits import reasons_to_hold
from testbed.chains import DATE, a_day_later, day, lot, snapshot, sql, write_chain
from testbed.nights import publish
from tests.processes import is_killed, killed_in

ALWAYS = "[approval]\nalways = true"
VIEWS = ("runs", "history", "scorecard", "stores", "rejected", "refused_runs")


@pytest.fixture
def seen(perish, tmp_path):
    """All that a till or a query can see of a folder."""

    def seen(out):
        assert perish("export", "--out", out, "--to", tmp_path / "till.csv").status == 0
        tables = [*snapshot(out), *(sql(out, f"FROM {view} ORDER BY ALL") for view in VIEWS)]
        files = [path.read_bytes() for path in sorted(out.glob("[a-qs-z]*.*"))]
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
    assert "for your approval" not in (out / "report.html").read_text("utf-8")
    assert "No run is held" in perish("approve", "--out", out).err
    assert perish("rollback", "--out", out).status == 0
    assert published_date(out) == DATE


def test_a_kill_neither_publishes_it_nor_loses_it(night, server, perish, seen):
    data, out = night
    before, hold = seen(out), ("run", "--data", next_night(data), "--date", day(1))
    for command, sabotage in [
        (hold, killed_in("perish_solver.publishing.writer", "sync")),
        (["approve"], killed_in("perish_solver.publishing.approval", "write_manifest")),
        (["approve"], killed_in("perish_solver.runs.disk", "sync", "'published' in given[0].name")),
    ]:
        assert is_killed(sabotage, *command, "--out", out)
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
    assert "is held, and waits for your approval" in (out / "report.html").read_text("utf-8")
    assert perish("rollback", "--out", out).status == 0
    assert "have been replaced since" in perish("approve", "--out", out).err
    run(next_night(data, "[approval]\nmax_discount = 0.5"), out, date=day(1))
    assert (published_date(out), [*(out / "held").iterdir()]) == (day(1), [])


def test_the_first_run_can_be_held(flow, perish, tmp_path):
    out = tmp_path / "out"
    flow(write_chain(tmp_path / "data", ALWAYS), out, status=4)
    assert "A run is held" in perish("query", "--out", out, "FROM lots").err
    assert (
        len(perish("query", "--out", out, "--run", "held", "--format", "json", "FROM lots").json)
        == 6
    )
    assert perish("approve", "--out", out).status == 0
    assert sql(out, "FROM lots").height == 6


def test_each_limit_is_on_the_new_cuts_of_every_published_day(tmp_path):
    inventory = [lot(on_hand=1), lot("B", on_hand=1, days=5), lot("C", on_hand=16, days=2)]
    settings = "[prices]\nmarkdown_days = 2"  # so no cut comes on the run's own day
    run = publish(write_chain(tmp_path, settings, inventory=inventory), tmp_path / "out", DATE)
    cut, deepest, value = sql(
        run.out,
        """
        SELECT max(COLUMNS(*)) FROM (
            SELECT count(DISTINCT store_id) FILTER (expected_stock >= 0.5), max(discount),
                sum((before - price) * expected_stock) FILTER (expected_stock >= 0.5)
            FROM (
                SELECT *, coalesce(lag(price) OVER lot, current_price) AS before
                FROM schedule JOIN lots USING (store_id, sku, lot_id)
                WINDOW lot AS (PARTITION BY store_id ORDER BY starts_at)
            ) WHERE price < before GROUP BY starts_at::DATE
        )
        """,
    ).row(0)
    limits = {
        "max_share_cut": cut / 3,
        "max_discount": round(deepest, 2),
        "max_markdown_value": value + 1e-6,
    }
    assert reasons_to_hold(run, Approval(**limits)) == []
    for name, limit in limits.items():
        (reason,) = reasons_to_hold(run, Approval(**limits | {name: limit - 0.02}))
        assert " on 2027-03-0" in reason


def test_a_cut_that_was_approved_for_a_later_day_is_not_held_again(tmp_path, perish):
    settings = '[approval]\nmax_discount = "35%"\n[prices]\ndiscounts = [0.3, 0.4]'
    out, limit = tmp_path / "out", Approval(max_discount=0.35)
    first = publish(write_chain(tmp_path, settings, inventory=[lot(on_hand=23, days=1)]), out, DATE)
    assert (
        sql(out, "SELECT max(discount) FROM schedule WHERE starts_at < '2027-03-02'").item() < 0.35
    )
    assert reasons_to_hold(first, limit) == [
        "Its deepest cut on 2027-03-02 is 40%, and the limit is 35%."
    ]
    second = publish(
        write_chain(tmp_path, settings, inventory=[lot(on_hand=15, days=1)]), out, day(1)
    )
    assert sql(out, "SELECT max(discount) FROM schedule").item() > 0.35
    assert reasons_to_hold(second, limit) == []


def test_no_count_leads_past_the_limit(tmp_path, perish):
    prices = []
    for limit in ("", "[approval]\nmax_discount = 0.35"):
        settings = f'{limit}\n[shelf]\ntill = "sticker"'
        data = write_chain(tmp_path, settings, inventory=[lot(on_hand=7, days=0)])
        publish(data, out := tmp_path / "out", DATE)
        which = "--store", "A", "--sku", "milk", "--at", "18:00", "--on-hand", 7, "--date", DATE
        perish("stickers", "--out", out, "--to", tmp_path / "s.csv", *which)
        prices.append(pl.read_csv(tmp_path / "s.csv")["price"].item())
    assert prices == [1.5, 2.09]


def test_a_manager_can_leave_stores_and_categories_out(night, run, perish):
    data, out = night
    settings = f'{ALWAYS}\n[[deliver]]\nto = "stores"'
    inventory = [row | {"current_price": 2.69} for row in a_day_later()]
    run(write_chain(data, settings, inventory=inventory), out, date=day(1), status=4)
    held = perish("query", "--out", out, "--run", "held", "--format", "json", "FROM schedule").json
    assert not (out / "stores").exists()
    assert (
        "Did you mean 'Bakery'"
        in perish("approve", "--out", out, "--except-categories", "bakery").err
    )
    but = "--except-stores", "B", "--except-categories", "Bakery"
    assert perish("approve", "--out", out, *but).status == 0

    def is_approved(row):
        return row["store_id"] != "B" and row["sku"] == "milk"

    now = perish("query", "--out", out, "--format", "json", "FROM schedule").json
    assert [*filter(is_approved, now)] == [*filter(is_approved, held)]
    assert {row["price"] for row in now if not is_approved(row)} == {2.69}
    assert min(row["price"] for row in held if not is_approved(row)) < 2.69
    left_out = "store_id = 'B' OR sku = 'rye'"
    assert sql(out, f"SELECT DISTINCT day_gain FROM lots WHERE {left_out}").item() == 0
    recorded = f"FROM history WHERE business_date = '{day(1)}' AND ({left_out})"
    assert sql(out, recorded)["closing_price"].to_list() == [2.69] * 4
    assert set(pl.read_csv(out / "stores/B/prices.csv")["price"]) == {2.69}
