"""Open one file, of any format, as a grid of cells under the table's column names."""

import csv
import io
import re
import zipfile
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from perish_solver.errors import Refusal, place
from perish_solver.inputs.sources.encodings import to_utf8
from perish_solver.inputs.sources.files import TEXT, check_size, format_of, plain, read_bytes
from perish_solver.inputs.sources.headers import SEARCH_ROWS, Headers, Row
from perish_solver.limits import MAX_FILE_ROWS, MAX_SHEET_CELLS

_SEPARATORS = ",;\t|"


@dataclass(frozen=True)
class Grid:
    """The known columns as the file has them, with `line`, `lead` and `overflow`.

    `lead` is the row's first cell, known or not. `overflow` marks a row with too many cells.
    In a workbook, `<column> native` marks the cells that are numbers, and so have no dialect.
    """

    file: str
    cells: pl.DataFrame
    warnings: list[str]
    separator: str | None = None
    header: dict[str, str] | None = None


def open_grid(path: Path, file: str, headers: Headers, encoding: str | None) -> Grid:
    if format_of(path) == ".parquet":
        return _parquet(path, file, headers)
    raw = read_bytes(path, file)
    if format_of(path) not in TEXT or raw.startswith(b"PK\x03\x04"):
        return _workbook(raw, file, headers)
    remedy = f"Save it as UTF-8, or set encoding under [files.{headers.table}] in pricing.toml."
    data, warnings = to_utf8(raw, file, encoding, remedy)
    grid = _text(data, file, headers)
    return replace(grid, warnings=warnings + grid.warnings)


def _named(
    body: pl.DataFrame, header: Row, line: int, file: str, headers: Headers, separator: str | None
) -> Grid:
    """`body` has a text column for each position, and `line`."""
    positions = headers.match(header, file, line)
    width = max(i for i, cell in enumerate(header) if cell and cell.strip()) + 1
    # In a sheet, cells beyond the header are someone's notes. In text, they shift the others.
    beyond = [pl.nth(i).str.strip_chars() != "" for i in range(width, body.width - 1) if separator]
    cells = body.select(
        "line",
        **{column: pl.nth(position) for column, position in positions.items()},
        lead=pl.nth(0),
        overflow=pl.any_horizontal(pl.lit(False), *beyond).fill_null(False),
    )
    titles = {column: str(header[position]).strip() for column, position in positions.items()}
    return Grid(file, cells, headers.near_misses(header, positions, file), separator, titles)


def _records(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _text(data: bytes, file: str, headers: Headers) -> Grid:
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not re.search(rb"\S", data):
        raise Refusal(f"{file}: the file is empty. Export it again, with a header row.")
    head = data[: 2**17].decode(errors="ignore").split("\n")[:SEARCH_ROWS]
    declared = re.match(r'(?i)"?sep=(.)', head[0])
    options = []
    for separator in declared[1] if declared else _SEPARATORS:
        rows: list[list[str]] = [next(_records(line, separator), []) for line in head]
        index = headers.find(rows)
        options.append(
            ((headers.score(rows[index]), len(rows[index])), separator, index, rows[index])
        )
    _, separator, index, header = max(options, key=lambda option: option[0])
    headers.match(header, file, index + 1)

    body = _regular_body(data, index + 1, separator, len(header))
    if body is None:
        body = _irregular_body(data.decode(), index + 1, separator, len(header), file)
    return _named(body, header, index + 1, file, headers, separator)


def _regular_body(data: bytes, skip: int, separator: str, width: int) -> pl.DataFrame | None:
    """Polars' fast path, if every line turns out to be one full row."""
    start = 0
    for _ in range(skip):
        start = data.find(b"\n", start) + 1 or len(data)
    end = len(data)
    while end > start and data[end - 1] == ord("\n"):
        end -= 1
    quoted = data.find(b'"', start) >= 0
    if start == end or (quoted and (b' "' in data or b'" ' in data)):
        return None
    try:
        body = pl.read_csv(
            data,
            has_header=False,
            skip_lines=skip,
            separator=separator,
            schema={str(i): pl.String for i in range(width)},
            truncate_ragged_lines=False,
        )
    except (pl.exceptions.PolarsError, ValueError):
        return None
    lines, marks = data.count(b"\n", start, end) + 1, data.count(separator.encode(), start, end)
    if quoted:
        marks -= sum(body.select(pl.all().str.count_matches(separator, literal=True).sum()).row(0))
    trailing = max(0, len(data) - end - 1)
    if body.height not in (lines, lines + trailing) or marks != lines * (width - 1):
        return None
    return body.head(lines).with_columns(line=pl.int_range(pl.len(), dtype=pl.UInt32) + skip + 1)


def _irregular_body(text: str, skip: int, separator: str, width: int, file: str) -> pl.DataFrame:
    """Row by row, for blank lines, ragged rows and line breaks inside quotes."""
    lines = text.split("\n", skip)
    text = lines[skip] if len(lines) > skip else ""
    schema = {str(i): pl.String for i in range(width + 1)} | {"line": pl.UInt32}
    reader, line, parts = _records(text, separator), skip + 1, []
    try:
        while True:
            rows = []
            for row in islice(reader, 100_000):
                if reader.line_num + skip > line and _swallows_rows(row, separator, width):
                    raise csv.Error
                cells = row[:width] + [None] * (width - len(row))
                rows.append((*cells, "".join(row[width:]), line))
                line = reader.line_num + skip + 1
            parts.append(pl.DataFrame(rows, schema, orient="row"))
            if not rows:
                return pl.concat(parts)
    except csv.Error:
        raise Refusal(
            f"{place(file, line)}: a quote opens here and is not closed. Close it, or remove it."
        ) from None


def _swallows_rows(row: list[str], separator: str, width: int) -> bool:
    """Whether a cell that runs over several lines holds what look like rows of their own."""
    later = (line for cell in row for line in cell.split("\n")[1:])
    return any(line.count(separator) >= max(1, width - 1) for line in later)


def _workbook(raw: bytes, file: str, headers: Headers) -> Grid:
    import fastexcel  # slow to import, and seldom needed

    try:
        _check_workbook(raw, file)
        book = fastexcel.read_excel(raw)
        named = [name for name in book.sheet_names if plain(name) == headers.table]
        sheets = [
            book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            for name in named or book.sheet_names
        ]
        grids = {s.name: _sheet_cells(s) for s in sheets if s.visible == "visible" and s.height}
    except (zipfile.BadZipFile, fastexcel.FastExcelError, EOFError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise Refusal(
            f"{file}: this is no readable xlsx ({cause}). Save it again, with no password."
        ) from None
    if not grids:
        raise Refusal(f"{file}: the workbook is empty. Export it again, with a header row.")
    found = {name: headers.find(grid.head(SEARCH_ROWS).rows()) for name, grid in grids.items()}
    scores = {name: headers.score(grids[name].row(index)) for name, index in found.items()}
    best = [name for name, score in scores.items() if score == max(scores.values())]
    grid, index = grids[best[0]], found[best[0]]
    body = grid.with_columns(line=pl.int_range(pl.len(), dtype=pl.UInt32) + 1)[index + 1 :]
    result = _named(body, grid.row(index), index + 1, file, headers, None)
    # Read as yes or no, a number gives an answer and text gives none. That tells them apart.
    flags = book.load_sheet(best[0], header_row=None, skip_rows=0, dtypes="boolean").to_polars()
    native = {
        f"{name} native": flags.to_series(position)[index + 1 :].is_not_null()
        for name, position in headers.match(grid.row(index), file, index + 1).items()
    }
    result = replace(result, cells=result.cells.with_columns(**native))
    if len(best) > 1:
        raise Refusal(
            f"{file}: the sheets {' and '.join(best)} could each be the table. "
            f"Name the right one {headers.table}."
        )
    return result


def _sheet_cells(sheet: Any) -> pl.DataFrame:
    """A cell such as #DIV/0! comes back empty, which would quietly bring in a default."""
    batch, errors = sheet.to_arrow_with_errors()
    columns = pl.DataFrame(batch).get_columns()
    failed = [e.offset_position for e in errors.errors if "(NA)" not in e.detail] if errors else []
    for position in {column for _, column in failed}:
        columns[position].scatter([row for row, column in failed if column == position], "#ERROR")
    return pl.DataFrame(columns)


def _check_workbook(raw: bytes, file: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray far-off cell could take all memory."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_size(sum(entry.file_size for entry in archive.infolist()), file)
        for name in archive.namelist():
            with archive.open(name) as entry:
                corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', entry.read(4096))
            if corner:
                width = sum((c - 64) * 26**i for i, c in enumerate(reversed(corner[1])))
                if width * int(corner[2]) > MAX_SHEET_CELLS:
                    raise Refusal(
                        f"{file}: a sheet reaches cell {(corner[1] + corner[2]).decode()}, past "
                        f"the limit of {MAX_SHEET_CELLS:,} cells. Delete stray cells, or use CSV."
                    )


def _parquet(path: Path, file: str, headers: Headers) -> Grid:
    import pyarrow.parquet as pq

    try:
        packed = path.name.casefold().endswith(".gz")
        source = io.BytesIO(read_bytes(path, file)) if packed else path
        about = pq.read_metadata(source)
        check_size(
            sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)), file
        )
        if about.num_rows > MAX_FILE_ROWS:
            raise Refusal(
                f"{file}: it has more than the limit of {MAX_FILE_ROWS:,} rows. Split it."
            )
        scan = pl.scan_parquet(source, glob=False, hive_partitioning=False)
        names = scan.collect_schema().names()
        positions = headers.match(names, file, None)
        cells = scan.select(**{column: pl.nth(i) for column, i in positions.items()}).collect()
    except (pl.exceptions.PolarsError, ValueError, OSError) as error:
        raise Refusal(f"{file}: this is no readable Parquet ({error}). Export it again.") from None
    cells = cells.with_columns(
        line=pl.int_range(pl.len(), dtype=pl.UInt32) + 1,
        lead=pl.lit(None, pl.String),
        overflow=False,
    )
    return Grid(file, cells, headers.near_misses(names, positions, file))
