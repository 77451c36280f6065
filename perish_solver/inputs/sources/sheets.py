"""A table as its source gives it: under its own headers, whatever those are."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import polars as pl

from perish_solver import limits
from perish_solver.inputs.parsing import words

SEARCH_ROWS = 50  # the header is among a file's first rows
_SAMPLE_ROWS = 2000

Row = Sequence[str | None]
# How much a row looks like the header that is wanted.
Score = Callable[[Row], int]
LINE = (pl.int_range(pl.len(), dtype=pl.UInt32) + 1).alias("line")


def find_header(rows: Sequence[Row], score: Score) -> int:
    """The index of the first row that names the most columns, or else of the fullest."""
    ranks = [(score(row), sum(map(bool, row))) for row in rows]
    best = max(ranks)
    return next(i for i, rank in enumerate(ranks) if rank == best or rank[0] == best[0] > 1)


def _plainly(column: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    """Numbers as whole ones or doubles, at their decimal value, so that no dialect applies."""
    if isinstance(dtype, pl.Decimal) and dtype.scale == 0:
        return column.cast(pl.Int128)
    if isinstance(dtype, pl.Decimal | pl.Float32):
        return column.cast(pl.String).cast(pl.Float64)
    if isinstance(dtype, pl.Duration):
        return column.dt.total_seconds() / 86_400
    return column


@dataclass(frozen=True)
class Sheet:
    """`body` has a column for each header, named by its position, and `line`.

    It may have `overflow`, which marks a row with too many cells. From a workbook, `<position>
    native` marks the cells that are numbers, and so have no dialect, and `<position> merged` those
    that repeat the cell that they are merged with.
    """

    file: str
    header: Row
    body: pl.LazyFrame
    header_line: int | None = None
    separator: str | None = None
    name: str | None = None  # within a workbook
    rows_on_disk: int = 0  # if the body is read only as it is asked for
    written_at: int = 0  # by the file's own stamp
    implied: tuple[str, ...] = ()  # the last headers, which the file does not have
    is_from_database: bool = False
    guessed_encoding: str | None = None
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of_frame(cls, file: str, frame: pl.DataFrame | pl.LazyFrame) -> Self:
        """Its lines are the numbers of its rows."""
        schema = frame.collect_schema()
        columns = (
            _plainly(pl.nth(i), dtype).alias(str(i)) for i, dtype in enumerate(schema.dtypes())
        )
        return cls(file, schema.names(), frame.lazy().select(*columns).with_row_index("line", 1))

    @cached_property
    def titles(self) -> dict[int, str]:
        """The headers that are not blank, by position."""
        return {i: cell.strip() for i, cell in enumerate(self.header) if cell and cell.strip()}

    @cached_property
    def _head(self) -> pl.DataFrame:
        return self.body.head(_SAMPLE_ROWS).collect()

    def batches(self) -> Iterator[pl.LazyFrame]:
        """The body, in parts that are small enough to hold."""
        if self.rows_on_disk <= limits.PIECE_ROWS:
            yield self.body
            return
        for start in range(0, self.rows_on_disk, limits.PIECE_ROWS):
            lines = pl.int_range(start + 1, start + 1 + pl.len(), dtype=pl.UInt32).alias("line")
            yield self.body.drop("line").slice(start, limits.PIECE_ROWS).with_columns(lines)

    def distinct(self, position: int) -> pl.Series:
        """All the column's different cells, as text."""
        cells = self.body.select(pl.col(str(position)).unique()).collect().to_series()
        return words.trimmed(words.as_text(cells), empty_words=True).drop_nulls()

    def sample(self, position: int) -> pl.Series:
        """The column's first cells that are not empty, as text."""
        try:
            text = words.as_text(self._head[str(position)])
        except pl.exceptions.PolarsError:
            return pl.Series(dtype=pl.String)
        return words.trimmed(text, empty_words=True).drop_nulls()


# Opens a sheet, once it is told how to know the header.
Opener = Callable[[Score], Sheet]
