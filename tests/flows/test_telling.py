"""No bad night passes in silence."""

import datetime as dt
import json
import subprocess
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

from flows.notices import Notice, send_notice
from flows.outcomes import with_parameters
from perish_solver.runs.reading import open_run
from testbed.chains import DATE, PERISH, a_day_later, day, lot, sql, write_chain
from testbed.nights import publish
from tests.analysis.test_swing import shop_of_last_days
from tests.flows.conftest import SECRET
from tests.processes import until

FAULTY = [lot("nowhere", days=days) for days in range(1, 31)]


def test_a_partial_night_has_its_own_state_event_log_line_and_notice(night, server, inbox):
    from flows.nightly import nightly

    data, out = night
    write_chain(data, inventory=a_day_later()[:4])
    state = nightly(data, out, day(1), return_state=True)
    assert (state.is_completed(), state.name) == (True, "Partial")
    assert "Store C is carried over" in state.message
    assert state.result().date == day(1)
    line, run_id = state.message.splitlines()[0], str(state.state_details.flow_run_id)
    assert [(notice["type"], line in notice["message"]) for notice in inbox] == [("warning", True)]

    def found(path, body):
        return httpx.post(server + path, json=body, trust_env=False, timeout=30).text

    until(lambda: line in found("/logs/filter", {"logs": {"flow_run_id": {"any_": [run_id]}}}))
    until(
        lambda: (
            line in found("/events/filter", {"filter": {"event": {"name": ["perish.run.partial"]}}})
        )
    )


def test_good_nights_are_sent_on_request(run, tmp_path, inbox):
    run(write_chain(tmp_path / "data"), tmp_path / "out")
    assert inbox == []
    run(write_chain(tmp_path / "data", "[run]\nnotify_good_nights = true"), tmp_path / "out")
    assert [notice["type"] for notice in inbox] == ["success"]


def test_a_notice_that_fails_fails_nothing_and_shows_no_address(night, server, inbox, monkeypatch):
    (data, out), inbox.status = night, 500
    write_chain(data, inventory=a_day_later()[:4])
    for name in (
        "PREFECT_LOGGING_LEVEL",
        "PREFECT_LOGGING_ROOT_LEVEL",
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL",
    ):
        monkeypatch.setenv(name, "DEBUG")
    command = [PERISH, "run", "--data", data, "--out", out, "--date", str(day(1))]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert (done.returncode, len(inbox)) == (3, 1)
    assert "notice may not have reached" in done.stderr
    assert SECRET not in done.stdout + done.stderr
    assert not any(
        SECRET.encode() in path.read_bytes() for path in out.rglob("*") if path.is_file()
    )


def test_a_run_that_prefect_never_starts_is_told_of_too(perish, server, tmp_path, inbox):
    from prefect.settings import temporary_settings

    with ThreadingHTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as closed:
        url = f"http://127.0.0.1:{closed.server_port}/api"
    with temporary_settings({"api.url": url}):
        result = perish("run", "--data", write_chain(tmp_path / "data"), "--out", tmp_path / "out")
    assert (result.status, "does not answer" in result.err) == (1, True)
    assert "does not answer" in inbox[0]["message"]


def test_a_fault_in_the_code_is_told_of_and_keeps_its_traceback(night, flow, inbox, monkeypatch):
    monkeypatch.setattr("perish_solver.solving.night.map_alpha", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        flow(*night, date=day(1))
    assert "ZeroDivisionError" in inbox[0]["message"]
    assert sql(night[1], "SELECT outcome FROM refused_runs").item() == "failed"


@pytest.mark.parametrize("is_first", [False, True])
def test_a_refused_run_is_on_record_with_all_its_rows(run, flow, perish, tmp_path, inbox, is_first):
    data, out = tmp_path / "data", tmp_path / "out"
    if not is_first:
        publish(write_chain(data, inventory=[lot(on_hand=31)]), out, DATE)
    (flow if is_first else run)(write_chain(data, inventory=[lot(), *FAULTY]), out, status=1)
    assert [notice["type"] for notice in inbox] == ["failure"]
    asked = "query", "--out", out, "--format", "json"
    (refused,) = perish(*asked, "FROM refused_runs").json
    assert (refused["outcome"], refused["business_date"], refused["rejected_rows"]) == (
        "refused",
        str(DATE),
        30,
    )
    assert "max_rejected_share" in refused["message"]
    assert [row["line"] for row in perish(*asked, "FROM refused_rows").json] == [*range(3, 33)]
    assert "A later run was refused: 30 of 31" in perish("status", "--out", out).out


@pytest.mark.parametrize(("share", "status"), [(0.05, 1), (1, 0)])
def test_check_says_a_fault_once_and_counts_its_rows(perish, tmp_path, share, status):
    data = write_chain(tmp_path, f"max_rejected_share = {share}", inventory=[lot(), *FAULTY * 10])
    result = perish("check", "--data", data, "--date", DATE)
    assert (result.status, result.err.count("is not in stores")) == (status, 1)
    assert "(And 299 other rows: line 4, 5" in result.err


def test_status_tells_a_monitor_whether_today_has_fresh_prices(perish, tmp_path):
    data, out, today = tmp_path / "data", tmp_path / "out", dt.datetime.now(dt.UTC).date()
    days = (today - DATE).days + 5

    def status_after(ago, stores):
        inventory = [lot(store, on_hand=30 + ago + len(stores), days=days) for store in stores]
        publish(write_chain(data, inventory=inventory), out, today - dt.timedelta(ago))
        return perish("status", "--out", out).status

    assert perish("status", "--out", out).status == 1
    assert [status_after(1, "AB"), status_after(0, "AB"), status_after(0, "A")] == [1, 0, 3]
    found = json.loads(perish("status", "--out", out, "--json").out)
    assert (found["status"], found["stores_in_trouble"][0]["store_id"]) == ("partial", "B")
    assert status_after(-3, "AB") == 1


def test_a_deployments_parameters_stand_in_for_flags():
    text = "Check --date, pass --allow-stale, or use `perish rollback --out X`. See a--out."
    assert with_parameters(text) == (
        "Check the parameter date, set the parameter allow_stale, "
        "or use `perish rollback --out X`. See a--out."
    )


def test_a_swing_in_markdowns_is_in_the_summary_the_notice_and_the_report(run, tmp_path, inbox):
    data, out = tmp_path / "data", tmp_path / "out"
    publish(shop_of_last_days(data, 0), out, DATE)
    result = run(shop_of_last_days(data, 1, daily_units=60), out, date=day(1))
    (notice,) = inbox
    assert notice["type"] == "warning"
    for text in (
        result.err,
        notice["message"],
        (open_run(out).folder / "report.html").read_text("utf-8"),
    ):
        assert "Markdowns have fallen to 0" in text


def test_a_long_notice_keeps_its_summary_and_fits_every_common_service(inbox, tmp_path):
    lines = ["Summary.", *(f"Store {i} is carried over: {'why ' * 25}" for i in range(20))]
    assert send_notice(Notice("partial", "warning", lines), tmp_path) is None
    (notice,) = inbox
    first, *stores, more, _ = notice["message"].splitlines()
    assert (first, more.startswith(f"… and {20 - len(stores)} more")) == ("Summary.", True)
    assert 800 < len(notice["title"] + notice["message"]) <= 1024


def test_an_exit_is_put_into_words(night, flow, perish, monkeypatch):
    monkeypatch.setattr("perish_solver.solving.night.map_alpha", lambda *_: sys.exit(1))
    with pytest.raises(BaseException, match="1"):
        flow(*night, date=day(1))
    status = perish("status", "--out", night[1]).out
    assert ("A later run failed: " in status, "SystemExit" in status) == (True, False)
