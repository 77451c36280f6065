"""Dates as tills and spreadsheets write them. A column has one format, never one a row."""

import datetime as dt
import re
import unicodedata
from zoneinfo import ZoneInfo

import polars as pl

_MONTHS = "january february march april may june july august september october november december"
_TIME = (
    r"(?:(?:T|,? +)(?:[上下]午 ?)?(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::\d\d(?:[.,]\d+)?)? ?"
    r"(?P<half>[AP]M)? ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?"
)
_FAMILIES = {
    name: re.compile(
        rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{pattern}{_TIME}", re.IGNORECASE
    )
    for name, pattern in {
        "year first": r"(?P<y>\d{4}) ?[-/.年] ?(?P<m>\d{1,2}) ?[-/.月] ?(?P<d>\d{1,2}) ?[日号]?",
        "compact": r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)(?:\.0)?",
        "serial": r"(?P<serial>[2-7]\d{4}|29584\d\d)(?:[.,]\d+)?",
        "numeric": r"(?P<a>\d{1,2})[-/.] ?(?P<b>\d{1,2})[-/.] ?(?P<c>\d{4}|\d{1,2})",
        "day, month": r"(?P<d>\d{1,2})\.?[- /]?(?P<name>[a-z]{3,9})\.?,?[- /]?(?P<y>\d{4}|\d\d)",
        "month, day": r"(?P<name>[a-z]{3,9})\.? (?P<d>\d{1,2}),? (?P<y>\d{4})",
    }.items()
}
ORDERS = ("dmy", "mdy", "ymd")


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

    def read(self, order: str) -> dict[str, dt.date]:
        """The values that are dates in this order. Only all-numeric ones depend on it."""
        dates = {
            value: self._date(match.groupdict(), order) for value, match in self._matches.items()
        }
        return {value: date for value, date in dates.items() if date}

    def orders(self) -> set[str]:
        """The orders that read every value which any order can."""
        readable = {order: self.read(order).keys() for order in ORDERS}
        everything = set().union(*readable.values())
        return {order for order in ORDERS if len(readable[order]) == len(everything)}

    def disputed(self, orders: set[str]) -> str | None:
        """A value that these orders read as different dates, or that only some of them read."""
        readings = [self.read(order) for order in orders]
        return next((v for v in self._matches if len({r.get(v) for r in readings}) > 1), None)

    def _date(self, parts: dict[str, str], order: str) -> dt.date | None:
        if "serial" in parts:
            return dt.date(1899, 12, 30) + dt.timedelta(min(int(parts["serial"]), 2_958_465))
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

    def _local(self, date: dt.date, parts: dict[str, str]) -> dt.date:
        """A moment in UTC belongs to the chain's day, unless it only marks a day's start or end."""
        if (parts["zone"] or "").upper() not in ("Z", "UTC", "GMT", "+00", "+0000", "+00:00"):
            return date
        hour = int(parts["hour"])
        if parts["half"]:
            hour = hour % 12 + 12 * (parts["half"].upper() == "PM")
        time = dt.time(hour, int(parts["minute"]))
        if time in (dt.time(0, 0), dt.time(23, 59)):
            return date
        return dt.datetime.combine(date, time, dt.UTC).astimezone(self._zone).date()
