import json
import shutil
import subprocess

import pytest

from testbed.chains import a_day_later, day, lot, same, snapshot, sql, write_chain
from testbed.nights import publish
from tests.processes import alive, is_killed, killed_in, perish_after, started, until

STAGES = {
    "ingest": (killed_in("perish_solver.inputs.reading.tables", "read_table"), 0),
    "solve": (killed_in("perish_solver.solving.request", "policy_table", "next(calls) == 3"), 2),
    "write": (killed_in("perish_solver.runs.parts", "_read", "next(calls) == 2"), 3),
    "history": (killed_in("perish_solver.runs.archive", "sync"), 3),
    "check": (killed_in("perish_solver.publishing.gate", "_batches"), 3),
    "sync": (killed_in("perish_solver.publishing.writer", "sync_tree"), 3),
    "point": (killed_in("perish_solver.runs.disk", "sync", "'published' in given[0].name"), 3),
}


def remembered(out):
    return [*snapshot(out), sql(out, "SELECT * EXCLUDE (run_id) FROM history ORDER BY ALL")]


UNRECEIVED = [row | {"received": None} for row in a_day_later()]
# Store A's stock changes, so its finished files must not be used.
CHANGED = [lot("A", on_hand=7, received=None), *UNRECEIVED[1:]]


@pytest.fixture(scope="module")
def unharmed(tmp_path_factory):
    """What is remembered after each of the two nights, with no kill."""
    folder, found = tmp_path_factory.mktemp("unharmed"), []
    for offset, given in enumerate([{}, {"inventory": CHANGED}]):
        publish(write_chain(folder / "data", **given), folder / "out", day(offset))
        found.append(remembered(folder / "out"))
    return found


@pytest.mark.parametrize("stage", STAGES)
def test_a_kill_at_any_stage_loses_nothing(night, unharmed, run, flow, stage):
    (data, out), (sabotage, finished), (before, after) = night, STAGES[stage], unharmed
    write_chain(data, "[run]\nworkers = 1", inventory=UNRECEIVED)
    assert is_killed(sabotage, "run", "--data", data, "--out", out, "--date", day(1))
    assert same(remembered(out), before)

    write_chain(data, inventory=CHANGED)
    (flow if stage == "solve" else run)(data, out, date=day(1))
    run_id = sql(out, "SELECT run_id FROM runs WHERE published").item()
    manifest = json.loads((out / "runs" / run_id / "manifest.json").read_text("utf-8"))
    assert manifest["reused_stores"] == max(0, finished - 1)
    assert sql(out, "SELECT received FROM lots LIMIT 1").item() == 30
    assert same(remembered(out), after)
    assert len(list((out / "history").iterdir())) == sql(out, "FROM runs").height
    assert not (out / ".work").exists()


def test_changed_rules_or_code_are_never_reused(tmp_path, monkeypatch):
    from perish_solver.solving.jobs import jobs_of
    from testbed.chains import plan_of

    def fingerprint(settings=""):
        return next(jobs_of(plan_of(write_chain(tmp_path, settings)))).fingerprint()

    prints = [
        fingerprint(s)
        for s in ("", "[categories.Dairy]\nmax_step = 0.2", '[day]\ncloses = "21:00"')
    ]
    assert fingerprint("[run]\nkeep_runs = 3") == prints[0]
    monkeypatch.setattr("perish_solver.solving.jobs.CODE_STAMP", "other")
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


def test_a_full_disk_loses_nothing(run, flow, tmp_path):
    data, disk = write_chain(tmp_path / "data"), tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", disk], capture_output=True
    ).returncode:
        pytest.skip("a small disk can only be mounted by root, on Linux")
    try:
        run(data, disk / "out")
        write_chain(data, inventory=a_day_later())
        before, refused = snapshot(disk / "out"), 0
        # Leave ever more room, so that the disk fills at each stage in turn.
        for room in range(0, 400_000, 20_480):
            (disk / "ballast").write_bytes(b"")
            (disk / "ballast").write_bytes(bytes(shutil.disk_usage(disk).free - room))
            result = (run if refused else flow)(data, disk / "out", date=day(1), status=None)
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
