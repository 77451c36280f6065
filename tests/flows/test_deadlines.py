"""A run always ends, and its exit status says what became of the prices."""

import errno
import os
import signal
import stat
import threading
import time
from types import SimpleNamespace

import pytest

from testbed.chains import DATE, a_day_later, day, same, snapshot, sql, write_chain
from testbed.nights import publish
from tests.processes import perish_after, relayed, started, until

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
def test_sigterm_ends_a_run_whose_work_never_would(night, server, tmp_path, sabotage):
    before = snapshot(night[1])
    with started(*command(sabotage, *night), cwd=tmp_path) as running:
        until((tmp_path / "busy").exists)
        running.send_signal(signal.SIGTERM)
        assert running.wait(60) == 1
    assert same(snapshot(night[1]), before)
    assert "told to stop" in sql(night[1], "SELECT message FROM refused_runs").item()


def test_a_run_past_its_deadline_ends_and_frees_the_lock(night, server, tmp_path):
    data, out = night
    write_chain(data, "[run]\ndeadline_minutes = 0.1", inventory=a_day_later())
    with started(*command(IN_SOLVE, data, out), cwd=tmp_path) as running:
        assert running.wait(120) == 1
    assert "deadline_minutes = 0.1" in sql(out, "SELECT message FROM refused_runs").item()
    assert publish(data, out, day(1)).date == day(1)


def hanging(monkeypatch, watcher, seconds):
    """A function that waits for `go`, and meanwhile puts the watching module's clock forward."""
    stuck, go = threading.Event(), threading.Event()
    clock = SimpleNamespace(monotonic=lambda: time.monotonic() + seconds * stuck.is_set())
    monkeypatch.setattr(f"{watcher}.time", clock)
    return (lambda: (stuck.set(), go.wait(50))), go


def test_steps_that_are_left_behind_cannot_publish(night, flow, monkeypatch):
    from perish_solver.publishing import writer

    (data, out), real = night, writer.sync_tree
    hang, go = hanging(monkeypatch, "flows.supervision", 120)
    write_chain(data, "[run]\ndeadline_minutes = 2", inventory=a_day_later())
    monkeypatch.setattr(writer, "sync_tree", lambda folder: (hang(), real(folder)))
    others = set(threading.enumerate())
    flow(data, out, date=day(1), status=1)
    go.set()
    until(lambda: all(t.name != "perish background" for t in set(threading.enumerate()) - others))
    assert sql(out, "SELECT business_date FROM runs WHERE published").item() == DATE


def test_a_store_past_its_deadline_is_carried(night, flow, monkeypatch):
    import tasks.solve

    (data, out), real = night, tasks.solve.run_job
    hang, go = hanging(monkeypatch, "flows.workers", 120)
    write_chain(data, "[run]\ntask_deadline_minutes = 2\nworkers = 1", inventory=a_day_later())
    monkeypatch.setattr(
        tasks.solve,
        "run_job",
        lambda job, to: hang() if job.stores == ("A",) else real(job, to),
    )
    try:
        assert "task_deadline_minutes = 2" in flow(data, out, date=day(1), status=3).err
    finally:
        go.set()
    assert sql(out, "SELECT status FROM stores")["status"].to_list() == [
        "carried",
        "fresh",
        "fresh",
    ]


def test_when_the_server_dies_the_status_is_still_that_of_the_prices(night, server, tmp_path):
    pause = """
import pathlib, time, flows.cli.running, perish_solver.solving.jobs as jobs
flows.cli.running._PREFECT_SECONDS, real = 2, jobs.write_shard
flows.hosting.launch._DRAIN_SECONDS = 1
def paused(*given):
    pathlib.Path("busy").touch()
    while not pathlib.Path("go").exists():
        time.sleep(0.05)
    return real(*given)
jobs.write_shard = paused
sys.stderr = open("errors", "w")
"""
    with (
        relayed(server) as (address, relay),
        started(*command(pause, *night), cwd=tmp_path, PREFECT_API_URL=address) as running,
    ):
        until((tmp_path / "busy").exists)
        relay.kill()
        relay.wait()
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
    night, flow, monkeypatch
):
    from perish_solver.runs import disk

    def sync(path, real=disk.sync):
        if path == night[1] and str(day(1)) in (path / "published.json").read_text():
            raise OSError(errno.EIO, "Input/output error")
        real(path)

    monkeypatch.setattr(disk, "sync", sync)
    flow(*night, date=day(1))
