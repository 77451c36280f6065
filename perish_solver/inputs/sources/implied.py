"""Columns that a sheet does not have, but that its name, a header or a cell's words imply."""

import re
from dataclasses import replace
from pathlib import PurePosixPath

import polars as pl

from perish_solver.inputs.meanings import everyday_meaning
from perish_solver.inputs.sources.files import DATE_IN_NAME, date_in_name
from perish_solver.inputs.sources.headers import Headers, Match
from perish_solver.inputs.sources.sheets import Sheet
from perish_solver.inputs.sources.wide import in_rows

_WITH_UNIT = r"^\s*([-+(]?[\d.,' ]*\d\)?)\s*(\p{L}+)\.?\s*$"


def _with_column(sheet: Sheet, title: str, cells: pl.Expr) -> Sheet:
    body = sheet.body.with_columns(cells.alias(str(len(sheet.header))))
    return replace(sheet, header=[*sheet.header, title], body=body, implied=(*sheet.implied, title))


def _from_name(sheet: Sheet, match: Match) -> Sheet:
    """A name with two dates is that of a span, and so gives no row its date."""
    is_one_day = len({found[0] for found in DATE_IN_NAME.finditer(sheet.file)}) == 1
    if (
        "date" in match.missing
        and is_one_day
        and (date := date_in_name(sheet.file, match.headers.date_order))
    ):
        sheet = _with_column(sheet, "date", pl.lit(date))
    name = DATE_IN_NAME.sub("", sheet.name or PurePosixPath(sheet.file).stem).strip(" -_")
    if "type" in match.missing and everyday_meaning("movement", name):
        sheet = _with_column(sheet, "type", pl.lit(name))
    return sheet


def _with_unit(sheet: Sheet, match: Match) -> Sheet:
    """From cells such as `4 cases`, or else from a header such as `Qty (kg)`."""
    quantity = match.positions.get("on_hand") or match.positions.get("units")
    if (
        not quantity
        or "unit" not in match.kinds
        or "unit" in {*match.positions, *match.headers.mapped}
    ):
        return sheet
    words = re.findall(r"[^\W\d_]+", sheet.titles[quantity[0]])
    named = (word for word in words if everyday_meaning("unit", word) not in (None, "pack"))
    unit, cell = pl.lit(word := next(named, None), pl.String), pl.col(str(quantity[0]))
    written = match.contents(quantity[0]).cells.str.extract(_WITH_UNIT, 2).drop_nulls().unique()
    if any(everyday_meaning("unit", own) for own in written):
        sheet = _with_column(sheet, "unit", cell.str.extract(_WITH_UNIT, 2).fill_null(unit))
        return replace(sheet, body=sheet.body.with_columns(cell.str.replace(_WITH_UNIT, "${1}")))
    return _with_column(sheet, "unit", unit) if word else sheet


def matched(sheet: Sheet, headers: Headers, guess_all: bool = False) -> Match:
    """The sheet as the table, with a row for each day, and with the columns that are implied."""
    match = Match(in_rows(sheet, headers.table, headers.today), headers, guess_all)
    whole = _with_unit(_from_name(match.sheet, match), match)
    return match if whole is match.sheet else Match(whole, headers, guess_all)
