"""Numbers as tills and spreadsheets write them. A column has one decimal mark, never one a row."""

from dataclasses import dataclass

import polars as pl

from perish_solver.inputs.parsing.percentages import scaled_by_sign, without_sign
from perish_solver.inputs.parsing.words import by_value

_CODES = (
    "USD|EUR|GBP|CNY|RMB|CHF|JPY|CAD|AUD|NZD|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON|BGN|RSD|UAH|RUB|TRY|"
    "HKD|TWD|NTD|KRW|SGD|MYR|IDR|THB|PHP|VND|INR|PKR|BDT|LKR|AED|SAR|QAR|KWD|ILS|EGP|MAD|ZAR|NGN|KES|"
    "MXN|BRL|ARS|CLP|COP|PEN"
)
_SHORT_NAMES = "euros?|yen|kr|s?fr|zł|kč|ft|lei|kn|din|tl|rp|rm|rs|r|ksh|dhs?|đ|руб|р|грн|лв|дин|тг"
_OTHER_MARKS = r"元|块|円|圓|원|บาท|د\.إ|ر\.س|ج\.م|S/\.?"
# A mark stands before the number or after it. A sign for cents is none, since it changes the unit.
_MARK = rf"(?:[A-Z]{{0,3}}[\p{{Sc}}--¢]|{_OTHER_MARKS}|(?:{_CODES}|{_SHORT_NAMES})\.?)"
# Reads as 1234 with one mark and as 1.234 with the other.
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


def _pattern(mark: str) -> str:
    group = "," if mark == "." else "."
    whole = rf"\d+|[1-9]\d{{0,2}}(?:(?:[{group}]\d{{3}})+|(?:[ '’]\d{{3}})+)"
    whole += r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""  # lakhs and crores
    return rf"^[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?$"


def _bare(text: pl.Series) -> pl.Series:
    """Without currency signs, and with a plain leading minus."""
    return (
        text.str.normalize("NFKC")
        .str.replace(r"^(\d+)€(\d\d)$", "${1},${2}")
        .str.replace(rf"(?i)^([-−–+(]?) ?{_MARK} ?", "${1}")
        .str.replace(rf"(?i) ?{_MARK}([-)]?)$", "${1}")
        .str.strip_chars()
        .str.replace(r"^(.*\d)[.,:][-–—]+$", "${1}")  # 2,- is a whole 2
        .str.replace(r"^\((.*)\)$", "-${1}")
        .str.replace(r"^(.*\d)-$", "-${1}")
        .str.replace(r"^[-−–]\s*", "-")
        .str.strip_chars()
    )


@dataclass(frozen=True)
class Evidence:
    """What a column says of its decimal mark: the cells that prove each, and those in doubt."""

    proofs: dict[str, pl.Series]
    doubtful: pl.Series
    has_integers: bool

    @classmethod
    def of(cls, text: pl.Series) -> "Evidence":
        text = text.drop_nulls()
        has_integers = text.cast(pl.Int64, strict=False).null_count() < len(text)
        if text.cast(pl.Float64, strict=False).null_count() == 0:
            either = text.str.contains(_EITHER)
            points = text.filter(text.str.contains(".", literal=True) & ~either)
            return cls({".": points, ",": text.clear()}, text.filter(either), has_integers)
        bare = _bare(text).to_frame().select(without_sign(pl.first())).to_series()
        point, comma = bare.str.contains(_pattern(".")), bare.str.contains(_pattern(","))
        proofs = {".": text.filter(point & ~comma), ",": text.filter(comma & ~point)}
        return cls(proofs, text.filter(bare.str.contains(_EITHER)), has_integers)

    @property
    def marks(self) -> set[str]:
        """The marks in use. A few strays do not count, unless some cell's reading hangs on them."""
        most = max(len(cells) for cells in self.proofs.values())
        least = 0 if len(self.doubtful) else most / 4
        return {mark for mark, cells in self.proofs.items() if len(cells) > least}


def parse_numbers(text: pl.Series, mark: str, percentages: bool) -> pl.Series:
    """Null where a cell is no number with this decimal mark."""
    if mark == ".":
        quick = text.cast(pl.Float64, strict=False)
        if quick.null_count() == text.null_count():
            return quick

    def convert(values: pl.Series) -> pl.Series:
        cell = pl.first()
        digits = without_sign(cell) if percentages else cell
        number = (
            digits.str.replace_all(rf"[^\d{mark}eE+-]", "")
            .str.replace(",", ".", literal=True)
            .cast(pl.Float64, strict=False)
        )
        scaled = scaled_by_sign(cell, number)
        valid = digits.str.contains(_pattern(mark))
        return _bare(values).to_frame().select(pl.when(valid).then(scaled)).to_series()

    return by_value(text, convert)
