import json
import shutil
import signal
import subprocess
import sys

import pytest

from perish_solver.tables.publishing import writing
from tests.chains import PERISH, day, lot, same, snapshot, sql, tables, write_chain
from tests.processes import alive, perish_after, program, started, until


@pytest.fixture
def night(run, tmp_path):
    """A data folder, and an output folder with its first night published."""
    data, out = write_chain(tmp_path / "data"), tmp_path / "out"
    run(data, out)
    return data, out


def statuses(out):
    return dict(sql(out, "SELECT store_id, status FROM stores").rows())


def failing(monkeypatch, store, error, times=99):
    """Make every job that holds the store fail. Returns the list of those attempts."""
    import tasks.solve

    attempts, real = [], tasks.solve.run_job

    def run_job(job, workshop):
        if store in job.stores and len(attempts) < times:
            attempts.append(job.stores)
            raise error
        return real(job, workshop)

    monkeypatch.setattr(tasks.solve, "run_job", run_job)
    return attempts


def test_a_failing_store_is_carried_and_the_others_are_fresh(night, run, monkeypatch):
    data, out = night
    ahead = "store_id = 'B' AND starts_at >= '2027-03-02'"
    before = sql(out, f"FROM policy WHERE {ahead}")
    attempts = failing(monkeypatch, "B", OSError("the share is away"))
    result = run(data, out, date=day(1), status=3)
    assert len(attempts) == 3
    assert "Store B is carried over from 2027-03-01: OSError: the share is away" in result.err
    assert statuses(out) == {"A": "fresh", "B": "carried", "C": "fresh"}
    assert sql(out, "FROM policy WHERE store_id = 'B'").equals(before)
    assert sql(out, "SELECT DISTINCT priced_on FROM lots WHERE store_id = 'B'").item() == day(0)


def test_a_passing_fault_is_retried(night, run, monkeypatch):
    failing(monkeypatch, "B", OSError("a blip"), times=1)
    run(*night, date=day(1))
    assert set(statuses(night[1]).values()) == {"fresh"}


def test_with_nothing_to_carry_a_store_fails_alone_even_in_a_batch(run, tmp_path, monkeypatch):
    names = [f"S{i:02}" for i in range(16)]
    stores = [{"store_id": name, "region_id": "poor"} for name in names]
    data = write_chain(
        tmp_path / "data",
        "[run]\nbatch_above_stores = 4",
        stores=stores,
        inventory=[*map(lot, names)],
    )
    attempts = failing(monkeypatch, "S03", ZeroDivisionError())
    run(data, tmp_path / "out", status=3)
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


def test_tables_that_fail_the_gate_are_never_published(night, run, monkeypatch):
    from perish_solver.planning import pricing

    data, out = night
    before, real = snapshot(out), pricing.policy_table
    with monkeypatch.context() as patch:
        patch.setattr(pricing, "policy_table", lambda *given: real(*given).slice(1))
        assert "failed their check" in run(data, out, date=day(1), status=1).err
    assert same(snapshot(out), before)
    run(data, out, date=day(1))


def killed_in(module, function, when="next(calls) == 1"):
    return f"""
import itertools, {module} as module
real, calls = module.{function}, itertools.count(1)
def fatal(*given):
    if {when}:
        os.kill(os.getpid(), 9)
    return real(*given)
module.{function} = fatal
"""


STAGES = {
    "ingest": (killed_in("perish_solver.inputs.chain", "read_table"), 0),
    "solve": (killed_in("perish_solver.planning.pricing", "policy_table", "next(calls) == 3"), 2),
    "write": (killed_in("perish_solver.tables.parts", "_read", "next(calls) == 2"), 3),
    "check": (killed_in("perish_solver.tables.gate", "_batches"), 3),
    "sync": (killed_in("perish_solver.tables.publishing", "sync_tree"), 3),
    "point": (killed_in("perish_solver.tables.disk", "sync", "'published' in given[0].name"), 3),
}


@pytest.mark.parametrize("stage", STAGES)
def test_a_kill_at_any_stage_loses_nothing(night, run, stage):
    (data, out), (sabotage, finished) = night, STAGES[stage]
    before = snapshot(out)
    write_chain(data, "[run]\nworkers = 1")
    command = perish_after(sabotage, "run", "--data", data, "--out", out, "--date", day(1))
    assert subprocess.run(command, timeout=200).returncode == -signal.SIGKILL
    assert same(snapshot(out), before)

    # Store A's stock changes, so its finished files must not be used.
    write_chain(data, inventory=[lot("A", on_hand=7), *tables()["inventory"][1:]])
    run(data, out, date=day(1))
    run_id = sql(out, "SELECT run_id FROM runs WHERE published").item()
    manifest = json.loads((out / "runs" / run_id / "manifest.json").read_text("utf-8"))
    assert manifest["reused_stores"] == max(0, finished - 1)
    run(data, out.with_name("clean"), date=day(1))
    assert same(snapshot(out), snapshot(out.with_name("clean")))
    assert not (out / ".work").exists()


def test_changed_rules_or_version_are_never_reused(tmp_path, monkeypatch):
    from perish_solver.planning.jobs import jobs_of
    from tests.chains import plan_of

    def fingerprint(settings=""):
        return next(jobs_of(plan_of(write_chain(tmp_path, settings)))).fingerprint()

    prints = [
        fingerprint(s)
        for s in ("", "[categories.Dairy]\nmax_step = 0.2", '[day]\ncloses = "21:00"')
    ]
    assert fingerprint("[run]\nkeep_runs = 3") == prints[0]
    monkeypatch.setattr("perish_solver.__version__", "99")
    assert len({*prints, fingerprint()}) == 4


def test_the_embedded_server_ends_with_a_killed_run(tmp_path, server):
    data = write_chain(tmp_path / "data")
    sabotage = """
import time, perish_solver.inputs.chain as chain
chain.read_settings = lambda _: (open("up", "w"), time.sleep(99))
"""
    command = perish_after(sabotage, "run", "--data", data, "--out", "out")
    with started(*command, cwd=tmp_path, PREFECT_API_URL="") as running:
        until((tmp_path / "up").exists)
        (embedded,) = running.children()
        running.kill()
        until(lambda: not alive(embedded), 10)


def test_a_full_disk_loses_nothing(run, tmp_path):
    data, disk = write_chain(tmp_path / "data"), tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", disk], capture_output=True
    ).returncode:
        pytest.skip("a small disk can only be mounted by root, on Linux")
    try:
        run(data, disk / "out")
        before, refused = snapshot(disk / "out"), 0
        # Leave ever more room, so that the disk fills at each stage in turn.
        for room in range(0, 400_000, 20_480):
            (disk / "ballast").write_bytes(b"")
            (disk / "ballast").write_bytes(bytes(shutil.disk_usage(disk).free - room))
            result = run(data, disk / "out", date=day(1), status=None)
            if result.status == 0:
                break
            refused += 1
            assert (result.status, "No space left" in result.err) == (1, True), result.err
            assert same(snapshot(disk / "out"), before)
        assert refused >= 3
        (disk / "ballast").unlink()
        run(data, disk / "out", date=day(1))
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


def test_of_two_runs_at_once_one_publishes_and_the_other_says_why_not(night):
    data, out = night
    arguments = "run", "--data", data, "--out", out, "--date", day(1)
    pause = f"""
import pathlib, time, perish_solver.planning.jobs as jobs
real, gate = jobs.write_piece, pathlib.Path({str(data / ".gate")!r})
def paused(*given):
    gate.touch()
    while not gate.with_name(".go").exists():
        time.sleep(0.05)
    return real(*given)
jobs.write_piece = paused
"""
    with started(*perish_after(pause, *arguments)) as first:
        until((data / ".gate").exists)
        second = subprocess.run(
            [PERISH, *map(str, arguments)], capture_output=True, text=True, timeout=200
        )
        (data / ".go").touch()
        assert first.wait(200) == 0
    assert second.returncode == 1
    assert "Another run is writing" in second.stderr
    assert sql(out, "FROM runs").height == 2


READER = """
import duckdb, pathlib, sys
out, seen = pathlib.Path(sys.argv[1]), set()
while not (out / "stop").exists():
    connection = duckdb.connect(config={"autoinstall_known_extensions": False, "threads": 1})
    connection.execute((out / "views.sql").read_text())
    marks = {
        connection.execute(query).fetchall()[0][0]
        for query in (
            "SELECT min(stock) FROM (SELECT max(stock_to) AS stock FROM policy GROUP BY store_id)",
            "SELECT max(on_hand) FROM lots",
            "SELECT max(expected_stock) FROM schedule",
        )
    }
    assert len(marks) == 1, marks
    assert connection.execute("SELECT count(*) FROM runs WHERE published").fetchall() == [(1,)]
    seen |= marks
    (out / "seen").write_text(str(len(seen)))
"""


def test_a_reader_never_sees_two_runs_mixed(tmp_path):
    from perish_solver.planning.assembly import Results, assemble, write_manifest
    from perish_solver.planning.jobs import jobs_of, run_job
    from tests.chains import plan_of

    out = tmp_path / "out"

    def publish(stock):
        plan = plan_of(
            write_chain(tmp_path / "data", inventory=[lot(s, on_hand=stock) for s in "AB"])
        )
        with writing(out) as writer:
            pieces = [run_job(job, writer.workshop(plan.date)) for job in jobs_of(plan)]
            draft = assemble(writer, plan, Results(pieces))
            write_manifest(draft, {})
            writer.publish(draft, plan.settings.run.keep_runs)

    publish(1)
    with started(sys.executable, "-c", READER, out) as reader:
        until((out / "seen").exists)
        for stock in range(2, 102):
            publish(stock)
        (out / "stop").touch()
        assert reader.wait(60) == 0
    assert int((out / "seen").read_text()) > 20
    assert sql(out, "FROM runs").height == len(list((out / "runs").iterdir())) == 14


FATAL_WORKER = """
import os, pathlib
import perish_solver.planning.pricing as pricing
def dask_setup(worker):
    real, armed = pricing.policy_table, pathlib.Path({armed!r})
    def fatal(lots, *given):
        if lots["store_id"][0] == "S05" and armed.exists():
            armed.unlink()
            os.kill(os.getpid(), 9)
        return real(lots, *given)
    pricing.policy_table = fatal
"""


def test_dask_gives_the_same_tables_also_when_a_worker_is_killed(run, tmp_path):
    names = [f"S{i:02}" for i in range(12)]
    given = {
        "stores": [{"store_id": name, "region_id": "poor"} for name in names],
        "inventory": [lot(name, on_hand=10 + 3 * i) for i, name in enumerate(names)],
    }
    run(write_chain(tmp_path / "data", **given), tmp_path / "threads")
    armed, preload, found = tmp_path / "armed", tmp_path / "fatal.py", tmp_path / "scheduler.json"
    preload.write_text(FATAL_WORKER.format(armed=str(armed)))
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    local += "--scheduler-file", found
    worker = program("dask"), "worker", *local, "--nthreads", 1, "--no-nanny", "--preload", preload
    with (
        started(program("dask"), "scheduler", *local, "--port", 0),
        started(*worker, cwd=tmp_path) as first,
        started(*worker, cwd=tmp_path) as second,
    ):
        from distributed import Client

        with Client(scheduler_file=found, timeout=90, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
            settings = f'[run]\ndask_scheduler = "{client.scheduler.address}"'
        write_chain(tmp_path / "data", settings, **given)
        run(tmp_path / "data", tmp_path / "dask")
        armed.touch()
        run(tmp_path / "data", tmp_path / "killed")
        assert sorted([alive(first), alive(second)]) == [False, True]
    for name in ("dask", "killed"):
        assert same(snapshot(tmp_path / name), snapshot(tmp_path / "threads"))
