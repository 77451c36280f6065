import pytest

from testbed.chains import day, lot, same, snapshot, sql, tables, write_chain


def statuses(out):
    return dict(sql(out, "SELECT store_id, status FROM stores").rows())


def failing(monkeypatch, store, error, times=99):
    """Make every job that holds the store fail. Returns the list of those attempts."""
    import tasks.solve

    attempts, real = [], tasks.solve.run_job

    def run_job(job, staging_dir):
        if store in job.stores and len(attempts) < times:
            attempts.append(job.stores)
            raise error
        return real(job, staging_dir)

    monkeypatch.setattr(tasks.solve, "run_job", run_job)
    monkeypatch.setattr(tasks.solve.solve, "retry_delay_seconds", 0)
    return attempts


def test_a_failing_store_is_carried_and_the_others_are_fresh(night, flow, monkeypatch):
    data, out = night
    ahead = "store_id = 'B' AND starts_at >= '2027-03-02'"
    before = sql(out, f"FROM policy WHERE {ahead}")
    attempts = failing(monkeypatch, "B", OSError("the share is away"))
    result = flow(data, out, date=day(1), status=3)
    assert len(attempts) == 3
    assert "Store B is carried over from 2027-03-01: OSError: the share is away" in result.err
    assert statuses(out) == {"A": "fresh", "B": "carried", "C": "fresh"}
    assert sql(out, "FROM policy WHERE store_id = 'B'").equals(before)
    assert sql(out, "SELECT DISTINCT priced_on FROM lots WHERE store_id = 'B'").item() == day(0)


def test_a_passing_fault_is_retried(night, flow, monkeypatch):
    failing(monkeypatch, "B", OSError("a blip"), times=1)
    flow(*night, date=day(1))
    assert set(statuses(night[1]).values()) == {"fresh"}


def test_with_nothing_to_carry_a_store_fails_alone_even_in_a_batch(flow, tmp_path, monkeypatch):
    names = [f"S{i:02}" for i in range(16)]
    stores = [{"store_id": name, "region_id": "poor"} for name in names]
    data = write_chain(
        tmp_path / "data",
        "[run]\nbatch_above_stores = 4",
        stores=stores,
        inventory=[*map(lot, names)],
    )
    attempts = failing(monkeypatch, "S03", ZeroDivisionError())
    flow(data, tmp_path / "out", status=3)
    assert attempts == [("S02", "S03"), ("S03",)]
    assert statuses(tmp_path / "out") == dict.fromkeys(names, "fresh") | {"S03": "failed"}
    assert sql(tmp_path / "out", "SELECT line, reason FROM rejected").rows() == [
        (5, "store_failed")
    ]


def test_an_absent_store_is_carried_until_nothing_is_left(night, run):
    data, out = night
    write_chain(
        data,
        "[run]\nkeep_runs = 2",
        inventory=[lot(s, k, days=9) for s in "AC" for k in ("milk", "rye")],
    )
    for offset, skus in ((1, ["milk", "rye"]), (2, ["milk"]), (2, ["milk"]), (3, [])):
        run(data, out, date=day(offset), status=3)
        assert statuses(out)["B"] == ("carried" if skus else "failed")
        assert sql(out, "SELECT sku FROM lots WHERE store_id = 'B'")["sku"].to_list() == skus
    assert len(list((out / "runs").iterdir())) == 2


def test_a_store_that_reports_no_stock_is_empty(night, run):
    data, out = night
    write_chain(
        data,
        inventory=[
            r | {"on_hand": 0} if r["store_id"] == "B" else r for r in tables()["inventory"]
        ],
    )
    run(data, out)
    assert statuses(out)["B"] == "empty"


def test_a_store_that_loses_its_region_is_carried(night, run):
    data, out = night
    write_chain(data, "max_rejected_share = 0.5", regions=tables()["regions"][:1])
    run(data, out, status=3)
    assert statuses(out) == {"A": "fresh", "B": "carried", "C": "fresh"}
    assert sql(out, "FROM regions").height == 2


@pytest.mark.parametrize(
    ("inventory", "override"),
    [
        ([row | {"counted_on": day(-3)} for row in tables()["inventory"]], "--allow-stale"),
        (tables()["inventory"][:2], "--allow-shrink"),
    ],
)
def test_a_doubtful_export_stops_the_run_and_names_the_override(night, run, inventory, override):
    data, out = night
    write_chain(data, inventory=inventory)
    assert override in run(data, out, status=1).err
    assert sql(out, "FROM runs").height == 1
    run(data, out, override, status=3 if len(inventory) == 2 else 0)
    assert sql(out, "FROM runs").height == 2


def test_an_older_date_needs_a_rollback(night, run, perish):
    data, out = night
    first = snapshot(out)
    run(data, out, date=day(1))
    newer = sql(out, "SELECT run_id FROM runs WHERE published").item()
    assert "perish rollback" in run(data, out, status=1).err
    assert perish("rollback", "--out", out).status == 0
    assert same(snapshot(out), first)
    assert "no earlier run" in perish("rollback", "--out", out).err
    dates = perish(
        "query", "--out", out, "--run", newer, "--format", "json", "SELECT priced_on FROM stores"
    )
    assert dates.json == [{"priced_on": "2027-03-02"}] * 3
    (out / "published.json").write_text("{")
    assert "damaged" in perish("query", "--out", out, "FROM lots").err
    assert perish("rollback", "--out", out, "--run", newer).status == 0
    assert sql(out, "SELECT run_id FROM runs WHERE published").item() == newer


def test_tables_that_fail_the_gate_are_never_published(night, flow, monkeypatch):
    from perish_solver.solving import request

    data, out = night
    before, real = snapshot(out), request.policy_table
    with monkeypatch.context() as patch:
        patch.setattr(request, "policy_table", lambda *given: real(*given).slice(1))
        assert "failed their check" in flow(data, out, date=day(1), status=1).err
    assert same(snapshot(out), before)
    flow(data, out, date=day(1))
