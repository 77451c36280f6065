"""Write a table for people and tills, in the format that its file's name asks for."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.exports.text import as_csv

SHEET_ROWS = 1_048_575


def check_format(path: Path, formats: Sequence[str]) -> None:
    if path.suffix.lower() not in formats:
        raise Refusal(f"{path}: the name must end in {', '.join(formats)}.")


@contextmanager
def whole_or_not_at_all(path: Path) -> Iterator[Path]:
    """A draft that takes the file's place once it is complete, so that no till reads half."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _csv(parts: Iterable[pl.DataFrame], path: Path) -> None:
    with path.open("wb") as file:
        for i, part in enumerate(parts):
            file.write(as_csv(part, header=i == 0).encode())


def _json_lines(parts: Iterable[pl.DataFrame], path: Path) -> None:
    with path.open("wb") as file:
        for part in parts:
            part.write_ndjson(file)


def _workbook(parts: Iterable[pl.DataFrame], path: Path) -> None:
    import xlsxwriter

    kept = []
    for part in parts:
        kept.append(part)
        if sum(map(len, kept)) > SHEET_ROWS:
            raise Refusal(f"A sheet holds {SHEET_ROWS:,} rows, and there are more. Use .csv.")
    options = {"strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(path, options) as book:
        sheet = book.add_worksheet()
        # Even with those options, text in {=braces} would become an array formula.
        sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
        formats: Any = {pl.String: "@", pl.Float64: "General"}
        pl.concat(kept).write_excel(
            book, sheet, dtype_formats=formats, autofit=True, freeze_panes=(1, 0)
        )


_WRITERS: dict[str, Callable[[Iterable[pl.DataFrame], Path], None]] = {
    ".csv": _csv,
    ".jsonl": _json_lines,
    ".xlsx": _workbook,
    ".parquet": lambda parts, path: pl.concat(parts).write_parquet(path),
}


def write_table(parts: Iterable[pl.DataFrame], path: Path) -> None:
    with whole_or_not_at_all(path) as draft:
        _WRITERS[path.suffix.lower()](parts, draft)
