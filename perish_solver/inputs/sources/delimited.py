"""Open a text file whose cells are parted by commas, semicolons, tabs or bars."""

import csv
import io
import re
from itertools import islice
from typing import Any

import polars as pl

from perish_solver.errors import Refusal, place
from perish_solver.inputs.sources.sheets import LINE, SEARCH_ROWS, Score, Sheet, find_header

_SEPARATORS = ",;\t|"


def _records(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def open_delimited(data: bytes, file: str, score: Score) -> Sheet:
    """`data` is UTF-8."""
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not re.search(rb"\S", data):
        raise Refusal(f"{file}: the file is empty. Export it again, with a header row.")
    head = data[: 2**17].decode(errors="ignore").split("\n")[:SEARCH_ROWS]
    declared = re.match(r'(?i)"?sep=(.)', head[0])
    options = []
    for separator in declared[1] if declared else _SEPARATORS:
        rows: list[list[str]] = [next(_records(line, separator), []) for line in head]
        index = find_header(rows, score)
        options.append(((score(rows[index]), len(rows[index])), separator, index, rows[index]))
    _, separator, index, header = max(options, key=lambda option: option[0])

    body = _regular_body(data, index + 1, separator, len(header))
    if body is None:
        body = _irregular_body(data.decode(), index + 1, separator, len(header), file)
    # Cells beyond the last header mean that the row's others have been shifted.
    width = max((i + 1 for i, cell in enumerate(header) if cell.strip()), default=0)
    beyond = [pl.nth(i).str.strip_chars() != "" for i in range(width, body.width - 1)]
    overflow = pl.any_horizontal(pl.lit(False), *beyond).fill_null(False)
    return Sheet(file, header, body.with_columns(overflow=overflow).lazy(), index + 1, separator)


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
    return body.head(lines).with_columns(LINE + skip)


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
