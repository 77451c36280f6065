"""A sheet's cells under the table's column names."""

from dataclasses import dataclass, field

import polars as pl

from perish_solver.inputs.parsing import words
from perish_solver.inputs.schemas import DATE_KINDS
from perish_solver.inputs.sources.headers import Match

# Merged cells hold one quantity between them, which must not be counted twice.
_QUANTITIES = ("on_hand", "received", "reserved", "units", "amount", "discount")


@dataclass(frozen=True)
class Grid:
    """The known columns as the file has them, with `line`, `lead` and `overflow`.

    `lead` is the row's first cell, known or not. `overflow` marks a row with too many cells.
    In a workbook, `<column> native` marks the cells that are numbers, and so have no dialect.
    """

    file: str
    cells: pl.DataFrame
    separator: str | None = None
    header: dict[str, str] = field(default_factory=dict)
    unused_dates: list[pl.Series] = field(default_factory=list)  # they may show the order of dates
    is_from_database: bool = False


def _first_filled(positions: list[int]) -> pl.Expr:
    if len(positions) == 1:
        return pl.col(str(positions[0]))
    texts = [pl.col(str(position)).cast(pl.String).str.strip_chars() for position in positions]
    return pl.coalesce(pl.when(~words.says_nothing(text)).then(text) for text in texts)


def _most_telling(positions: list[int]) -> pl.Expr:
    """Of several statuses, one that holds the stock back wins."""
    texts = [pl.col(str(position)).cast(pl.String).str.strip_chars() for position in positions]
    held = (pl.when(text.str.contains(words.HELD)).then(text) for text in texts[1:])
    return pl.coalesce(*held, _first_filled(positions[:1]))


def grid_of(match: Match, body: pl.LazyFrame) -> Grid:
    """For some rows of the matched sheet."""
    sheet, columns = match.sheet, {}
    schema = sheet.body.collect_schema()
    for name, positions in match.positions.items():
        is_of_stock = (match.headers.table, name) == ("inventory", "status")
        combined = _most_telling if is_of_stock else _first_filled
        columns[name], first = combined(positions), positions[0]
        if name in _QUANTITIES and f"{first} merged" in schema:
            columns[name] = pl.when(~pl.col(f"{first} merged")).then(columns[name])
        if f"{first} native" in schema:
            columns[f"{name} native"] = pl.col(f"{first} native")
    lead = str(next(iter(sheet.titles), 0))
    cells = body.select(
        "line",
        **columns,
        lead=pl.col(lead) if sheet.header_line else pl.lit(None, pl.String),
        overflow=pl.col("overflow") if "overflow" in schema else False,
    )
    has_dates = any(match.kinds[name] in DATE_KINDS for name in match.positions)
    unused = [match.contents(position) for position in match.unused if has_dates]
    return Grid(
        file=sheet.file,
        cells=cells.collect(),
        separator=sheet.separator,
        header={name: sheet.titles[positions[0]] for name, positions in match.positions.items()},
        unused_dates=[contents.cells for contents in unused if contents.are_written_dates],
        is_from_database=sheet.is_from_database,
    )
