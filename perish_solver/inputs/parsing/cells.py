"""Turn a grid's cells into typed columns, or refuse a column whose format is in doubt."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import polars as pl

from perish_solver.errors import Refusal, place
from perish_solver.inputs.parsing import words
from perish_solver.inputs.parsing.dates import ORDERS, DateColumn
from perish_solver.inputs.parsing.durations import read_duration
from perish_solver.inputs.parsing.numbers import Evidence, parse_numbers
from perish_solver.inputs.parsing.pack_dates import NEVER
from perish_solver.inputs.parsing.percentages import read_cut
from perish_solver.inputs.parsing.times import read_times
from perish_solver.inputs.schemas import DATE_KINDS, NUMBER_KINDS, columns_of, time_columns, trait
from perish_solver.inputs.settings import Settings
from perish_solver.inputs.sources.grids import Grid

_WHOLE_IDENTIFIER = (
    "the whole identifier. A spreadsheet has probably rounded a long barcode: "
    "format the column as text, and export it again from its source"
)


def _is_typed(column: pl.Series, kind: str) -> bool:
    """Whether a Parquet column already has the type that is wanted."""
    if kind in NUMBER_KINDS:
        return column.dtype.is_integer() or column.dtype == pl.Float64
    if kind in DATE_KINDS:
        return column.dtype == pl.Date
    return kind in ("flag", "mark") and column.dtype == pl.Boolean


def tidy(grid: Grid, table: str) -> pl.DataFrame:
    """The grid's cells as trimmed text, null where empty. Typed columns stay as they are."""
    columns = []
    for name, spec in columns_of(table).items():
        kind, column = trait(spec, "kind"), grid.cells.get_column(name, default=None)
        if column is None or _is_typed(column, kind):
            continue
        if kind in NUMBER_KINDS and column.dtype == pl.String:
            numbers = column.cast(pl.Float64, strict=False)
            if numbers.null_count() == column.null_count():
                continue
        # NA may be North America, so only a cell that can be empty is read for words that say so.
        is_name = kind == "reference" or (kind == "id" and not spec.nullable)
        try:
            text = words.trimmed(words.as_text(column), empty_words=not is_name).alias(name)
        except pl.exceptions.PolarsError:
            raise Refusal(
                f"{grid.file}: {name} holds {column.dtype}. Use text or numbers."
            ) from None
        columns.append(text.set(words.matching(text, NEVER), None) if kind == "expiry" else text)
    return grid.cells.with_columns(columns)


class Converter:
    """Reads one file's columns. Where a column leaves its format open, the others may settle it."""

    def __init__(
        self, grid: Grid, kinds: Mapping[str, str], table: str, settings: Settings, today: dt.date
    ) -> None:
        self.grid, self.cells, self.kinds, self.table = grid, grid.cells, kinds, table
        self.dialect, self.timezone = settings.files.dialect(table), settings.timezone
        text = {name: kind for name, kind in kinds.items() if self.cells[name].dtype == pl.String}
        self.numbers = {
            name: Evidence.of(self.cells[name].filter(~self._native(name)))
            for name, kind in text.items()
            if kind in NUMBER_KINDS
        }
        self.dates = {
            name: DateColumn(self.cells[name], today, kind == "expiry")
            for name, kind in text.items()
            if kind in DATE_KINDS
        }
        self.unused_dates = [DateColumn(column, today) for column in grid.unused_dates]

    def convert(self, name: str) -> tuple[pl.Series, str]:
        """The typed column, null where a cell cannot be read, and what such a cell should be."""
        column, kind = self.cells[name], self.kinds[name]
        if _is_typed(column, kind):
            return column.cast(pl.Float64) if kind in NUMBER_KINDS else column, ""
        if kind in NUMBER_KINDS:
            return self._as_numbers(name)
        if kind in DATE_KINDS:
            moments = self._moments(name)
            example = next(iter(moments["value"]), "2027-03-01")
            return _looked_up(
                column, moments, "date"
            ), f"a date, written like the others ({example})"
        if kind == "time":
            return words.by_value(column, read_times), "a time, such as 14:00"
        if kind == "flag":
            return _flags(column), "yes or no"
        if kind == "mark":  # a word, a date or a name: whatever does not say no
            return _flags(column).fill_null(True).set(column.is_null(), None), ""
        if kind == "days":
            days = words.by_value(column, words.each(words.closed_days, pl.String))
            return days, "weekdays or ISO dates, such as 'sun 2027-12-25'"
        if kind in ("id", "reference"):
            return _without(column, f"{words.SCIENTIFIC}|{words.ERRORS}"), _WHOLE_IDENTIFIER
        if kind == "word":
            return column.str.normalize("NFKC").str.to_lowercase().str.strip_chars_end("."), ""
        return _without(column, words.ERRORS), "text"

    def times_of_day(self, name: str, time: str) -> list[pl.Series]:
        """For a date column, the two columns of `schemas.time_columns`."""
        if name not in self.dates:
            return []
        moments, names = self._moments(name), time_columns(time)
        return [
            _looked_up(self.cells[name], moments, figure).alias(to)
            for to, figure in zip(names, ("time", "was_utc"), strict=True)
        ]

    def _as_numbers(self, name: str) -> tuple[pl.Series, str]:
        column, kind, mark = self.cells[name], self.kinds[name], self.decimal_mark(name)
        numbers = parse_numbers(column, mark, percentages=kind in ("share", "degree"))
        if (native := self._native(name)).any():
            numbers = column.cast(pl.Float64, strict=False).zip_with(native, numbers)
        in_words: dict[str, Any] = {"degree": words.flag, "duration": read_duration}
        if reader := in_words.get(kind):
            dtype = pl.Boolean if kind == "degree" else pl.Float64
            others = words.by_value(column, words.each(reader, dtype))
            numbers = numbers.fill_null(others.cast(pl.Float64))
        if kind == "discount":
            numbers = numbers.fill_null(words.by_value(column, words.each(read_cut, pl.Float64)))
        return numbers, f"a number, such as 2{mark}5"

    def _moments(self, name: str) -> pl.DataFrame:
        """A day's records may be stamped with its midnight in UTC, even in a database."""
        are_exact = self.grid.is_from_database and name in ("expiry_date", "made_on", "pull_date")
        return self.dates[name].moments(self.date_order(name), self.timezone, are_exact)

    def _native(self, name: str) -> pl.Series:
        return self.cells.get_column(
            f"{name} native", default=pl.repeat(False, self.cells.height, eager=True)
        )

    def decimal_mark(self, name: str) -> str:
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

    def date_order(self, name: str) -> str:
        column = self.dates[name]
        if order := column.own_order() or self.dialect.date_order:
            return order
        orders = column.orders()
        for others in (self.dates.values(), self.unused_dates):
            orders = orders.intersection(*(other.orders() for other in others)) or orders
        if value := column.disputed(orders or set(ORDERS[:2])):
            # A few typed dates seldom settle their order, but nobody types month.day.year.
            if self.table == "overrides" and "." in value and "dmy" in orders:
                return "dmy"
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


def _looked_up(column: pl.Series, moments: pl.DataFrame, figure: str) -> pl.Series:
    values = moments[figure]
    return column.replace_strict(moments["value"], values, default=None, return_dtype=values.dtype)


def _without(column: pl.Series, pattern: str) -> pl.Series:
    return words.by_value(column, lambda values: values.set(values.str.contains(pattern), None))


def _flags(column: pl.Series) -> pl.Series:
    return words.by_value(column, words.each(words.flag, pl.Boolean))
