"""Shelf lives with their unit, such as `21天`, `3 Tage` or `36h`, in days."""

import math
import re
import unicodedata

_MONTH = 365.25 / 12
_UNITS = {
    1 / 24: "h|hrs?|hours?|std|stunden?|heures?|horas?|小时|小時|時間|时",
    1: "d|days?|t|tg|tage?n?|j|jours?|d[ií]as?|dagen|giorni|天|日|日間",
    7: "w|wks?|weeks?|wochen?|semaines?|semanas?|周|週間?|个?星期",
    _MONTH: "mo|mths?|months?|monate?n?|mois|mes(es)?|[个個ヶかカ]?月",
    12 * _MONTH: "y|yrs?|years?|jahre?n?|ans?|años?|年",
}
_FEBRUARY = 2  # days by which a run of months can fall short of the average


def read_duration(text: str) -> float | None:
    """Months and years count as the shortest that they can be. None if no unit is written."""
    text = unicodedata.normalize("NFKC", text).casefold()
    if not (match := re.fullmatch(r"(\d+(?:[.,]\d)?) ?([^\d.]+)\.?", text)):
        return None
    for days, names in _UNITS.items():
        if re.fullmatch(names, match[2]):
            length = float(match[1].replace(",", ".")) * days
            return math.floor(length) - _FEBRUARY if days >= _MONTH else length
    return None
