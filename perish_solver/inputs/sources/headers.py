"""Tell which of a sheet's columns is which of the table's: by header, and by what it holds."""

import datetime as dt
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from perish_solver.errors import Refusal, place, suggestion
from perish_solver.inputs.parsing.words import CANCELLED, HELD, RETURNED, plain
from perish_solver.inputs.schemas import columns_of, kinds_of, required, trait
from perish_solver.inputs.sources import vocabulary
from perish_solver.inputs.sources.contents import Contents
from perish_solver.inputs.sources.sheets import Row, Sheet

# A needed column can be worked out from this one.
_OR_ELSE = {"expiry_date": "made_on", "price": "amount", "type": "to_store"}
# Exports use these names for other things: a date received, a weekday, an offer's name, "kg".
_OFTEN_MISNAMED = ("received", "days", "promo", "sold_out", "marked_down", "sale_unit")
_UNDONE = f"{CANCELLED}|{RETURNED}"
_ALSO_YES_OR_NO = ("delivered", "received", "geliefert")
_SHARED = ("name", "barcode")  # either may also be all that tells the products apart


def own_headers(table: str, setting: Mapping[str, Sequence[str]]) -> dict[str, tuple[str, ...]]:
    """By column. The setting pairs a column with the user's headers for it, in either order."""
    known, mapped = columns_of(table), {}
    for left, right in setting.items():
        if left in known:
            mapped[left] = tuple(filter(None, right))
        elif len(right) == 1 and right[0] in known:
            mapped[right[0]] = (*mapped.get(right[0], ()), left)
        else:
            hint = suggestion(left, known) or suggestion(", ".join(right), known)
            raise Refusal(
                f"pricing.toml: columns.{table}: neither {left!r} nor {', '.join(right)!r} is a "
                f"column of {table}.{hint}"
            )
    return mapped


@dataclass(frozen=True)
class Headers:
    """What is looked for in a sheet."""

    table: str
    today: dt.date
    mapped: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the user's own, by column
    known: Mapping[str, pl.Series] = field(default_factory=dict)  # identifiers, from other tables
    waived: Collection[str] = ()  # required columns that this chain can do without
    also_sought: Sequence[str] = ()
    date_order: str | None = None  # for a date in a file's name

    @cached_property
    def sought(self) -> list[str]:
        return [*required(self.table), *self.also_sought]

    @cached_property
    def names(self) -> dict[str, str]:
        """Each column, by its own plain name."""
        return {plain(column): column for column in columns_of(self.table)}

    def score(self, row: Row) -> int:
        """A name that is certain counts for more than an everyday one."""
        certain = {*self.names, *(plain(h) for headers in self.mapped.values() for h in headers)}
        cells = {plain(cell): cell for cell in row if cell}
        others = (cell for name, cell in cells.items() if name not in certain)
        everyday = sum(vocabulary.is_everyday(cell, self.table) for cell in others)
        return 2 * len(cells.keys() & certain) + everyday


class Match:
    """A column is found by the user's header for it, or its own name, or else an everyday one.

    Everyday names are tried for the needed columns and the aids. The other columns can change a
    price, so they are tried only if the sheet is plainly not written in our names.
    """

    def __init__(self, sheet: Sheet, headers: Headers, guess_all: bool = False) -> None:
        self.sheet, self.headers, self.kinds = sheet, headers, kinds_of(headers.table)
        self.everyday = vocabulary.EVERYDAY_NAMES[headers.table]
        self.positions: dict[str, list[int]] = {}  # of several, the first that is filled counts
        self.guessed: list[tuple[str, int]] = []
        self.ignored: dict[int, str] = {}  # why
        self.faults: list[str] = []
        self._contents: dict[int, Contents] = {}
        self._take_named()
        self._drop_misnamed()
        self._guess(headers.sought)
        is_foreign = guess_all or bool(self.guessed)
        specs = columns_of(headers.table)
        self._guess([name for name in self.everyday if is_foreign or trait(specs[name], "aid")])
        self._add_other_expiry_dates()
        self._add_other_statuses()

    def contents(self, position: int) -> Contents:
        if position not in self._contents:
            self._contents[position] = Contents(self.sheet.sample(position), self.headers.today)
        return self._contents[position]

    @property
    def unused(self) -> list[int]:
        used = {position for positions in self.positions.values() for position in positions}
        return [position for position in self.sheet.titles if position not in used]

    def _headed(self, header: str) -> list[int]:
        titles = self.sheet.titles.items()
        exact = [i for i, title in titles if title == header.strip()]
        alike = [i for i, title in titles if plain(title) == plain(header)]
        return exact if len(exact) == 1 and header not in self.kinds else alike

    def _take_named(self) -> None:
        mapped = self.headers.mapped
        for column, own in mapped.items():
            if found := [self._headed(header) for header in own if self._headed(header)]:
                self._take(column, found)
        for column in self.kinds:
            is_left_out = column in mapped and not mapped[column]
            found = [[i for i in self._headed(column) if i in self.unused]]
            if column not in self.positions and not is_left_out and found[0]:
                self._take(column, found)

    def _take(self, column: str, found: list[list[int]]) -> None:
        if any(len(positions) > 1 for positions in found):
            if trait(columns_of(self.headers.table)[column], "aid"):
                return
            self.faults.append(f"two columns are called {column}. Remove or rename one.")
        self.positions[column] = [positions[0] for positions in found]

    def _drop_misnamed(self) -> None:
        for column, (position, *_) in [*self.positions.items()]:
            if column not in self.headers.mapped and (held := self._held_instead(column, position)):
                del self.positions[column]
                self.ignored[position] = f"it holds {held}, so it is not taken as {column}"

    def _held_instead(self, column: str, position: int) -> str | None:
        kind = self.kinds[column]
        if kind == "degree" and self.contents(position).are_over_one:
            return "counts or prices"
        if trait(columns_of(self.headers.table)[column], "aid"):
            contents = self.contents(position)
            if column == "unit" and contents.numbers > 0.5:
                return "numbers"
            if column == "on_hold" and not self._could_hold(column, position):
                return "quantities"
            if column == "reason" and contents.are_movements and self.headers.table != "waste":
                return "types of movement"
            return (
                None if contents.suits(kind) else contents.something_else(kind) or "something else"
            )
        if column in _OFTEN_MISNAMED:
            contents = self.contents(position)
            if column == "received" and contents.dates() > 0.9:
                return "dates"
            held = contents.something_else(kind)
            return held if held != "words" or len(contents.cells) > 1 else None
        if column in self.headers.sought and self.candidates(column):
            return self.contents(position).something_else(kind)
        return None

    def candidates(self, column: str) -> list[int]:
        """The free columns that go by a name of this one, and hold its kind. The best first."""
        names = (*self.everyday.get(column, ()), *vocabulary.STAND_INS.get(column, ()))
        all_names = (*names, *vocabulary.MAYBE.get(column, ()))
        sharers = _SHARED if column == "sku" else ("sku",) if column in _SHARED else ()
        shared = [position for name in sharers for position in self.positions.get(name, [])]
        ranked = []
        for position in {*self.unused, *shared}:
            rank = vocabulary.rank_of(self.sheet.titles[position], all_names)
            if rank is None or not self._could_hold(column, position):
                continue
            support, is_empty = (
                self._support(column, position),
                self.contents(position).cells.is_empty(),
            )
            if support or rank < len(names):
                ranked.append((-math.ceil(4 * support), is_empty, rank, position))
        return [position for *_, position in sorted(ranked)]

    def _could_hold(self, column: str, position: int) -> bool:
        contents = self.contents(position)
        match column:
            case "units":
                return self._could_be_units(position)
            case "reserved":
                return self._could_be_reserved(position)
            case "unit":
                return bool(contents.meanings("unit"))
            case "on_hold":
                return contents.numbers < 0.5 or contents.answers == 1
        return contents.suits(self.kinds[column])

    def _could_be_units(self, position: int) -> bool:
        """Some of their names also head a column of yes and no, and "sales" may be money."""
        contents, title = self.contents(position), plain(self.sheet.titles[position])
        if title in _ALSO_YES_OR_NO:
            return contents.answers < 1 and contents.suits("number")
        if title == "sales":
            return contents.suits("number") and (contents.values % 1 == 0).all()
        return contents.suits(self.kinds["units"])

    def _could_be_reserved(self, position: int) -> bool:
        """Stock that is called available has had it taken off. Noughts and ones may be marks."""
        contents, title = self.contents(position), self.sheet.titles[position]
        counted = "".join(self.sheet.titles[i] for i in self.positions.get("on_hand", []))
        is_mark = contents.answers == 1 and "on_hold" in vocabulary.meanings(title, "inventory")
        is_mark &= "reserv" not in plain(title)
        return contents.suits("number") and not is_mark and "avail" not in plain(counted)

    def _support(self, column: str, position: int) -> float:
        """How far the cells themselves show what they are, from 0 to 1."""
        if column in self.headers.known:
            return self.contents(position).share_in(self.headers.known[column])
        if column == "type":
            return self.contents(position).are_movements
        if column == "status" and self.headers.table == "inventory":
            return self.contents(position).has(HELD)
        return column == "status" and self.contents(position).has(_UNDONE)

    def _guess(self, columns: Sequence[str]) -> None:
        for column in columns:
            if column not in self.positions and column not in self.headers.mapped:
                for position in (self.candidates(column) or self._by_values(column))[:1]:
                    self.take_guess(column, position)

    def take_guess(self, column: str, position: int) -> None:
        self.positions.setdefault(column, []).append(position)
        self.guessed.append((column, position))
        self.ignored.pop(position, None)

    def _by_values(self, column: str) -> list[int]:
        """Under any header, the word for a cancelled line means one. So too for these others."""
        return [i for i in self.unused if column in ("status", "type") and self._support(column, i)]

    def _add_other_expiry_dates(self) -> None:
        """Some packs have a use-by date and others a best-before date."""
        if "expiry_date" in self.positions:
            for position in self.candidates("expiry_date"):
                self.take_guess("expiry_date", position)

    def _add_other_statuses(self) -> None:
        """A product's status may say that it is active, while its lot lies in quarantine."""
        if self.headers.table != "inventory" or "status" not in self.positions:
            return
        taken = self.positions["status"]
        self.positions["status"] = [*taken, *self._by_values("status")]

    @property
    def missing(self) -> list[str]:
        """The columns that the table cannot be read without."""
        headers, found = self.headers, self.positions
        needed = [name for name in headers.sought if name not in headers.waived]
        needed = [name for name in needed if _OR_ELSE.get(name) not in found]
        wanted = dict.fromkeys([*needed, *(name for name, own in headers.mapped.items() if own)])
        return [name for name in wanted if name not in found]

    def _hint(self, column: str, wanted: str) -> str:
        """A wrong hint is worse than none, so it must be spelt much alike, and hold the kind."""
        fitting = [i for i in self.unused if self.contents(i).suits(self.kinds[column])]
        for position in self.candidates(column):
            return f" Did you mean {self.sheet.titles[position]!r}?"
        return suggestion(wanted, [self.sheet.titles[i] for i in fitting], 0.78)

    def check(self) -> None:
        faults = [*self.faults]
        for column in self.missing:
            wanted = next(iter(self.headers.mapped.get(column, ())), column)
            faults.append(
                f"the column {wanted} is missing.{self._hint(column, wanted)} Add it, or set "
                f'{column} = "its header" under [columns.{self.headers.table}] in pricing.toml.'
            )
        if faults:
            where = place(self.sheet.file, self.sheet.header_line)
            raise Refusal(*(f"{where}: {fault}" for fault in faults))

    def warnings(self) -> list[str]:
        """What is ignored although it looks like one of the table's."""
        file, titles, table = self.sheet.file, self.sheet.titles, self.headers.table
        why = {position: f": {reason}." for position, reason in self.ignored.items()}
        absent = [
            name for name in self.kinds if name not in (*self.positions, *self.headers.mapped)
        ]
        for position in set(self.unused) - why.keys():
            meant = [
                name for name in vocabulary.meanings(titles[position], table) if name in absent
            ]
            hint = (
                f" Did you mean {meant[0]!r}?"
                if meant
                else suggestion(titles[position], absent, 0.8)
            )
            if hint and any(
                self.contents(position).suits(self.kinds[n]) for n in absent if repr(n) in hint
            ):
                why[position] = f".{hint}"
        lines = [f"{file}: the column {titles[i]!r} is ignored{why[i]}" for i in sorted(why)]
        mixed = [i for i in self.unused if "units" in self.kinds and self.contents(i).are_movements]
        return lines + [
            f"{file}: {titles[i]!r} shows that not all rows are {table}. Read the file as the "
            "movements table, under [sources.movements] in pricing.toml."
            for i in mixed[: table != "movements"]
        ]

    def notes(self) -> list[str]:
        """What was guessed."""
        pairs = ", ".join(f"{self.sheet.titles[i]!r} as {column}" for column, i in self.guessed)
        remedy = f"To settle that, use [columns.{self.headers.table}] in pricing.toml."
        return [f"{self.sheet.file}: read {pairs}. {remedy}"] if pairs else []
