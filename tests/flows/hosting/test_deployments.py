import datetime as dt
import json
import os
import re
import shutil
import signal
import subprocess
from contextlib import suppress
from zoneinfo import ZoneInfo

import httpx
import psutil
import pytest

from perish_solver.inputs.settings import Settings
from testbed.chains import DATE, PERISH, ROOT, lot, sql, tables, write_chain
from tests.processes import alive, free_port, program, started, until

pytestmark = pytest.mark.slow


def chain_for(folder, date, settings):
    days = (date - DATE).days + 3
    return write_chain(folder, settings, inventory=[lot(store, days=days) for store in "ABC"])


def open_new_region(folder, date):
    given = tables()
    write_chain(
        folder,
        (folder / "pricing.toml").read_text(),
        anchors="",
        regions=[*given["regions"], {"region_id": "new", "consumption_level": 150}],
        stores=[*given["stores"], {"store_id": "D", "region_id": "new"}],
        inventory=[lot("D", days=(date - DATE).days + 3)],
    )


class Patient(httpx.HTTPTransport):
    """Prefect answers 503 while SQLite is busy, and expects its clients to try again."""

    def handle_request(self, request):
        def answered():
            response = super(Patient, self).handle_request(request)
            response.read()
            return response.status_code != 503 and response

        return until(answered, 30)


class Api:
    def __init__(self, url):
        self.http = httpx.Client(base_url=url, transport=Patient(), trust_env=False, timeout=30)

    def deployment(self, name):
        flow = "nightly" if name.startswith("nightly") else "onboard-region"
        try:
            found = self.http.get(f"/deployments/name/{flow}/{name}")
        except httpx.TransportError:
            return None
        return found.json() if found.is_success else None

    def start(self, name, **parameters):
        body = {"parameters": parameters, "state": {"type": "SCHEDULED"}}
        return self.http.post(
            f"/deployments/{self.deployment(name)['id']}/create_flow_run", json=body
        )

    def runs(self, name, *states):
        wanted = {
            "deployments": {"name": {"any_": [name]}},
            "flow_runs": {"state": {"type": {"any_": list(states)}}},
        }
        return self.http.post("/flow_runs/filter", json=wanted).json()

    def finished(self, name):
        run = until(lambda: self.runs(name, "COMPLETED", "FAILED", "CRASHED"))[0]
        assert run["state"]["type"] == "COMPLETED", run["state"]["message"]
        return run


def test_a_worker_runs_the_deployments_of_prefect_yaml(server, tmp_path):
    from prefect import get_client
    from prefect.client.schemas.actions import WorkPoolCreate
    from prefect.workers.process import ProcessWorker

    template = ProcessWorker.get_default_base_job_template()
    with get_client(sync_client=True) as client:
        client.create_work_pool(
            WorkPoolCreate(name="perish", type="process", base_job_template=template)
        )
    shutil.copy(ROOT / "prefect.yaml", tmp_path)
    command = [program("prefect"), "--no-prompt", "deploy", "--all"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    api = Api(server)
    nightly = api.deployment("nightly")
    assert nightly["schedules"][0]["schedule"]["cron"] == "0 4 * * *"
    assert nightly["global_concurrency_limit"]["limit"] == 1
    assert nightly["parameter_openapi_schema"]["properties"]["allow_stale"]["type"] == "boolean"
    assert str(tmp_path) not in json.dumps([nightly, api.deployment("onboard-region")])
    assert api.start("onboard-region", region="new", publish="perhaps").is_client_error

    # Bring the schedule forward to one firing, a few seconds from now.
    soon = dt.datetime.now(dt.UTC) + dt.timedelta(seconds=8)
    schedule = {"interval": 86_400, "anchor_date": soon.isoformat(), "timezone": "UTC"}
    path = f"/deployments/{nightly['id']}/schedules/{nightly['schedules'][0]['id']}"
    api.http.patch(path, json={"schedule": schedule}).raise_for_status()
    api.http.post(f"/deployments/{nightly['id']}/schedule", json={}).raise_for_status()
    date = Settings(timezone="Pacific/Auckland").business_date(soon)
    data, out = (
        chain_for(tmp_path / "data", date, 'timezone = "Pacific/Auckland"'),
        tmp_path / "out",
    )
    worker = program("prefect"), "worker", "start", "--pool", "perish", "--install-policy", "never"
    with started(
        *worker, cwd=tmp_path, PERISH_DATA=data, PERISH_OUT=out, PREFECT_WORKER_QUERY_SECONDS=1
    ):
        run = api.finished("nightly")
        assert run["auto_scheduled"]
        assert sql(out, "SELECT business_date FROM runs").item() == date
        wanted = {"artifacts": {"flow_run_id": {"any_": [run["id"]]}}}
        artifacts = {
            a["key"]: a["data"] for a in api.http.post("/artifacts/filter", json=wanted).json()
        }
        assert set(artifacts) == {"totals-by-region", "stores-in-trouble", "rejected-rows"}
        assert [row["lots"] for row in json.loads(artifacts["totals-by-region"])] == [2, 1]

        open_new_region(data, date)
        api.start("onboard-region", region="new", publish=True).raise_for_status()
        api.finished("onboard-region")
    assert sql(out, "SELECT alpha FROM lots WHERE store_id = 'D'").item() == 0.65


def test_one_command_sets_a_worker_up_and_a_refusal_there_is_plain(server, perish, tmp_path):
    from prefect import get_client

    api, names = Api(server), []
    with get_client(sync_client=True) as client:  # the plain names are another test's
        if not api.deployment("nightly"):
            client.create_deployment(client.create_flow_from_name("nightly"), "nightly")
    today = Settings().business_date()
    for folder in ("first", "second", "first", "second"):
        old = [lot(days=(today - DATE).days + 3, counted_on=today - dt.timedelta(9))]
        data = write_chain(tmp_path / folder / "data", inventory=old)
        done = perish(
            "deploy",
            "--data",
            data,
            "--out",
            data.with_name("out"),
            "--pool",
            "own",
            "--cron",
            "0 4 29 2 *",
        )
        assert "prefect worker start --pool own" in done.out, done.err
        names.append(re.search(r"nightly/(\S+)", done.out)[1])
    assert names[0] != names[1] and names[:2] == names[2:]
    assert api.deployment(names[0])["parameters"]["out"] == str(tmp_path / "first/out")

    log = tmp_path / "worker.log"
    worker = program("prefect"), "worker", "start", "--pool", "own", "--install-policy", "never"
    env = {"PREFECT_WORKER_QUERY_SECONDS": 1, "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "INFO"}
    api.start(names[1]).raise_for_status()
    with started(
        "sh", "-c", 'exec "$@" --run-once > "$0" 2>&1', log, *worker, cwd=tmp_path, **env
    ) as working:
        working.wait(150)
    (state,) = (run["state"] for run in api.runs(names[1], "COMPLETED", "FAILED", "CRASHED"))
    assert (state["type"], state["name"]) == ("FAILED", "Refused")
    for text in (state["message"], log.read_text()):
        assert "set the parameter allow_stale" in text
        assert "--allow-stale" not in text and "Traceback" not in text


def flow_process(serving, run):
    """The innermost of the processes that were started for this flow run."""
    found = []
    for child in serving.children(recursive=True):
        with suppress(psutil.Error):
            found += [child] * (child.environ().get("PREFECT__FLOW_RUN_ID") == run["id"])
    return found[-1]


def test_serve_runs_both_deployments_and_stops_all_that_it_started(tmp_path):
    (tmp_path / "flows.py").write_text("raise SystemExit('the wrong module')")
    zone, port = "Asia/Shanghai", free_port()
    soon = dt.datetime.now(ZoneInfo(zone))
    date = Settings(timezone=zone).business_date(soon)
    data, out = chain_for(tmp_path / "data", date, f'timezone = "{zone}"'), tmp_path / "out"
    command = PERISH, "serve", "--data", "data", "--out", "out", "--port", port
    env = {
        "PREFECT_API_URL": "",
        "PREFECT_HOME": tmp_path / "home",
        "TMPDIR": tmp_path / "tmp",
        "PREFECT_RUNNER_POLL_FREQUENCY": 1,
        "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": 2,
    }
    (tmp_path / "tmp").mkdir()
    api = Api(f"http://127.0.0.1:{port}/api")
    with started(*command, "--cron", "* * * * * */15", cwd=tmp_path, **env) as serving:
        until(lambda: api.deployment("onboard-region"))
        assert api.deployment("nightly")["schedules"][0]["schedule"]["timezone"] == zone
        assert api.finished("nightly")["auto_scheduled"]
        api.http.post(f"/deployments/{api.deployment('nightly')['id']}/pause_deployment")
        until(lambda: not api.runs("nightly", "PENDING", "RUNNING"))
        for leftover in (tmp_path / "tmp").iterdir():  # as the system's cleaner would
            shutil.rmtree(leftover, ignore_errors=True)
        open_new_region(data, date)
        api.start("onboard-region", region="new", publish=True).raise_for_status()
        api.finished("onboard-region")
        assert sql(out, "SELECT status FROM stores")["status"].to_list() == ["fresh"] * 4

        (data / "inventory.csv").unlink()
        os.mkfifo(data / "inventory.csv")  # whoever reads it waits for ever
        api.start("nightly")
        flow_process(serving, until(lambda: api.runs("nightly", "RUNNING"))[0]).kill()
        until(lambda: "crashed" in "".join(sql(out, "FROM refused_runs")["message"]))

        api.start("onboard-region", region="new")
        until(lambda: api.runs("onboard-region", "PENDING", "RUNNING"))
        children = serving.children(recursive=True)
        listening = [
            c for p in children if alive(p) for c in p.net_connections() if c.status == "LISTEN"
        ]
        assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
        serving.send_signal(signal.SIGTERM)
        assert serving.wait(60) == 0
        until(lambda: not any(map(alive, children)), 10)


# These lie far ahead, since a run whose time is past prices today instead.
@pytest.mark.parametrize(
    ("scheduled", "date"),
    [
        ("2094-03-14T08:30Z", "2094-03-14"),  # 03:30, just after the clocks go forward
        ("2094-03-14T03:59Z", "2094-03-13"),  # 21:59 the evening before
        ("2094-03-14T04:00Z", "2094-03-14"),  # closing time
        ("2094-03-15T03:00Z", "2094-03-15"),  # closing time, now an hour earlier in UTC
        ("2094-11-07T06:30Z", "2094-11-07"),  # 01:30, the first time
        ("2094-11-07T07:30Z", "2094-11-07"),  # 01:30 again
        ("2094-11-08T03:30Z", "2094-11-07"),  # 21:30, which was after closing the night before
        ("2094-06-02T04:30Z", "2094-06-02"),  # 23:30 on 1 June
    ],
)
def test_the_business_date_comes_from_the_scheduled_time(tmp_path, monkeypatch, scheduled, date):
    from flows import lateness

    monkeypatch.setattr(lateness, "scheduled_time", lambda: dt.datetime.fromisoformat(scheduled))
    assert str(lateness.date_to_price(Settings(timezone="America/Chicago"), tmp_path)) == date


@pytest.mark.parametrize(
    ("scheduled", "date"),
    [("2094-03-14T04:00Z", "2094-03-14"), ("2094-11-08T03:30Z", "2094-11-07")],
)
def test_a_scheduled_run_opens_on_its_date_as_the_clocks_change(server, tmp_path, scheduled, date):
    from prefect import get_client
    from prefect.flow_engine import run_flow
    from prefect.states import Pending, Scheduled

    from flows.nightly import nightly

    date = dt.date.fromisoformat(date)
    data = chain_for(tmp_path / "data", date, 'timezone = "America/Chicago"')
    parameters = {"data": str(data), "out": str(tmp_path / "out")}
    with get_client(sync_client=True) as client:
        state = Scheduled(scheduled_time=dt.datetime.fromisoformat(scheduled))
        flow_run = client.create_flow_run(nightly, parameters=parameters, state=state)
        client.set_flow_run_state(flow_run.id, Pending(), force=True)
    run_flow(nightly, flow_run=flow_run, parameters=parameters)
    opening = sql(tmp_path / "out", "SELECT min(starts_at) FROM policy").item()
    assert opening == dt.datetime.combine(date, dt.time(8))
