"""Write a table for people and tills, in the format that its file's name asks for."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq

from perish_solver.errors import Refusal
from perish_solver.exports.layout import Layout
from perish_solver.exports.text import as_cells, csv_options
from perish_solver.runs.disk import sync
from perish_solver.runs.shards import as_arrow

SHEET_ROWS = 1_048_575
DRAFTS = ".perish-*.draft"  # no till's pattern, such as *.csv, takes one for a file


def check_format(path: Path, formats: Sequence[str]) -> None:
    if path.suffix.lower() not in formats:
        raise Refusal(f"{path}: the name must end in {', '.join(formats)}.")


@contextmanager
def whole_or_not_at_all(path: Path) -> Iterator[Path]:
    """A draft that takes the file's place once it is complete, so that no till reads half."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(DRAFTS.replace("*", uuid.uuid4().hex))
    try:
        yield draft
        sync(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(text: str, path: Path) -> None:
    with whole_or_not_at_all(path) as draft:
        draft.write_text(text, "utf-8")


def _csv(parts: Iterable[pl.DataFrame], path: Path, layout: Layout) -> None:
    with path.open("wb") as file:
        for i, part in enumerate(parts):
            part.write_csv(file, **csv_options(i == 0, layout))


def _json_lines(parts: Iterable[pl.DataFrame], path: Path, _: Layout) -> None:
    with path.open("wb") as file:
        for part in parts:
            part.write_ndjson(file)


def _parquet(parts: Iterable[pl.DataFrame], path: Path, _: Layout) -> None:
    """Snappy and plain types, which every reader takes."""
    with ExitStack() as stack:
        writer = None
        for table in map(as_arrow, parts):
            writer = writer or stack.enter_context(
                pq.ParquetWriter(path, table.schema, compression="snappy", store_schema=False)
            )
            writer.write_table(table)


def _cell_format(column: pl.Series, layout: Layout) -> str:
    if column.dtype.is_float() and layout.price_decimals and column.name in layout.price_headers():
        return f"0.{'0' * layout.price_decimals}##"
    return {pl.String: "@", pl.Date: "yyyy-mm-dd"}.get(column.dtype.base_type(), "General")


def _workbook(parts: Iterable[pl.DataFrame], path: Path, layout: Layout) -> None:
    import xlsxwriter

    kept = []
    for part in parts:
        kept.append(part)
        if sum(map(len, kept)) > SHEET_ROWS:
            raise Refusal(f"A sheet holds {SHEET_ROWS:,} rows, and there are more. Use .csv.")
    table, options = pl.concat(kept), {"strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(path, options) as book:
        sheet = book.add_worksheet()
        # Even with those options, text in {=braces} would become an array formula.
        sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
        sheet.write_row(0, 0, table.columns, book.add_format({"bold": True}))
        for i, column in enumerate(table):
            style = book.add_format({"num_format": _cell_format(column, layout)})
            sheet.write_column(1, i, column.to_list(), style)
        sheet.autofilter(0, 0, table.height, table.width - 1)
        sheet.freeze_panes(1, 0)
        sheet.autofit()


_WRITERS: dict[str, Callable[[Iterable[pl.DataFrame], Path, Layout], None]] = {
    ".csv": _csv,
    ".jsonl": _json_lines,
    ".xlsx": _workbook,
    ".parquet": _parquet,
}


def as_written(table: pl.DataFrame, suffix: str, layout: Layout) -> pl.DataFrame:
    """Its columns and cells as such a file will hold them."""
    table = layout.arranged(table)
    return as_cells(table, layout) if suffix == ".csv" else table


def write_parts(parts: Iterable[pl.DataFrame], path: Path, layout: Layout) -> None:
    """Each is `as_written`."""
    with whole_or_not_at_all(path) as draft:
        _WRITERS[path.suffix.lower()](parts, draft, layout)


def write_table(parts: Iterable[pl.DataFrame], path: Path) -> None:
    write_parts((as_written(part, path.suffix.lower(), Layout()) for part in parts), path, Layout())
