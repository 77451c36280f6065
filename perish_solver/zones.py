"""Time zones, by the newest rules at hand. The system's, and those inside polars, may be old."""

import datetime as dt
import re
from functools import cache
from importlib.resources import files
from pathlib import Path
from zoneinfo import TZPATH, ZoneInfo

import polars as pl

_PACKAGED = Path(str(files("tzdata"))) / "zoneinfo"
_QUARTER_HOUR = "15m"  # no clock changes between two of these


def _version(folder: Path) -> str:
    """Such as 2026f. They sort by age."""
    try:
        with (folder / "tzdata.zi").open(encoding="utf-8") as rules:
            return "".join(re.findall(r"\d{4}[a-z]+", rules.readline()))
    except OSError:
        return ""


@cache
def time_zone(name: str) -> ZoneInfo:
    for folder in sorted([_PACKAGED, *map(Path, TZPATH)], key=_version, reverse=True):
        if (folder / name).is_file():
            with (folder / name).open("rb") as rules:
                return ZoneInfo.from_file(rules, name)
    return ZoneInfo(name)


def in_zone(moments: pl.Series, old_zone: str, new_zone: str) -> pl.Series:
    """From one zone's wall clock to another's. A time that the clocks repeat is the first."""
    old, new = time_zone(old_zone), time_zone(new_zone)

    def shift(moment: dt.datetime) -> dt.timedelta:
        return moment.replace(tzinfo=old).astimezone(new).replace(tzinfo=None) - moment

    quarters = moments.dt.truncate(_QUARTER_HOUR)
    distinct = quarters.unique().drop_nulls()
    if distinct.is_empty():
        return moments
    shifts = pl.Series([shift(moment) for moment in distinct])
    return moments + quarters.replace_strict(distinct, shifts, default=None)


def country_of(zone: str) -> str | None:
    """Its ISO code. An older name, such as US/Eastern, is followed to the present one."""
    if re.fullmatch(r"[A-Z]{2}T", zone):  # such as CET, which many countries keep
        return None
    links = (_PACKAGED / "tzdata.zi").read_text("utf-8")
    present = re.findall(rf"^L (\S+) {re.escape(zone)}$", links, re.MULTILINE)
    table = (_PACKAGED / "zone.tab").read_text("utf-8")
    countries = {name: code for code, name in re.findall(r"^(\w\w)\t\S+\t(\S+)", table, re.M)}
    return next((countries[name] for name in (zone, *present) if name in countries), None)
