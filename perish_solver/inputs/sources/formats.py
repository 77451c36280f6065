"""Open one file, of any format, as a sheet."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.inputs.schemas import IN_PIECES
from perish_solver.inputs.sources.delimited import open_delimited
from perish_solver.inputs.sources.encodings import to_utf8
from perish_solver.inputs.sources.files import FORMATS, TEXT, check_size, format_of, read_bytes
from perish_solver.inputs.sources.sheets import Score, Sheet
from perish_solver.inputs.sources.workbooks import SIGNATURES, Workbook
from perish_solver.limits import MAX_FILE_ROWS, MAX_SALES_ROWS


@contextmanager
def reading(file: str) -> Iterator[None]:
    """Parquet is read only as its columns are wanted, so damage may show at any time."""
    try:
        yield
    except (pl.exceptions.PolarsError, ValueError, OSError) as error:
        if format_of(Path(file)) == ".parquet" and not isinstance(error, PermissionError):
            raise Refusal(
                f"{file}: this is no readable Parquet ({error}). Export it again."
            ) from None
        if isinstance(error, OSError):
            raise Refusal(f"{file}: it cannot be opened: {error.strerror}.") from None
        raise


def _is_workbook(path: Path, raw: bytes) -> bool:
    """Many systems write text, and call it .xls so that a spreadsheet will open it."""
    is_text = format_of(path) in (*TEXT, ".xls") or format_of(path) not in FORMATS
    return raw.startswith(SIGNATURES) or not is_text


def _text(raw: bytes, file: str, table: str, score: Score, encoding: str | None) -> Sheet:
    remedy = f"Save it as UTF-8, or set encoding under [files.{table}] in pricing.toml."
    data, guess = to_utf8(raw, file, encoding, remedy)
    if data[:200].lstrip().lower().startswith((b"<html", b"<table", b"<?xml", b"<!doctype")):
        raise Refusal(f"{file}: this is a web page or XML, and no table. Save it as CSV or xlsx.")
    warnings = (
        [f"{file} is not UTF-8, and was read as {guess}. To be sure: {remedy}"] if guess else []
    )
    return replace(open_delimited(data, file, score), guessed_encoding=guess, warnings=warnings)


def open_sheet(
    path: Path, file: str, table: str, score: Score, encoding: str | None, sheet: str | None = None
) -> Sheet:
    with reading(file):
        if format_of(path) == ".parquet":
            return _parquet(path, file, is_held_whole=table not in (*IN_PIECES, "movements"))
        raw = read_bytes(path, file)
    if not _is_workbook(path, raw):
        return _text(raw, file, table, score, encoding)
    book = Workbook(raw, file)
    return book.named(sheet, score) if sheet else book.best(table, score)


def every_sheet(path: Path, file: str, score: Score) -> list[Sheet]:
    """For a file of which nothing is known."""
    if format_of(path) != ".parquet":
        with reading(file):
            raw = read_bytes(path, file)
        if _is_workbook(path, raw):
            book = Workbook(raw, file)
            return [book.sheet(name, cells, score) for name, cells in book.visible().items()]
    return [
        open_sheet(path, file, "sales" if format_of(path) == ".parquet" else "TABLE", score, None)
    ]


def _parquet(path: Path, file: str, is_held_whole: bool) -> Sheet:
    import pyarrow.parquet as pq

    packed = path.name.casefold().endswith(".gz")
    source = io.BytesIO(read_bytes(path, file)) if packed else path
    about = pq.read_metadata(source)
    sizes = [about.row_group(i).total_byte_size for i in range(about.num_row_groups)]
    check_size(sum(sizes) if is_held_whole else max(sizes, default=0), file)
    if about.num_rows > (most := MAX_FILE_ROWS if is_held_whole else MAX_SALES_ROWS):
        raise Refusal(f"{file}: it has more than the limit of {most:,} rows. Split it.")
    sheet = Sheet.of_frame(file, pl.scan_parquet(source, glob=False, hive_partitioning=False))
    return replace(sheet, rows_on_disk=about.num_rows)
