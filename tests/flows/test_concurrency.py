import sys
from dataclasses import replace

import pytest

from perish_solver.inputs.chain import read_chain
from perish_solver.publishing.assembly import assemble, write_manifest
from perish_solver.publishing.store_status import Results
from perish_solver.publishing.writer import writing
from perish_solver.solving.jobs import jobs_of, run_job
from testbed.chains import DATE, day, lot, plan_of, same, snapshot, sql, write_chain
from testbed.nights import publish
from tests.processes import alive, perish_after, program, started, until

pytestmark = pytest.mark.slow


def test_of_two_runs_at_once_one_publishes_and_the_other_says_why_not(night, flow):
    data, out = night
    arguments = "run", "--data", data, "--out", out, "--date", day(1)
    pause = f"""
import pathlib, time, perish_solver.solving.jobs as jobs
real, gate = jobs.write_shard, pathlib.Path({str(data / ".gate")!r})
def paused(*given):
    gate.touch()
    while not gate.with_name(".go").exists():
        time.sleep(0.05)
    return real(*given)
jobs.write_shard = paused
"""
    with started(*perish_after(pause, *arguments)) as first:
        until((data / ".gate").exists)
        second = flow(data, out, date=day(1), status=1)
        (data / ".go").touch()
        assert first.wait(200) == 0
    assert "Another run is writing" in second.err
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
            "SELECT max(on_hand) FROM history",
        )
    }
    assert len(marks) == 1, marks
    assert connection.execute("SELECT count(*) FROM runs WHERE published").fetchall() == [(1,)]
    seen |= marks
    (out / "seen").write_text(str(len(seen)))
"""


def test_a_reader_never_sees_two_runs_mixed(tmp_path):

    out = tmp_path / "out"
    first = plan_of(write_chain(tmp_path / "data", inventory=[lot(store) for store in "AB"]))
    chain = read_chain(tmp_path / "data")

    def publish(stock):
        plan = replace(
            first, lots=first.lots.with_columns(on_hand=float(stock), most_on_hand=float(stock))
        )
        with writing(out) as writer:
            shards = [run_job(job, writer.staging_dir(plan.date)) for job in jobs_of(plan)]
            draft = assemble(writer, chain, plan, Results(shards))
            write_manifest(draft, {})
            writer.publish(draft, plan.settings.run.keep_runs)

    publish(1)
    with started(sys.executable, "-c", READER, out) as reader:
        until((out / "seen").exists)
        for stock in range(2, 62):
            publish(stock)
            if stock > 20 and int((out / "seen").read_text() or 0) > 12:
                break
        (out / "stop").touch()
        assert reader.wait(60) == 0
    assert int((out / "seen").read_text()) > 12
    assert sql(out, "FROM runs").height == len(list((out / "runs").iterdir())) == 14


FATAL_WORKER = """
import os, pathlib
import perish_solver.solving.request as request
def dask_setup(worker):
    real, armed = request.policy_table, pathlib.Path({armed!r})
    def fatal(lots, *given):
        if lots["store_id"][0] == "S05" and armed.exists():
            armed.unlink()
            os.kill(os.getpid(), 9)
        return real(lots, *given)
    request.policy_table = fatal
"""


def test_dask_gives_the_same_tables_also_when_a_worker_is_killed(run, flow, tmp_path, monkeypatch):
    monkeypatch.setattr("flows.workers._WORKERLESS_SECONDS", 6)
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
        flow(tmp_path / "data", tmp_path / "dask")
        armed.touch()
        flow(tmp_path / "data", tmp_path / "killed")
        assert sorted([alive(first), alive(second)]) == [False, True]
        armed.touch()
        monkeypatch.setattr("flows.workers._WORKERLESS_SECONDS", 3)
        assert "no workers left" in flow(tmp_path / "data", tmp_path / "last", status=1).err
    publish(tmp_path / "data", tmp_path / "last", DATE)  # the lock is free
    for name in ("dask", "killed"):
        assert same(snapshot(tmp_path / name), snapshot(tmp_path / "threads"))
