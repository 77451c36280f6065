import io
import sys

import pytest

from flows.attempt import Attempt
from flows.cli.terminal import showing
from flows.head_start import make_head_start
from flows.stopwatch import Stopwatch
from perish_solver.errors import Refusal
from perish_solver.inputs.chain import read_chain
from testbed.chains import DATE, day, write_chain
from tests.processes import until


def begun(folder):
    attempt = Attempt(date=DATE)
    make_head_start(attempt, folder)
    return attempt


def test_tables_read_early_are_given_once(tmp_path):
    write_chain(tmp_path)
    attempt = begun(tmp_path)
    assert attempt.tables_read_early()().inventory.equals(read_chain(tmp_path, date=DATE).inventory)
    assert attempt.tables_read_early() is None


def test_they_are_not_used_for_another_date(tmp_path):
    write_chain(tmp_path)
    attempt = begun(tmp_path)
    attempt.date = day(1)
    assert attempt.tables_read_early() is None


def test_a_fault_in_them_waits_for_the_flow(tmp_path):
    write_chain(tmp_path)
    (tmp_path / "products.csv").unlink()
    reading = begun(tmp_path).tables_read_early()
    with pytest.raises(Refusal, match="products"):
        reading()


def test_a_terminal_is_told_the_step_and_a_log_is_not(monkeypatch):
    attempt, screen = Attempt(), io.StringIO()
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("TTY_COMPATIBLE", "0")
    with showing(lambda: attempt.doing):
        pass
    assert not screen.getvalue()
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    with showing(lambda: attempt.doing), Stopwatch(attempt).step("check"):
        assert until(lambda: "Checking every price" in screen.getvalue(), 10)
