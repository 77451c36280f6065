"""Turn a grid's cells into typed columns, or refuse a column whose format is in doubt."""

import polars as pl

from perish_solver.errors import Refusal, place
from perish_solver.inputs.parsing import words
from perish_solver.inputs.parsing.dates import ORDERS, DateColumn
from perish_solver.inputs.parsing.numbers import Evidence, parse_numbers
from perish_solver.inputs.schemas import columns_of, time_columns, trait
from perish_solver.inputs.settings import Settings
from perish_solver.inputs.sources.grids import Grid

_NUMERIC = ("number", "share", "degree")


def _is_typed(column: pl.Series, kind: str) -> bool:
    """Whether a Parquet column already has the type that is wanted."""
    if kind in _NUMERIC:
        return column.dtype.is_integer() or column.dtype == pl.Float64
    return (kind, column.dtype) in (("date", pl.Date), ("flag", pl.Boolean))


def tidy(grid: Grid, table: str) -> pl.DataFrame:
    """The grid's cells as trimmed text, null where empty. Typed columns stay as they are."""
    columns = []
    for name, spec in columns_of(table).items():
        kind, column = trait(spec, "kind"), grid.cells.get_column(name, default=None)
        if column is None or _is_typed(column, kind):
            continue
        if kind in _NUMERIC and column.dtype == pl.String:
            numbers = column.cast(pl.Float64, strict=False)
            if numbers.null_count() == column.null_count():
                continue
        # NA may be North America, so only a cell that can be empty is read for words that say so.
        is_name = kind == "reference" or (kind == "id" and not spec.nullable)
        try:
            columns.append(
                words.trimmed(words.as_text(column), empty_words=not is_name).alias(name)
            )
        except pl.exceptions.PolarsError:
            raise Refusal(
                f"{grid.file}: {name} holds {column.dtype}. Use text or numbers."
            ) from None
    return grid.cells.with_columns(columns)


class Converter:
    """Reads one file's columns. Where a column leaves its format open, the others may settle it."""

    def __init__(self, grid: Grid, cells: pl.DataFrame, table: str, settings: Settings) -> None:
        self.grid, self.cells, self.table = grid, cells, table
        self.dialect = settings.files.dialect(table)
        specs = columns_of(table)
        self.kinds = {name: trait(specs[name], "kind") for name in specs if name in cells.columns}
        text = {name: kind for name, kind in self.kinds.items() if cells[name].dtype == pl.String}
        self.numbers = {
            n: Evidence.of(cells[n].filter(~self._native(n)))
            for n, kind in text.items()
            if kind in _NUMERIC
        }
        self.dates = {
            n: DateColumn(cells[n], settings.timezone) for n, kind in text.items() if kind == "date"
        }

    def convert(self, name: str) -> tuple[pl.Series, str]:
        """The typed column, null where a cell cannot be read, and what such a cell should be."""
        column, kind = self.cells[name], self.kinds[name]
        if _is_typed(column, kind):
            return column.cast(pl.Float64) if kind in _NUMERIC else column, ""
        if kind in _NUMERIC:
            mark = self._decimal_mark(name)
            numbers = parse_numbers(column, mark, percentages=kind != "number")
            if (native := self._native(name)).any():
                numbers = column.cast(pl.Float64, strict=False).zip_with(native, numbers)
            if kind == "degree":
                numbers = numbers.fill_null(_flags(column).cast(pl.Float64))
            return numbers, f"a number, such as 2{mark}5"
        if kind == "date":
            moments = self.dates[name].read(self._date_order(name))
            dates = {value: moment.date for value, moment in moments.items()}
            read = words.by_value(column, words.each(dates.get, pl.Date))
            return read, f"a date, written like the others ({next(iter(dates), '2027-03-01')})"
        if kind == "flag":
            return _flags(column), "yes or no"
        if kind == "days":
            days = words.by_value(column, words.each(words.closed_days, pl.String))
            return days, "weekdays or ISO dates, such as 'sun 2027-12-25'"
        if kind in ("id", "reference"):
            return words.by_value(
                column, lambda v: v.set(v.str.contains(words.SCIENTIFIC), None)
            ), (
                "the whole identifier. A spreadsheet has probably rounded a long barcode: "
                "format the column as text, and export it again from its source"
            )
        if kind == "word":
            return column.str.normalize("NFKC").str.to_lowercase().str.strip_chars_end("."), ""
        return column, ""

    def times_of_day(self, name: str, time: str) -> list[pl.Series]:
        """For a date column, the two columns of `schemas.time_columns`."""
        if name not in self.dates:
            return []
        moments, column = self.dates[name].read(self._date_order(name)), self.cells[name]
        figures = (
            pl.Series([moment.time for moment in moments.values()], dtype=pl.Time),
            pl.Series([moment.was_utc for moment in moments.values()], dtype=pl.Boolean),
        )
        return [
            column.replace_strict(list(moments), values, default=None, return_dtype=dtype).alias(to)
            for (to, dtype), values in zip(time_columns(time).items(), figures, strict=True)
        ]

    def _native(self, name: str) -> pl.Series:
        return self.cells.get_column(
            f"{name} native", default=pl.repeat(False, self.cells.height, eager=True)
        )

    def _decimal_mark(self, name: str) -> str:
        evidence = self.numbers[name]
        # Nothing that writes decimals puts 1.200 beside 12, but what groups thousands does.
        grouped = evidence.doubtful.str.contains(r"\.\d\d0$").any() and evidence.has_integers
        points_only = not grouped and not evidence.doubtful.str.contains(",", literal=True).any()
        if self.dialect.decimal:
            return self.dialect.decimal
        if len(evidence.marks) > 1:
            point, comma = evidence.proofs["."][0], evidence.proofs[","][0]
            raise self._doubt(name, comma, f"and also {point!r}")
        marks = evidence.marks or set().union(*(other.marks for other in self.numbers.values()))
        if len(marks) == 1:
            return marks.pop()
        # A point is taken at its word, except in the semicolon files of decimal-comma countries.
        if not len(evidence.doubtful) or (points_only and not marks and self.grid.separator != ";"):
            return "."
        raise self._doubt(name, evidence.doubtful[0], "which could be thousands or a decimal")

    def _date_order(self, name: str) -> str:
        if self.dialect.date_order:
            return self.dialect.date_order
        column = self.dates[name]
        own = column.orders()
        orders = own.intersection(*(other.orders() for other in self.dates.values())) or own
        if value := column.disputed(orders or set(ORDERS[:2])):
            why = "which can be read in more than one order"
            raise self._doubt(name, value, why if orders else "but mixes day-first and month-first")
        return min(orders or ORDERS)

    def _doubt(self, name: str, value: str, why: str) -> Refusal:
        line = self.cells.filter(pl.col(name) == value)["line"][0]
        setting = (
            'date_order = "dmy", "mdy" or "ymd"' if name in self.dates else 'decimal = "." or ","'
        )
        return Refusal(
            f"{place(self.grid.file, line)}: {name} has {value!r}, {why}. "
            f"Set {setting} under [files.{self.table}] in pricing.toml."
        )


def _flags(column: pl.Series) -> pl.Series:
    return words.by_value(column, words.each(words.flag, pl.Boolean))
