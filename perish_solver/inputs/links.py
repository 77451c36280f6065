"""Keys within a table, and references between tables."""

from collections.abc import Sequence

import polars as pl

from perish_solver.errors import place
from perish_solver.inputs.parsing.words import SCIENTIFIC
from perish_solver.inputs.rows import Rows


def repeated(frame: pl.DataFrame, key: Sequence[str]) -> pl.Series:
    """Which rows share their key with another. Hashes rule out most, in little memory."""
    hashes = frame.select(key).hash_rows()
    if hashes.n_unique() == frame.height:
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


def known_to(rows: Rows, column: str, target: Rows) -> Rows:
    """Reject rows whose `column` names nothing in the target table, with the likely cause."""
    known = target.good[column]
    unknown = rows.good[column].unique().drop_nulls()
    unknown = unknown.filter(~unknown.is_in(known.implode()))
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
        pl.col(column).replace_strict(details),
    )
