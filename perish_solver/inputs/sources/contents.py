"""What a column holds, judged by some of its cells and not by its header."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from perish_solver.inputs.meanings import everyday_meaning
from perish_solver.inputs.parsing import words
from perish_solver.inputs.parsing.dates import DateColumn
from perish_solver.inputs.parsing.durations import read_duration
from perish_solver.inputs.parsing.numbers import parse_numbers
from perish_solver.inputs.parsing.pack_dates import NEVER
from perish_solver.inputs.parsing.percentages import read_cut
from perish_solver.inputs.parsing.times import read_times
from perish_solver.inputs.schemas import DATE_KINDS, NUMBER_KINDS

_PLAINLY = 0.9
_MOST_WORDS = 30
_IN_UNITS = r"(?i)^[\d.,]+ ?(cases?|cs|ctns?|packs?|pcs?|ea|each|kg|g|lbs?|oz|stk)\.?$"


@dataclass(frozen=True)
class Contents:
    """Each figure is a share of the cells that are not empty."""

    cells: pl.Series
    today: dt.date

    def _share(self, flags: pl.Series) -> float:
        return int(flags.sum()) / max(1, len(self.cells))

    @cached_property
    def values(self) -> pl.Series:
        """The cells as numbers, with either decimal mark."""
        point, comma = (parse_numbers(self.cells, mark, percentages=True) for mark in ".,")
        return point.fill_null(comma)

    @property
    def numbers(self) -> float:
        return self._share(self.values.is_not_null())

    @property
    def are_over_one(self) -> bool:
        """Of those that are not 0, most and more than one."""
        over = int((self.values > 1.001).sum())
        return over > max(1, int((self.values > 0).sum()) / 2)

    def date_column(self, is_expiry: bool = False) -> DateColumn:
        return DateColumn(self.cells, self.today, is_expiry)

    def dates(self, is_expiry: bool = False) -> float:
        """Bare numbers are dates only if that puts them near today."""
        if not self.cells.str.contains(r"\d").any():
            return 0
        column = self.date_column(is_expiry)
        if self.numbers > 0.5 and not (column.near_orders() and self._are_long()):
            return 0
        return column.rows_read / len(self.cells)

    def _are_long(self) -> bool:
        return self._share(self.cells.str.contains(r"^\d{5}")) > 0.5

    @property
    def answers(self) -> float:
        return self._share(words.each(words.flag, pl.Boolean)(self.cells).is_not_null())

    def share_in(self, known: pl.Series) -> float:
        return self._share(self.cells.is_in(known.implode()))

    def has(self, pattern: str) -> bool:
        return self.cells.str.contains(pattern).any()

    def meanings(self, subject: str) -> set[str]:
        """What its words mean. Empty, unless it has just a few words and most of them are known."""
        distinct = self.cells.unique()
        if len(distinct) > _MOST_WORDS:
            return set()
        found = {word: everyday_meaning(subject, word) for word in distinct}
        known = self.cells.is_in([word for word, meaning in found.items() if meaning])
        return set(filter(None, found.values())) if self._share(known) >= 0.5 else set()

    @property
    def are_movements(self) -> bool:
        """Whether they are types of row that no one table of sales, deliveries or waste has."""
        kinds = self.meanings("movement") - {"customer_return", "return_to_supplier", "ignored"}
        return len(kinds) > 1 and not kinds <= {"waste", "other_loss", "adjustment", "found"}

    def suits(self, kind: str) -> bool:
        """Whether most cells could be of this kind."""
        if self.cells.is_empty():
            return True
        if kind in DATE_KINDS:
            never = self._share(self.cells.str.contains(NEVER)) if kind == "expiry" else 0
            return self.dates(kind == "expiry") + never >= 0.5
        if kind in NUMBER_KINDS:
            readers = {"duration": read_duration, "discount": read_cut, "degree": words.flag}
            read = readers.get(kind, lambda _: None)
            in_words = pl.Series([read(cell) is not None for cell in self.cells])
            has_unit = self.cells.str.contains(_IN_UNITS) if kind == "number" else False
            return self._share(self.values.is_not_null() | in_words | has_unit) >= 0.5
        if kind == "time":
            return self._share(read_times(self.cells).is_not_null()) >= 0.5
        if kind == "flag":
            return self.answers >= 0.5
        return kind == "mark" or not self.are_written_dates

    @cached_property
    def are_written_dates(self) -> bool:
        """Such as no number could be."""
        return self.numbers < 0.5 and self.dates() >= _PLAINLY

    def something_else(self, kind: str) -> str | None:
        """What the cells plainly are, if that is not of this kind."""
        if kind not in (*NUMBER_KINDS, *DATE_KINDS, "flag", "time") or self.suits(kind):
            return None
        if self.are_written_dates:
            return "dates"
        if self.numbers >= _PLAINLY:
            return "numbers"
        if self.answers >= _PLAINLY:
            return "yes and no"
        is_wordy = self._share(self.cells.str.contains(r"^[^\d#]+$")) >= _PLAINLY
        return "words" if is_wordy else None
