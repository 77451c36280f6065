"""Shares written as percentages: in settings, on the command line, and in a table's cells."""

import re
import unicodedata

import polars as pl

_SIGN = r"\s*%\s*$"
_PLAIN_NUMBER = r"\s*(\d+(?:[.,]\d+)?|\.\d+)"
_DECIMALS = 12  # so that 1.1% is 0.011, and not 0.011000000000000001
_HALF_PRICE = ("half price", "半額", "半额", "半价", "半價", "对折")
_CHINESE_DIGITS = str.maketrans("一二三四五六七八九", "123456789")


def from_percent(number: float) -> float:
    return round(number / 100, _DECIMALS)


def read_percentage(text: str) -> float | None:
    """0.125 from '12.5%' or '12,5 %'. None for any other text."""
    match = re.fullmatch(_PLAIN_NUMBER + _SIGN, text)
    return from_percent(float(match[1].replace(",", "."))) if match else None


def read_cut(text: str) -> float | None:
    """The share taken off, as shops write it: '30%', '30% off', '-30%', '3割引' or '7折'."""
    text = unicodedata.normalize("NFKC", text).strip().casefold().translate(_CHINESE_DIGITS)
    if text in _HALF_PRICE:
        return 0.5
    if text in ("10折", "十折"):
        return 0.0
    if paid := re.fullmatch(r"打?(\d)\.?(\d?) ?折", text):  # tenths of the price that are paid
        return from_percent(100 - int(paid[1] + (paid[2] or "0")))
    if tenths := re.fullmatch(r"(\d(?:\.\d)?) ?割引き?", text):
        return from_percent(10 * float(tenths[1]))
    return read_percentage(re.sub(r"^[-−–]|(off|引き?|rabatt)$", "", text))


def read_share(text: str) -> float | None:
    """A percentage, or a plain number as it stands."""
    return float(text) if re.fullmatch(r"\d*\.?\d+", text) else read_percentage(text)


def as_cut(number: float) -> float:
    """No cut passes 100%, so a bare number above 1 can only be a percentage."""
    return from_percent(number) if 1 < number <= 100 else number


def without_sign(cells: pl.Expr) -> pl.Expr:
    return cells.str.replace(_SIGN, "")


def scaled_by_sign(cells: pl.Expr, numbers: pl.Expr) -> pl.Expr:
    """`from_percent` of each number whose cell ends in the sign, and the others as they are."""
    shares = (numbers / 100).round(_DECIMALS)
    return pl.when(cells.str.contains(_SIGN)).then(shares).otherwise(numbers)
