"""Keys within a table, and references between tables."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import polars as pl

from perish_solver.errors import counted, place
from perish_solver.inputs.keys import distinct
from perish_solver.inputs.parsing.words import SCIENTIFIC, plain
from perish_solver.inputs.rows import Rows


def repeated(frame: pl.DataFrame, key: Sequence[str]) -> pl.Series:
    """Which rows share their key with another. Hashes rule out most, in little memory."""
    hashes = np.sort(frame.select(pl.col(key).to_physical()).hash_rows().to_numpy())
    if (hashes[1:] != hashes[:-1]).all():
        return pl.repeat(False, frame.height, eager=True)
    return frame.select(key).is_duplicated()


def duplicate_keys(frame: pl.DataFrame, key: Sequence[str], remedy: str = "Keep one.") -> list[str]:
    """A fault for each row that repeats an earlier row's key."""
    again = (
        frame.filter(repeated(frame, key))
        .with_columns(
            first=pl.col("line").first().over(key), first_file=pl.col("file").first().over(key)
        )
        .filter(~pl.struct(key).is_first_distinct())
    )
    faults = []
    for row in again.iter_rows(named=True):
        named = ", ".join(f"{name} {row[name]!r}" for name in key if row[name] is not None)
        first = place(row["first_file"], row["first"])
        faults.append(
            f"{place(row['file'], row['line'])}: duplicate {named}, also at {first}. {remedy}"
        )
    return faults


def _as_number(identifier: str) -> str:
    return identifier.removesuffix(".0").lstrip("0")


def undamaged(identifier: str) -> str:
    """The same for identifiers that differ only as a spreadsheet or a typist would make them."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", plain(identifier.removesuffix(".0")))


def _codes_in(cell: str) -> list[str]:
    """From `[CODE] Name`, `Name (CODE)`, `CODE - Name` or `Name - CODE`."""
    bracketed = re.findall(
        r"^[\[(【（] ?(.+?) ?[\])】）]|[\[(【（] ?([^\[(【（]+?) ?[\])】）]$", cell
    )
    parts = re.split(r" [-–—/|] |[:：] ?| ?\| ?", cell)
    ends = [parts[0], parts[-1]] if len(parts) > 1 else re.findall(r"^(\d{4,}) \D", cell)
    return [first or last for first, last in bracketed] + ends


def _other_names(target: pl.DataFrame, column: str) -> dict[str, str]:
    """Each barcode, name or bracketed code that belongs to just one row, and that row's key."""
    pairs = {(code, key) for key in target[column] if key[0] == "[" for code in _codes_in(key)[:1]}
    for other in {"barcode", "name"} & {*target.columns}:
        pairs |= {*target.select(other, column).drop_nulls().rows()}
    uses = Counter(name for name, _ in pairs)
    return {name: key for name, key in pairs if uses[name] == 1}


def by_own_keys(rows: Rows, column: str, target: Rows) -> tuple[Rows, list[str]]:
    """Put the target's key in place of a cell that holds it, or that names its row another way."""
    unknown = _unknown(rows, column, target)
    if unknown.is_empty():
        return rows, []
    others = _other_names(target.good, column)
    keys = others | {key: key for key in target.good[column]}
    found = {}
    for cell in unknown:
        by_code = {keys[code] for code in _codes_in(cell) if keys.get(code) == code}
        meant = by_code or {keys[name] for name in (cell, *_codes_in(cell)[:1]) if name in others}
        if len(meant) == 1:
            found[cell] = meant.pop()
    if not found:
        return rows, []
    cell, key = min(found.items())
    note = (
        f"{rows.table}: {counted(len(found), 'value')} of {column} matched to {target.table} by "
        f"code, barcode or name, such as {cell!r} to {key!r}."
    )
    own = pl.col(column).cast(pl.String).replace(found)
    rejected = rows.rejected.with_columns(own) if column in rows.rejected.columns else rows.rejected
    return Rows(rows.table, rows.good.with_columns(own), rejected), [note]


def _unknown(rows: Rows, column: str, target: Rows) -> pl.Series:
    if rows.good.is_empty():
        return rows.good[column].cast(pl.String)
    values = distinct(rows.good[column])
    return values.filter(~values.is_in(target.good[column].implode()))


def known_to(rows: Rows, column: str, target: Rows, *, fault: bool = True) -> Rows:
    """Reject rows whose `column` names nothing in the target table, with the likely cause."""
    known, unknown = target.good[column], _unknown(rows, column, target)
    if unknown.is_empty():
        return rows
    numbers, cases = {_as_number(k): k for k in known}, {k.casefold(): k for k in known}
    refused = set(target.rejected[column]) if column in target.rejected.columns else set()
    rounded = target.rejected["detail"].str.contains(f"'{SCIENTIFIC[1:-1]}'").any()

    def cause(value: str) -> str:
        if value in refused:
            return "Its row there was rejected: mend that."
        if alike := numbers.get(_as_number(value)):
            return (
                f"It has {alike!r}: a spreadsheet has probably read identifiers as numbers and "
                "dropped their leading zeros. Format the column as text, and export it again."
            )
        if alike := cases.get(value.casefold()):
            return f"It has {alike!r}: use the same capitals."
        if rounded and value.isdigit():
            return "A spreadsheet has probably rounded the barcodes there, as in 6.9E+12."
        return "Add it there, or see whether its row was rejected."

    details = {v: f"{column} {v!r} is not in {target.table}. {cause(v)}" for v in unknown}
    return rows.reject(
        pl.col(column).is_in(unknown.implode()),
        f"unknown_{column.removesuffix('_id')}",
        pl.col(column).cast(pl.String).replace_strict(details),
        fault=fault,
    )
