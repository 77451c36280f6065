"""A run always ends, and its exit status says what became of the prices."""

import errno
import os
import signal
import stat
import threading

import pytest

from flows.hosting.launch import own_server
from testbed.chains import DATE, a_day_later, day, same, snapshot, sql, write_chain
from testbed.nights import publish
from tests.processes import perish_after, started, until

# Compiled code that takes no notice of signals, in place of some function.
STUCK = """
import ctypes, importlib, signal
def stuck(*_):
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    open("busy", "w").close()
    while True:
        ctypes.CDLL(None).sleep(600)
setattr(importlib.import_module({!r}), {!r}, stuck)
"""
IN_SOLVE = STUCK.format("perish_solver.solving.jobs", "write_shard")
IN_REPORT = STUCK.format("perish_solver.report.page", "alpha_effects")


def command(sabotage, data, out):
    return perish_after(sabotage, "run", "--data", data, "--out", out, "--date", day(1))


@pytest.mark.parametrize("sabotage", [IN_SOLVE, IN_REPORT], ids=["solve", "report"])
def test_sigterm_ends_a_run_whose_work_never_would(night, tmp_path, sabotage):
    before = snapshot(night[1])
    with started(*command(sabotage, *night), cwd=tmp_path) as running:
        until((tmp_path / "busy").exists)
        running.send_signal(signal.SIGTERM)
        assert running.wait(60) == 1
    assert same(snapshot(night[1]), before)
    assert "told to stop" in sql(night[1], "SELECT message FROM refused_runs").item()


def test_a_run_past_its_deadline_ends_and_frees_the_lock(night, tmp_path):
    data, out = night
    write_chain(data, "[run]\ndeadline_minutes = 0.1", inventory=a_day_later())
    with started(*command(IN_SOLVE, data, out), cwd=tmp_path) as running:
        assert running.wait(120) == 1
    assert "deadline_minutes = 0.1" in sql(out, "SELECT message FROM refused_runs").item()
    assert publish(data, out, day(1)).date == day(1)


def test_steps_that_are_left_behind_cannot_publish(night, run, monkeypatch):
    from perish_solver.publishing import writer

    (data, out), go, real = night, threading.Event(), writer.sync_tree
    write_chain(data, "[run]\ndeadline_minutes = 0.15", inventory=a_day_later())
    monkeypatch.setattr(writer, "sync_tree", lambda folder: (go.wait(120), real(folder)))
    others = set(threading.enumerate())
    run(data, out, date=day(1), status=1)
    go.set()
    until(lambda: all(t.name != "perish background" for t in set(threading.enumerate()) - others))
    assert sql(out, "SELECT business_date FROM runs WHERE published").item() == DATE


def test_a_store_past_its_deadline_is_carried(night, run, monkeypatch):
    import tasks.solve

    (data, out), go, real = night, threading.Event(), tasks.solve.run_job
    write_chain(data, "[run]\ntask_deadline_minutes = 0.1\nworkers = 1", inventory=a_day_later())
    monkeypatch.setattr(
        tasks.solve,
        "run_job",
        lambda job, to: go.wait(120) if job.stores == ("A",) else real(job, to),
    )
    try:
        assert "task_deadline_minutes = 0.1" in run(data, out, date=day(1), status=3).err
    finally:
        go.set()
    assert sql(out, "SELECT status FROM stores")["status"].to_list() == [
        "carried",
        "fresh",
        "fresh",
    ]


def test_when_the_server_dies_the_status_is_still_that_of_the_prices(night, tmp_path, monkeypatch):
    pause = """
import pathlib, time, flows.cli.running, perish_solver.solving.jobs as jobs
flows.cli.running._PREFECT_SECONDS, real = 2, jobs.write_shard
def paused(*given):
    pathlib.Path("busy").touch()
    while not pathlib.Path("go").exists():
        time.sleep(0.05)
    return real(*given)
jobs.write_shard = paused
sys.stderr = open("errors", "w")
"""
    monkeypatch.setenv("PREFECT_API_URL", "")
    server = own_server(0, embedded=True)
    address = server.__enter__()
    with started(*command(pause, *night), cwd=tmp_path, PREFECT_API_URL=address()) as running:
        try:
            until((tmp_path / "busy").exists)
        finally:
            server.__exit__(None, None, None)
        (tmp_path / "go").touch()
        assert running.wait(90) == 0
    errors = (tmp_path / "errors").read_text()
    assert ("may not have a record" in errors, "Traceback" in errors) == (True, False)
    assert sql(night[1], "SELECT business_date FROM runs WHERE published").item() == day(1)


@pytest.mark.parametrize("code", [errno.EINVAL, errno.ENOTSUP])
def test_a_folder_that_cannot_be_synced_is_no_fault(night, monkeypatch, code):
    def fsync(descriptor, real=os.fsync):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(code, os.strerror(code))
        real(descriptor)

    monkeypatch.setattr(os, "fsync", fsync)
    assert publish(*night, day(1)).date == day(1)


def test_an_error_after_the_pointer_has_moved_does_not_say_that_nothing_was_published(
    night, run, monkeypatch
):
    from perish_solver.runs import disk

    def sync(path, real=disk.sync):
        if path == night[1] and str(day(1)) in (path / "published.json").read_text():
            raise OSError(errno.EIO, "Input/output error")
        real(path)

    monkeypatch.setattr(disk, "sync", sync)
    run(*night, date=day(1))
