"""Dates as tills and spreadsheets write them. A column has one format, never one a row."""

import datetime as dt
import re
import unicodedata
from typing import NamedTuple
from zoneinfo import ZoneInfo

import polars as pl

_MONTHS = "january february march april may june july august september october november december"
_TIME = (
    r"(?:(?:T|,? +)(?:(?P<noon>[上下])午 ?)?(?P<hour>\d{1,2}):(?P<minute>\d\d)"
    r"(?::\d\d(?:[.,]\d+)?)? ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?"
)
_FAMILIES = {
    name: re.compile(
        rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{pattern}{_TIME}", re.IGNORECASE
    )
    for name, pattern in {
        "year first": r"(?P<y>\d{4}) ?[-/.年] ?(?P<m>\d{1,2}) ?[-/.月] ?(?P<d>\d{1,2}) ?[日号]?",
        "compact": r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)(?:\.0)?",
        "serial": r"(?P<serial>[2-7]\d{4}|29584\d\d)(?:[.,](?P<fraction>\d+))?",
        "numeric": r"(?P<a>\d{1,2})[-/.] ?(?P<b>\d{1,2})[-/.] ?(?P<c>\d{4}|\d{1,2})",
        "day, month": r"(?P<d>\d{1,2})\.?[- /]?(?P<name>[a-z]{3,9})\.?,?[- /]?(?P<y>\d{4}|\d\d)",
        "month, day": r"(?P<name>[a-z]{3,9})\.? (?P<d>\d{1,2}),? (?P<y>\d{4})",
    }.items()
}
ORDERS = ("dmy", "mdy", "ymd")


_UTC = ("Z", "UTC", "GMT", "+00", "+0000", "+00:00")
# Systems write these beside a date that has no time.
_NO_TIME = (dt.time(0, 0), dt.time(23, 59))


class Moment(NamedTuple):
    """A date, and the time of day if one is written. UTC is turned into the chain's time."""

    date: dt.date
    time: dt.time | None = None
    was_utc: bool = False


def _time_of(parts: dict[str, str]) -> dt.time | None:
    if parts.get("fraction"):
        hour, minute = divmod(round(float(f"0.{parts['fraction']}") * 24 * 60), 60)
    elif parts["hour"]:
        hour, minute = int(parts["hour"]), int(parts["minute"])
    else:
        return None
    if half := parts["half"] or parts["noon"]:
        hour = hour % 12 + 12 * (half.upper() in ("PM", "下"))
    time = dt.time(hour % 24, minute) if hour <= 24 and minute < 60 else None
    return None if time in _NO_TIME else time


class DateColumn:
    """A column's distinct values, read in the family of formats that most of its rows use."""

    def __init__(self, text: pl.Series, timezone: str) -> None:
        counts = text.drop_nulls().rename("text").value_counts().sort("text").rows()
        tidy = [(value, unicodedata.normalize("NFKC", value), rows) for value, rows in counts]
        family = max(
            _FAMILIES.values(), key=lambda f: sum(rows for _, v, rows in tidy if f.fullmatch(v))
        )
        self._zone = ZoneInfo(timezone)
        self._matches = {value: m for value, v, _ in tidy if (m := family.fullmatch(v))}

    def read(self, order: str) -> dict[str, Moment]:
        """The values that are dates in this order. Only all-numeric ones depend on it."""
        moments = {
            value: self._moment(match.groupdict(), order) for value, match in self._matches.items()
        }
        return {value: moment for value, moment in moments.items() if moment}

    def orders(self) -> set[str]:
        """The orders that read every value which any order can."""
        readable = {order: self.read(order).keys() for order in ORDERS}
        everything = set().union(*readable.values())
        return {order for order in ORDERS if len(readable[order]) == len(everything)}

    def disputed(self, orders: set[str]) -> str | None:
        """A value that these orders read as different dates, or that only some of them read."""
        readings = [self.read(order) for order in orders]
        return next((v for v in self._matches if len({r.get(v) for r in readings}) > 1), None)

    def _moment(self, parts: dict[str, str], order: str) -> Moment | None:
        if "serial" in parts:
            days = dt.timedelta(min(int(parts["serial"]), 2_958_465))
            return Moment(dt.date(1899, 12, 30) + days, _time_of(parts))
        if "a" in parts:
            parts |= dict(zip(order, (parts["a"], parts["b"], parts["c"]), strict=True))
        if "name" in parts:
            months = enumerate(_MONTHS.split(), 1)
            month = next((i for i, name in months if name.startswith(parts["name"].lower())), 0)
            parts["m"] = str(month)
        year = int(parts["y"])
        if len(parts["y"]) == 2:
            year += 2000 if year < 70 else 1900
        try:
            date = dt.date(year, int(parts["m"]), int(parts["d"]))
            return self._local(date, parts) if year >= 1000 else None
        except (ValueError, OverflowError):
            return None

    def _local(self, date: dt.date, parts: dict[str, str]) -> Moment:
        time = _time_of(parts)
        if time is None or (parts["zone"] or "").upper() not in _UTC:
            return Moment(date, time)
        local = dt.datetime.combine(date, time, dt.UTC).astimezone(self._zone)
        return Moment(local.date(), local.time(), was_utc=True)
