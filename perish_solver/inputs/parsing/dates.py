"""Dates as tills, spreadsheets and packs write them. A column has one format, never one a row."""

import calendar
import datetime as dt
import re
from functools import cache
from statistics import median

import polars as pl

from perish_solver.inputs.parsing.pack_dates import as_plain_dates
from perish_solver.inputs.parsing.times import split_time, unless_no_time
from perish_solver.zones import in_zone

ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = "january february march april may june july august september october november december"
_CANADIAN_MONTHS = "ja fe mr al ma jn jl au se oc no de"
_LANGUAGES = ("de", "de_AT", "fr", "es", "it", "nl", "pt", "pl", "sv", "da")
_NEAR_DAYS = 400
_SAMPLE = 300


def _family(pattern: str) -> re.Pattern[str]:
    weekday = r"(?:mon|tue|wed|thu|fri|sat|sun|mo|di|mi|do|fr|sa|so)[a-z]*\.?,? "
    return re.compile(rf"(?:{weekday})?{pattern}(?: ?\(\w\)| ?(?:周|星期)\w)?", re.IGNORECASE)


_NAME = r"(?P<name>[^\W\d_]{2,12})\.?"
_SIX_DIGITS = _family(r"(?P<a>\d?\d)(?P<b>\d\d)(?P<c>\d\d)")  # as a number, it loses a first 0
_FAMILIES = (
    _family(r"(?P<y>\d{4}) ?[-/.年년] ?(?P<m>\d{1,2}) ?[-/.月월] ?(?P<d>\d{1,2}) ?[日号일.]?"),
    _family(r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)(?:\.0)?"),
    _family(r"(?P<serial>[2-7]\d{4}|29584\d\d)"),
    _family(r"(?P<a>\d{1,2})[-/. ] ?(?P<b>\d{1,2})[-/. ] ?(?P<c>\d{4}|\d{1,2})"),
    _family(rf"(?P<d>\d{{1,2}})\.?[- /]?{_NAME},?[- /]?(?P<y>\d{{4}}|\d\d)"),
    _family(rf"{_NAME} (?P<d>\d{{1,2}}),? (?P<y>\d{{4}})"),
    _family(rf"(?P<y>\d{{4}})[- /]?{_NAME}[- /]?(?P<d>\d{{1,2}})"),
    _SIX_DIGITS,
    _family(r"(?P<a>\d\d)(?P<b>\d\d)(?P<c>20\d\d)"),
)
# Only an expiry date is read from these. With no year, it is the one that is nearest to today.
_ON_PACKS = (
    _family(r"(?P<y>\d\d|20\d\d)-?(?P<day_of_year>[0-3]\d\d)"),
    _family(rf"(?P<d>\d{{1,2}})\.?[- /]?{_NAME}"),
    _family(rf"{_NAME}[- /]?(?P<d>\d{{1,2}})"),
    _family(r"(?P<m>\d{1,2})月(?P<d>\d{1,2})[日号]?"),
    _family(r"(?P<d>\d{1,2})\.(?P<m>\d{1,2})\."),
    _family(r"(?P<first>\d{1,2})[-/.](?P<second>\d{1,2})"),
)
# A pack that keeps for long names a month, and means its end. These may stand among the others.
_MONTHS_ALONE = (
    _family(r"(?P<m>\d{1,2})[-/. ](?P<y>20\d\d)"),
    _family(r"(?P<y>20\d\d)[-/.年](?P<m>\d{1,2})月?"),
    _family(rf"{_NAME}[- /]?(?P<y>20\d\d)"),
)


@cache
def _foreign_months() -> dict[str, int]:
    from babel.dates import get_month_names  # slow to load, and seldom needed

    months = {name: i for i, name in enumerate(_CANADIAN_MONTHS.split(), 1)} | {"mrz": 3, "mär": 3}
    for language in _LANGUAGES:
        for width in ("wide", "abbreviated"):
            for month, name in get_month_names(width, locale=language).items():
                months.setdefault(name.casefold().rstrip("."), month)
    return months


def _month(name: str) -> int:
    name = name.casefold()
    english = (i for i, month in enumerate(_MONTHS.split(), 1) if month.startswith(name))
    return (len(name) > 2 and next(english, 0)) or _foreign_months().get(name, 0)


def _year(text: str) -> int:
    year = int(text)
    return year + (2000 if year < 70 else 1900) if len(text) == 2 else year


def _numbers(parts: dict[str, str], order: str) -> dict[str, str]:
    """With `m`, and `y` and `d` where they are written."""
    if "a" in parts:
        return dict(zip(order, (parts["a"], parts["b"], parts["c"]), strict=True))
    if "first" in parts:
        return dict(zip(order.replace("y", ""), (parts["first"], parts["second"]), strict=True))
    return parts | {"m": str(_month(parts["name"]))} if "name" in parts else parts


def _date(parts: dict[str, str], order: str, today: dt.date, is_expiry: bool) -> dt.date:
    """Raises ValueError if it is none."""
    if "serial" in parts:
        return dt.date(1899, 12, 30) + dt.timedelta(min(int(parts["serial"]), 2_958_465))
    if "day_of_year" in parts:
        return dt.datetime.strptime(f"{_year(parts['y'])} {parts['day_of_year']}", "%Y %j").date()
    parts = _numbers(parts, order)
    month, day = int(parts["m"]), int(parts.get("d", 0))
    # Not yet known to be a date, so it is placed by its month alone.
    year = _year(parts["y"]) if "y" in parts else today.year + round((today.month - month) / 12)
    if year < 1000:
        raise ValueError(year)
    is_months_end = is_expiry and day == 0 and "y" in parts
    return dt.date(year, month, calendar.monthrange(year, month)[1] if is_months_end else day)


class DateColumn:
    """A column's distinct values, read in the family of formats that most of its rows use."""

    def __init__(self, text: pl.Series, today: dt.date, is_expiry: bool = False) -> None:
        self._today, self._is_expiry = today, is_expiry
        counts = text.drop_nulls().rename("value").value_counts().sort("value")
        tidy = counts["value"].str.normalize("NFKC")
        self._values = counts.hstack(split_time(as_plain_dates(tidy) if is_expiry else tidy))
        days = self._values.group_by("day").agg(pl.col("count").sum()).drop_nulls()
        self._rows = dict(days.sort("count", "day", descending=True).rows())
        families = (*_FAMILIES, *_ON_PACKS) if is_expiry else _FAMILIES
        self._family = max(families, key=self._merit)
        self._readings = {order: self._read(self._family, order, self._rows) for order in ORDERS}
        for family in _MONTHS_ALONE if is_expiry else ():
            months = self._read(family, ORDERS[0], self._rows)
            self._readings = {order: months | own for order, own in self._readings.items()}

    def _read(
        self, family: re.Pattern[str], order: str, days: dict[str, int]
    ) -> dict[str, dt.date]:
        dates = {}
        for day in days:
            if match := family.fullmatch(day):
                try:
                    dates[day] = _date(match.groupdict(), order, self._today, self._is_expiry)
                except (ValueError, OverflowError):
                    continue
        return dates

    def _is_near(self, dates: dict[str, dt.date]) -> bool:
        distances = [abs((date - self._today).days) for date in dates.values()]
        return bool(dates) and median(distances) <= _NEAR_DAYS

    def _merit(self, family: re.Pattern[str]) -> tuple[int, bool]:
        """Bare digits fit several families. The one that puts them near today is meant."""
        sample = dict([*self._rows.items()][:_SAMPLE])
        readings = [self._read(family, order, sample) for order in ORDERS]
        return max((sum(sample[day] for day in dates), self._is_near(dates)) for dates in readings)

    def moments(self, order: str, timezone: str, are_exact: bool = False) -> pl.DataFrame:
        """`value`, `date`, `time` and `was_utc`, for the values that are dates in this order.

        A time in UTC is turned into the chain's. Midnight in UTC is 19:00 in New York, so it
        stands for no time only among mostly bare dates, and unless the times `are_exact`.
        """
        dates = pl.DataFrame(
            [*self._readings[order].items()], {"day": pl.String, "date": pl.Date}, orient="row"
        )
        rows = self._values.join(dates, on="day", maintain_order="left")
        time, count = unless_no_time(pl.col("time")), pl.col("count")
        are_timed = 2 * count.filter(pl.col("is_utc") & time.is_not_null()).sum() >= count.sum()
        is_moment = pl.col("is_utc") & (are_timed | are_exact)
        rows = rows.with_columns(time=pl.when(is_moment).then("time").otherwise(time))
        was_utc = pl.col("is_utc") & pl.col("time").is_not_null()
        moment = pl.when(was_utc).then(pl.col("date").dt.combine(pl.col("time")))
        local = pl.lit(in_zone(rows.select(moment).to_series(), "UTC", timezone))
        return rows.select(
            "value",
            date=pl.coalesce(local.dt.date(), "date"),
            time=pl.coalesce(local.dt.time(), "time"),
            was_utc=was_utc,
        )

    @property
    def rows_read(self) -> int:
        """How many rows are dates, in the order that reads the most."""
        return max(sum(self._rows[day] for day in dates) for dates in self._readings.values())

    def near_orders(self) -> set[str]:
        return {order for order in ORDERS if self._is_near(self._readings[order])}

    def own_order(self) -> str | None:
        """Six digits may come from a barcode, so they need not be in the order of other dates."""
        near = self.near_orders() & self.orders()
        return near.pop() if self._family is _SIX_DIGITS and len(near) == 1 else None

    def orders(self) -> set[str]:
        """The orders that read every value which any order can."""
        readings = self._readings
        if self._family is _SIX_DIGITS:
            readings = {order: readings[order] for order in self.near_orders()} or readings
        everything = set().union(*readings.values())
        return {order for order, dates in readings.items() if len(dates) == len(everything)}

    def disputed(self, orders: set[str]) -> str | None:
        """A value that these orders read as different dates, or that only some of them read."""
        readings = [self._readings[order] for order in orders]
        days = [day for day in self._rows if len({dates.get(day) for dates in readings}) > 1]
        return self._values.filter(pl.col("day").is_in(days))["value"][0] if days else None
