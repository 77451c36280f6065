"""Open the sheets of a workbook: xlsx, xlsm, xlsb, xls or ods."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree.ElementTree import ParseError

import polars as pl

from perish_solver.errors import Refusal, suggestion
from perish_solver.inputs.parsing.words import FAILED_CELL, plain
from perish_solver.inputs.sources.files import check_size
from perish_solver.inputs.sources.sheets import LINE, SEARCH_ROWS, Score, Sheet, find_header
from perish_solver.inputs.sources.workbook_marks import Cell, cell_at, marks_of
from perish_solver.limits import MAX_SHEET_CELLS

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BANNER_COLUMNS = 3  # a cell that is merged across so many is a heading, and no value of theirs


class Workbook:
    def __init__(self, raw: bytes, file: str) -> None:
        import fastexcel  # slow to import, and seldom needed

        self.raw, self.file = raw, file
        with self._reading():
            if not raw.startswith(SIGNATURES[1]):
                _check_extent(raw, file)
            self.book = fastexcel.read_excel(raw)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        from fastexcel import FastExcelError

        try:
            yield
        except (zipfile.BadZipFile, FastExcelError, EOFError, RuntimeError, ParseError) as error:
            cause, kind = str(error).partition("\n")[0], self.file.rpartition(".")[2]
            raise Refusal(
                f"{self.file}: this is no readable {kind} ({cause}). Save it again, "
                "with no password."
            ) from None

    def _load(self, name: str, dtype: Any = "string") -> Any:
        return self.book.load_sheet(name, header_row=None, skip_rows=0, dtypes=dtype)

    def visible(self) -> dict[str, pl.DataFrame]:
        """The cells of each sheet that has any. A hidden one is most often an old copy."""
        with self._reading():
            sheets = map(self._load, self.book.sheet_names)
            return {s.name: _cells(s) for s in sheets if s.visible == "visible" and s.height}

    def named(self, name: str, score: Score) -> Sheet:
        """A sheet that is asked for by name may be hidden."""
        known = {plain(own): own for own in self.book.sheet_names}
        own = name if name in self.book.sheet_names else known.get(plain(name))
        if own is None:
            hint = suggestion(name, known.values()) or f" It has {', '.join(known.values())}."
            raise Refusal(f"{self.file}: there is no sheet {name!r}.{hint}")
        with self._reading():
            return self.sheet(own, _cells(self._load(own)), score)

    def best(self, table: str, score: Score) -> Sheet:
        """The visible sheet that is named after the table, or else has the most of its columns."""
        sheets = self.visible()
        sheets = {name: cells for name, cells in sheets.items() if plain(name) == table} or sheets
        if not sheets:
            raise Refusal(
                f"{self.file}: the workbook is empty. Export it again, with a header row."
            )
        scores = {
            name: max(map(score, cells.head(SEARCH_ROWS).rows())) for name, cells in sheets.items()
        }
        best = [name for name, own in scores.items() if own == max(scores.values())]
        if len(best) > 1 and max(scores.values()):
            raise Refusal(
                f"{self.file}: the sheets {' and '.join(best)} could each be the table. Name the "
                f"right one {table}, or set sheet under [sources.{table}] in pricing.toml."
            )
        return self.sheet(best[0], sheets[best[0]], score)

    def sheet(self, name: str, cells: pl.DataFrame, score: Score) -> Sheet:
        if cells.is_empty():
            raise Refusal(f"{self.file}: the sheet {name!r} is empty. Export it again.")
        with self._reading():
            marks = marks_of(self.raw, name)
            # Read as yes or no, a number gives an answer and text gives none.
            native = [column.is_not_null() for column in self._load(name, "boolean").to_polars()]
        first = _first_column(self.raw, name) if marks.failed or marks.merged else 0
        grid = _Cells(cells, native, first)
        index = find_header(cells.head(SEARCH_ROWS).rows(), score)
        grid.fail(marks.failed)
        grid.spread([span for span in marks.merged if span[0][0] > index])
        body = grid.frame().with_columns(LINE)[index + 1 :]
        return Sheet(self.file, cells.row(index), body.lazy(), index + 1, name=name)


def _first_column(raw: bytes, name: str) -> int:
    """Empty columns on the left are not loaded."""
    from python_calamine import CalamineWorkbook

    start = CalamineWorkbook.from_filelike(io.BytesIO(raw)).get_sheet_by_name(name).start
    return start[1] if start else 0


class _Cells:
    """A sheet's columns, to be changed by their places in the sheet."""

    def __init__(self, cells: pl.DataFrame, native: list[pl.Series], first_column: int) -> None:
        self.text = dict(enumerate(cells.get_columns(), first_column))
        self.native = dict(enumerate(native, first_column))
        self.rows, self.first_column = cells.height, first_column
        self.origins: dict[int, dict[int, Cell]] = {}  # by column and row

    def fail(self, cells: list[Cell]) -> None:
        for column in {column for _, column in cells} & self.text.keys():
            rows = [row for row, own in cells if own == column and row < self.rows]
            self.text[column].scatter(rows, FAILED_CELL)

    def spread(self, merged: list[tuple[Cell, Cell]]) -> None:
        """Only the first cell of a merged range holds its value."""
        for (top, left), (bottom, right) in merged:
            if right - left + 1 < _BANNER_COLUMNS and left in self.text and top < self.rows:
                for column in self.text.keys() & range(left, right + 1):
                    rows = range(top + (column == left), min(bottom + 1, self.rows))
                    self.origins.setdefault(column, {}).update(dict.fromkeys(rows, (top, left)))
        for values in (self.text, self.native):
            for column, origins in self.origins.items():
                if origins:
                    firsts = [values[left][top] for top, left in origins.values()]
                    values[column].scatter(
                        [*origins], pl.Series(firsts, dtype=values[column].dtype)
                    )

    def frame(self) -> pl.DataFrame:
        columns, rows = dict[str, pl.Series](), pl.int_range(self.rows, eager=True)
        for column, text in self.text.items():
            position = column - self.first_column
            columns |= {str(position): text, f"{position} native": self.native[column]}
            if column in self.origins:
                columns[f"{position} merged"] = rows.is_in([*self.origins[column]])
        return pl.DataFrame(columns)


def _typed_time(error: str) -> str | None:
    """fastexcel does not read an ods cell that is typed as a time, but quotes it in its error."""
    if not (found := re.search(r"PT(\d+)H(\d+)M", error)):
        return None
    hours, minutes = int(found[1]), int(found[2])
    return f"{hours:02}:{minutes:02}" if hours < 24 else f"{hours} hours"


def _cells(sheet: Any) -> pl.DataFrame:
    """A cell such as #N/A comes back empty, which would quietly bring in a default."""
    batch, errors = sheet.to_arrow_with_errors()
    columns = pl.DataFrame(batch).get_columns()
    unread: dict[int, dict[int, str]] = {}  # by column and row
    for error in errors.errors if errors else []:
        row, position = error.offset_position
        unread.setdefault(position, {})[row] = _typed_time(error.detail) or FAILED_CELL
    for position, cells in unread.items():
        columns[position].scatter([*cells], [*cells.values()])
    return pl.DataFrame(columns)


def _check_extent(raw: bytes, file: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray far-off cell could take all memory."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_size(sum(entry.file_size for entry in archive.infolist()), file)
        for name in archive.namelist():
            with archive.open(name) as entry:
                corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', entry.read(4096))
            if corner:
                row, column = cell_at(corner[1], corner[2])
                if (row + 1) * (column + 1) > MAX_SHEET_CELLS:
                    raise Refusal(
                        f"{file}: a sheet reaches cell {(corner[1] + corner[2]).decode()}, past "
                        f"the limit of {MAX_SHEET_CELLS:,} cells. Delete stray cells, or use CSV."
                    )
