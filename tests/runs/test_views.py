"""The views, as BI tools use them."""

import duckdb

from testbed.chains import DATE, a_day_later, day, write_chain
from testbed.nights import publish

VIEWS = """policy schedule lots demand regions stores rejected runs
    history scorecard date_checks refused_runs"""
DATES = """SELECT max(priced_on), (SELECT min(starts_at)::DATE FROM policy),
    (SELECT max(business_date) FROM history) FROM lots"""


def test_they_work_on_any_cursor_and_in_a_saved_database_and_stay_on_one_run(tmp_path):
    data, out, saved = (
        write_chain(tmp_path / "data"),
        tmp_path / "it's [out]",
        tmp_path / "bi.duckdb",
    )
    publish(data, out, DATE)
    with duckdb.connect(saved) as connection:
        connection.execute((out / "views.sql").read_text("utf-8"))
        cursor = connection.cursor()
        counts = [len(cursor.execute(f"FROM {view}").fetchall()) for view in VIEWS.split()]
        assert counts[1:] == [45, 6, 6, 2, 3, 0, 1, 6, 0, 0, 0]
    publish(write_chain(data, inventory=a_day_later()), out, day(1))
    with duckdb.connect(saved, read_only=True) as connection:
        assert connection.execute(DATES).fetchall() == [(DATE,) * 3]
    with duckdb.connect(saved) as connection:
        cursor = connection.cursor()
        connection.execute((out / "views.sql").read_text("utf-8"))
        assert cursor.execute(DATES).fetchall() == [(day(1),) * 3]
