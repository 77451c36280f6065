"""A chain's public holidays, each under one name from year to year."""

import datetime as dt
import re
from collections import Counter
from typing import NamedTuple

from perish_solver.inputs.settings import Settings
from perish_solver.zones import country_of

_REMARK = re.compile(r" \((observed|estimated|substituted)[^)]*\)")
_IN_LIEU = re.compile(r"\((observed|substituted)")


class Holidays(NamedTuple):
    named: dict[dt.date, str]
    days_off: dict[dt.date, str]  # that are given for a holiday which falls on another day


def _names_by_date(settings: Settings, years: range) -> dict[dt.date, list[str]]:
    code = settings.fit.country or country_of(settings.timezone)
    if code is None or code == "none":
        return {}
    import holidays  # slow to import

    country, _, part = code.partition("-")
    try:
        found = holidays.country_holidays(country, part or None, years, language="en_US")
    except NotImplementedError:
        return {}
    return {date: found.get_list(date) for date in found}


def public_holidays(settings: Settings, years: range) -> Holidays:
    """Where two share a date, it goes to the one that lasts more days."""
    by_date, found = _names_by_date(settings, years), Holidays({}, {})
    days = Counter(_REMARK.sub("", name) for names in by_date.values() for name in names)
    for date, names in by_date.items():
        own = [_REMARK.sub("", name) for name in names if not _IN_LIEU.search(name)]
        if own:
            found.named[date] = max(own, key=days.__getitem__)
        else:
            found.days_off[date] = _REMARK.sub("", names[0])
    return found


def lack_of_holidays(settings: Settings, year: int) -> list[str]:
    """A warning, if the time zone was meant to give the country and does not."""
    if settings.fit.country or settings.timezone == "UTC":
        return []
    if _names_by_date(settings, range(year, year + 1)):
        return []
    return [
        f"demand: no public holidays are known for the time zone {settings.timezone!r}, so the "
        'forecast has none. Set country under [fit] to a code such as "DE", or to "none".'
    ]
