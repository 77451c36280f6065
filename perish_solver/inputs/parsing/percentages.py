"""Shares written as percentages: in settings, on the command line, and in a table's cells."""

import re

import polars as pl

_SIGN = r"\s*%\s*$"
_PLAIN_NUMBER = r"\s*(\d+(?:[.,]\d+)?|\.\d+)"
_DECIMALS = 12  # so that 1.1% is 0.011, and not 0.011000000000000001


def from_percent(number: float) -> float:
    return round(number / 100, _DECIMALS)


def read_percentage(text: str) -> float | None:
    """0.125 from '12.5%' or '12,5 %'. None for any other text."""
    match = re.fullmatch(_PLAIN_NUMBER + _SIGN, text)
    return from_percent(float(match[1].replace(",", "."))) if match else None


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
