"""Dates as they are printed on packs and held in barcodes, respelt as plain ones."""

import polars as pl

_LABELS = (
    r"(?i)^(?:best before(?: end)?|best by|use by|sell by|bbe?|bbd|exp(?:iry|ires)?|mhd|dlc|ddm|"
    r"tht|cad|(?:保质期|有效期)至?|[消賞][費味]期限)[ .:：]*"
)
# GS1 puts a date after an identifier: 17 use by, 15 best before, 16 sell by, 7003 with a time.
_GTIN = r"^(?:\][A-Za-z]\d)?0[12]\d{14}(?:1[13]\d{6}|3[12]0\d{7})*"
_GS1 = {
    rf"(?:^.*\(7003\)|{_GTIN}7003)(\d{{6}})(\d\d)(\d\d).*$": "20${1} ${2}:${3}",
    rf"(?:^.*\(17\)|{_GTIN}(?:1[56]\d{{6}})*17) ?(\d{{6}}).*$": "20${1}",
    rf"(?:^.*\(1[56]\)|{_GTIN}1[56]) ?(\d{{6}}).*$": "20${1}",
}
# What systems put in the date's place for goods that keep.
NEVER = (
    r"(?i)^(?:[0\-/. :]+|never|no expiry|does not expire|non.?perishable|indefinite|unlimited|"
    r"(?:kein|ohne) mhd|unbegrenzt|infinity|长期(?:有效)?|永久|无限期|不限)$"
)


def as_plain_dates(text: pl.Series) -> pl.Series:
    text = text.str.replace(_LABELS, "")
    for pattern, plain in _GS1.items():
        text = text.str.replace(pattern, plain)
    return text
