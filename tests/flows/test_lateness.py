"""Nights that were missed, and start together when a worker returns."""

import datetime as dt

import pytest

from perish_solver.inputs.settings import Settings
from testbed.chains import DATE, day, lot, sql, write_chain
from testbed.nights import publish

pytestmark = pytest.mark.slow


@pytest.fixture
def late(server, tmp_path):
    """Schedules runs for so many days ago. Each can then be started, and gives its state's name."""
    from prefect import get_client
    from prefect.flow_engine import run_flow
    from prefect.states import Pending, Scheduled

    from flows.nightly import nightly

    days = (Settings().business_date() - DATE).days + 9
    data = write_chain(tmp_path / "data", inventory=[lot(days=days)])
    parameters = {"data": str(data), "out": str(tmp_path / "out")}

    def schedule(ago):
        state = Scheduled(scheduled_time=dt.datetime.now(dt.UTC) - dt.timedelta(ago))
        with get_client(sync_client=True) as client:
            flow_run = client.create_flow_run(nightly, parameters=parameters, state=state)

        def start():
            with get_client(sync_client=True) as client:
                client.set_flow_run_state(flow_run.id, Pending(), force=True)
            return run_flow(nightly, flow_run, parameters, return_type="state").name

        return start

    return schedule


@pytest.mark.parametrize("order", [(3, 2, 1), (1, 3, 2)])
def test_the_newest_prices_today_and_the_others_stand_down(late, tmp_path, order):
    runs = {ago: late(ago) for ago in order}
    assert {ago: start() for ago, start in runs.items()} == {
        1: "Completed",
        2: "Superseded",
        3: "Superseded",
    }
    assert (
        sql(tmp_path / "out", "SELECT business_date FROM runs").item() == Settings().business_date()
    )
    assert sql(tmp_path / "out", "FROM refused_runs").is_empty()


def test_a_date_that_was_published_too_early_does_not_silence_the_nights(late, tmp_path):
    publish(tmp_path / "data", tmp_path / "out", Settings().business_date() + dt.timedelta(5))
    assert late(0)() == "Refused"


def test_reruns_do_not_use_up_the_kept_runs(tmp_path):
    for i, offset in enumerate([0, 1, 2, 2, 2, 2, 2, 3]):
        inventory = [lot(on_hand=40 - i, days=5)]
        data = write_chain(tmp_path / "data", "[run]\nkeep_runs = 3", inventory=inventory)
        publish(data, tmp_path / "out", day(offset))
        kept = sql(tmp_path / "out", "FROM runs")["business_date"].to_list()
        assert set(kept) == {day(n) for n in range(max(0, offset - 2), offset + 1)}
    assert len(kept) == len(list((tmp_path / "out/runs").iterdir())) == 3
