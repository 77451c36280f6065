import datetime as dt
import shutil

import polars as pl
import pytest

from perish_solver import zones
from perish_solver.zones import country_of, in_zone, time_zone

WINTER = dt.datetime(2027, 1, 15, 12)


@pytest.mark.parametrize(
    ("zone", "country"),
    [
        ("US/Eastern", "US"),
        ("Asia/Calcutta", "IN"),
        ("Europe/Kiev", "UA"),
        ("PRC", "CN"),
        ("Europe/Oslo", "NO"),  # though it keeps Berlin's time
        ("CET", None),
        ("Etc/GMT+5", None),
    ],
)
def test_an_older_name_gives_its_country_too(zone, country):
    assert country_of(zone) == country


@pytest.mark.parametrize(("version", "hours"), [("2020a", -7), ("2999a", 9)])
def test_the_newest_rules_are_used(tmp_path, monkeypatch, version, hours):
    """Vancouver stays on summer time from 2026. This system gives it Tokyo's."""
    (tmp_path / "America").mkdir()
    shutil.copy(zones._PACKAGED / "Asia/Tokyo", tmp_path / "America/Vancouver")
    (tmp_path / "tzdata.zi").write_text(f"# version {version}\n")
    monkeypatch.setattr(zones, "TZPATH", [str(tmp_path)])
    zone = time_zone.__wrapped__("America/Vancouver")
    assert zone.utcoffset(WINTER) == dt.timedelta(hours=hours)


def test_a_column_of_times_is_moved_by_the_same_rules():
    moments = pl.Series([WINTER + dt.timedelta(minutes=7), None, dt.datetime(2025, 1, 15, 12)])
    assert in_zone(moments, "UTC", "America/Vancouver").to_list() == [
        dt.datetime(2027, 1, 15, 5, 7),
        None,
        dt.datetime(2025, 1, 15, 4),
    ]
