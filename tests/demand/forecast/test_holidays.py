import datetime as dt

import pytest

from perish_solver.demand.forecast.occasions import occasions_of
from perish_solver.demand.forecast.public_holidays import lack_of_holidays
from perish_solver.inputs.settings import Settings

FIRST = dt.date(2024, 1, 1)


def occasions_on(timezone, *dates):
    found = occasions_of(Settings(timezone=timezone), FIRST, 4 * 366)
    by_day = dict(zip(found.days, found.occasion, strict=True))
    return [by_day[(dt.date.fromisoformat(date) - FIRST).days] for date in dates]


@pytest.mark.parametrize(
    ("timezone", "dates"),
    [
        ("US/Eastern", ["2025-12-24", "2027-12-24"]),  # the second is also a day off
        ("US/Eastern", ["2025-12-23", "2027-12-23"]),
        ("Europe/Istanbul", ["2025-06-07", "2027-05-19"]),  # Eid, the second on Atatürk's day
        ("Asia/Karachi", ["2024-04-10", "2027-03-10"]),  # Eid, the second by an estimate
    ],
)
def test_an_occasion_keeps_its_history_whatever_it_is_called_that_year(timezone, dates):
    first, second = occasions_on(timezone, *dates)
    assert first == second


def test_a_day_off_in_lieu_is_not_the_holiday_itself():
    assert len(set(occasions_on("Europe/London", "2027-12-26", "2027-12-28"))) == 2


@pytest.mark.parametrize(
    ("settings", "is_told"),
    [
        ({"timezone": "CET"}, True),
        ({"timezone": "CET", "fit": {"country": "none"}}, False),
        ({"timezone": "PRC"}, False),
        ({}, False),
    ],
)
def test_a_time_zone_with_no_holidays_is_told_of(settings, is_told):
    assert bool(lack_of_holidays(Settings.model_validate(settings), 2027)) == is_told
