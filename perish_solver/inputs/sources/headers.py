"""Find a table's header row, and match its headers to the table's columns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from perish_solver.errors import Refusal, place, suggestion
from perish_solver.inputs.schemas import columns_of, required
from perish_solver.inputs.sources.files import plain

SEARCH_ROWS = 50
Row = Sequence[str | None]


@dataclass(frozen=True)
class Headers:
    table: str
    names: Mapping[str, str]  # plain header → column
    mapped: Mapping[str, str]  # column → the user's header for it
    needed: Sequence[str]

    @classmethod
    def of(cls, table: str, setting: Mapping[str, str], waived: Collection[str] = ()) -> "Headers":
        """`setting` pairs a column with the user's header for it, in either order."""
        known, mapped = columns_of(table), {}
        for left, right in setting.items():
            if left not in known and right not in known:
                hint = suggestion(left, known) or suggestion(right, known)
                raise Refusal(
                    f"pricing.toml: columns.{table}: neither {left!r} nor {right!r} is a column "
                    f"of {table}.{hint}"
                )
            column, header = (left, right) if left in known else (right, left)
            mapped[column] = header
        names = {plain(column): column for column in known}
        names |= {plain(header): column for column, header in mapped.items()}
        return cls(table, names, mapped, [name for name in required(table) if name not in waived])

    def score(self, row: Row) -> int:
        return len({plain(cell) for cell in row if cell} & self.names.keys())

    def find(self, rows: Sequence[Row]) -> int:
        """The index of the first row that names the most columns, or else of the fullest."""
        ranks = [(self.score(row), sum(map(bool, row))) for row in rows]
        best = max(ranks)
        return next(i for i, r in enumerate(ranks) if r == best or r[0] == best[0] > 1)

    def match(self, row: Row, file: str, line: int | None) -> dict[str, int]:
        """Each column's position in the header row."""
        present = {plain(cell) for cell in row if cell}
        positions: dict[str, int] = {}
        faults = []
        for position, cell in enumerate(row):
            if not (column := self.names.get(plain(cell or ""))):
                continue
            wanted = plain(self.mapped.get(column, ""))
            if wanted in present and wanted != plain(cell or ""):
                continue
            if column in positions:
                faults.append(f"two columns are called {column}. Remove or rename one.")
            positions[column] = position
        for column in dict.fromkeys([*self.needed, *self.mapped]):
            if column not in positions:
                wanted = self.mapped.get(column, column)
                faults.append(
                    f"the column {wanted} is missing.{suggestion(wanted, self.unknown(row), 0.45)}"
                    f' Add it, or set {column} = "its header" under [columns.{self.table}] in '
                    "pricing.toml."
                )
        if faults:
            raise Refusal(*(f"{place(file, line)}: {fault}" for fault in faults))
        return positions

    def unknown(self, row: Row) -> list[str]:
        return [cell.strip() for cell in row if cell and plain(cell) not in self.names]

    def near_misses(self, row: Row, found: Mapping[str, int], file: str) -> list[str]:
        """Warnings for ignored headers that look like an optional column, misspelt."""
        absent = [column for column in columns_of(self.table) if column not in found]
        return [
            f"{file}: the column {header!r} is ignored.{hint}"
            for header in self.unknown(row)
            if (hint := suggestion(header, absent, 0.75))
        ]
