"""Cells that hold words: identifiers, emptiness, yes and no, and days of the week."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import polars as pl

from perish_solver.inputs.parsing.pack_dates import NEVER

EMPTY = (
    *("", "-", "--", "–", "—", "na", "n/a", "n.a.", "#n/a", "#nv", "<na>", "nat", "k.a."),
    *("null", "(null)", "none", "nil", "\\n", "无", "空"),
)
YES = ("1", "1.0", "true", "t", "yes", "y", "x", "ja", "j", "wahr", "oui", "vrai", "si", "sí", "是")
NO = ("0", "0.0", "false", "f", "no", "n", "nein", "falsch", "non", "faux", "否")
RETURNED = r"(?i)^(?:return(?:ed)?|refund(?:ed)?|retoure?|rückgabe|已?退[货款]|返品)$"
CANCELLED = (
    r"(?i)^(?:(?:order |line |item )?(?:cancel+ed|void(?:ed)?)|cancel|deleted|aborted|"
    r"training|schulung|"
    r"storn(?:o|iert)|abgebrochen|gelöscht|annul[ée]e?|anulad[oa]|cancelad[oa]|"
    r"annullat[oa]|geannuleerd|已?(?:取消|作废|撤销|撤单)|取り消し|キャンセル)$"
)
# Plain enough to show that a column is a status. What a status then means is in meanings.toml.
HELD = (
    r"(?i)^(?:(?:product )?recall(?:ed)?|(?:(?:on|q[ac]|quality)[ _-]?)?hold|held|"
    r"(?:in )?quarantined?|reserved|blocked|withdrawn|do not sell|not for sale|"
    r"gesperrt|sperrbestand|rückruf|quarantäne|reserviert|bloquée?|bloquead[oa]|召回|冻结|隔离|停售)$"
)
# What a workbook's reader puts in a cell that holds an error, or a formula with no result.
FAILED_CELL = "#ERROR"
ERRORS = r"^#(?:ERROR|REF|DIV/0|VALUE|NAME|NUM|NULL|SPILL|BEZUG|WERT|ZAHL)[!?]?$"
# What a spreadsheet makes of a long barcode.
SCIENTIFIC = r"^\d([.,]\d+)?[Ee]\+\d\d$"

_SPACE = " \t\n\r\u00a0\u202f\u3000\u200b\ufeff\x1a"
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


@lru_cache(10_000)
def plain(name: str) -> str:
    """A name without case, spacing or punctuation, so that `Store ID` is `store_id`."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def by_value(column: pl.Series, convert: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """Convert each distinct value once. Long columns repeat a few values many times."""
    distinct = column.unique().drop_nulls()
    converted = convert(distinct)
    if converted.dtype == column.dtype and converted.equals(distinct):
        return column
    return column.replace_strict(distinct, converted, default=None, return_dtype=converted.dtype)


def each(convert: Callable[[str], Any], dtype: Any) -> Callable[[pl.Series], pl.Series]:
    return lambda values: pl.Series([convert(value) for value in values], dtype=dtype)


def as_text(column: pl.Series) -> pl.Series:
    """Any column as text, with 12.0 as 12."""
    if column.dtype.is_float():
        return column.cast(pl.String).str.strip_suffix(".0")
    if isinstance(column.dtype, pl.List):
        return column.cast(pl.List(pl.String)).list.join(",")
    return column.cast(pl.String)


def says_nothing(text: pl.Expr) -> pl.Expr:
    return text.str.to_lowercase().is_in(EMPTY) | text.str.contains(NEVER)


def trimmed(text: pl.Series, empty_words: bool) -> pl.Series:
    """Text without stray spaces or a spreadsheet's guards, and null where it is empty."""
    cell = (
        pl.first()
        .str.strip_chars(_SPACE)
        .str.replace(r'^="(.*)"$', "${1}")
        .str.replace(r"^'([=+\-@])", "${1}")
        .str.normalize("NFC")
    )
    empty = cell.str.to_lowercase().is_in(EMPTY) if empty_words else cell == ""
    return by_value(
        text, lambda values: values.to_frame().select(pl.when(~empty).then(cell)).to_series()
    )


def matching(column: pl.Series, pattern: str) -> pl.Series:
    """Which cells of a long column match. Empty ones do not."""
    distinct = column.unique()
    found = distinct.filter(distinct.str.contains(pattern))
    if found.is_empty():
        return pl.repeat(False, len(column), eager=True)
    return column.is_in(found.implode()).fill_null(False)


def flag(text: str) -> bool | None:
    return True if text.casefold() in YES else False if text.casefold() in NO else None


def closed_days(text: str) -> str | None:
    """Weekdays and ISO dates in one spelling, `sat sun 2027-01-01`; None if one is unknown."""
    days: set[str] = set()
    for word in re.findall(r"[^\s,;|/、，]+", text.casefold()):
        ends = [_weekday(end) for end in re.split("[-–]", word)]
        if len(ends) <= 2 and min(ends) >= 0:
            span = range(ends[0], ends[0] + (ends[-1] - ends[0]) % 7 + 1)
            days.update(_DAY_NAMES[day % 7][:3] for day in span)
            continue
        try:
            days.add(dt.date.fromisoformat(word).isoformat())
        except ValueError:
            if not re.fullmatch(r"00:00(:00)?|and|&", word):
                return None
    return " ".join(sorted(days))


def _weekday(word: str) -> int:
    if match := re.fullmatch("(?:周|星期|礼拜)([一二三四五六日天])", word):
        return min(6, "一二三四五六日天".index(match[1]))
    word = word.rstrip(".")
    names = (i for i, name in enumerate(_DAY_NAMES) if f"{name}s".startswith(word))
    return next(names, -1) if len(word) >= 2 else -1
