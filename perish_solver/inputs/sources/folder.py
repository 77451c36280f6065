"""Where a data folder's tables are: in files named after them, or where [sources] says."""

import datetime as dt
import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import polars as pl

from perish_solver.errors import Refusal, suggestion
from perish_solver.inputs.config.sources import Source
from perish_solver.inputs.schemas import NEVER_NEEDED
from perish_solver.inputs.settings import Settings
from perish_solver.inputs.sources import queries
from perish_solver.inputs.sources.databases import Database, DatabaseFault
from perish_solver.inputs.sources.files import files_like, files_starting, find_files, newest
from perish_solver.inputs.sources.formats import open_sheet, reading
from perish_solver.inputs.sources.sheets import Opener, Score, Sheet
from perish_solver.inputs.sources.vocabulary import score_for_any_table


@dataclass
class Folder:
    path: Path
    settings: Settings
    date: dt.date
    hashes: dict[str, str] = field(default_factory=dict)  # SHA-256 of what is read, by its name
    _databases: dict[str, Database] = field(default_factory=dict)
    _results: dict[Source, Sheet] = field(default_factory=dict)

    def _source(self, table: str) -> Source | None:
        return next((own for name, own in self.settings.sources.items() if name == table), None)

    def _files(self, source: Source, patterns: tuple[str, ...]) -> list[Path]:
        groups = [files_like(self.path, pattern) for pattern in patterns]
        groups = [[newest(paths)] if source.newest else paths for paths in groups]
        return [*dict.fromkeys(path for paths in groups for path in paths)]

    def files(self, table: str) -> list[Path]:
        """All that the table is read from."""
        if not (source := self._source(table)):
            return self._files_by_name(table)
        named = queries.files_named(source.query) if source.query and not source.database else []
        return self._files(source, (*source.file, *named))

    def _files_by_name(self, table: str) -> list[Path]:
        """A file of codes or movements may be there only for another table's source to read."""
        if table == "shelf_counts":  # each phone saves a file of its own
            return files_starting(self.path, table)
        found = find_files(self.path, table)
        if found and table in NEVER_NEEDED:
            taken = {path for other in self.settings.sources for path in self.files(other)}
            return [path for path in found if path not in taken]
        return found

    def openers(self, table: str) -> list[Opener]:
        source = self._source(table)
        if source and source.query:
            return [lambda _: self._result(table, source)]
        return [partial(self._open, path, table) for path in self.files(table)]

    def is_one_source(self, first: str, second: str) -> bool:
        return self._source(first) is not None and self._source(first) == self._source(second)

    def missing(self, table: str) -> str:
        names = [f"{name}.csv" for name in table.split(" or ")]
        present = [path.name for path in self.path.iterdir()]
        hint = "".join(suggestion(name, present, 0.8) for name in names)
        return (
            f"{self.path}: there is no {table} table.{hint} Add {' or '.join(names)} (or .xlsx, "
            ".parquet), or let `perish init` find it among your own files."
        )

    def close(self) -> None:
        for database in self._databases.values():
            database.close()

    def note(self, path: Path) -> str:
        """Record the file's hash, and return the name that it goes by."""
        name = Path(os.path.relpath(path, self.path)).as_posix()
        if name not in self.hashes:
            with suppress(OSError), path.open("rb") as stream:  # opening it will say what is wrong
                self.hashes[name] = hashlib.file_digest(stream, "sha256").hexdigest()
        return name

    def _open(self, path: Path, table: str, score: Score) -> Sheet:
        source, encoding = self._source(table), self.settings.files.dialect(table).encoding
        sheet = source.sheet if source else None
        opened = open_sheet(path, self.note(path), table, score, encoding, sheet)
        return replace(opened, written_at=path.stat().st_mtime_ns)

    def _result(self, table: str, source: Source) -> Sheet:
        if source not in self._results:
            name = f"[sources.{table}]"
            try:
                sheet = self._queried(name, table, source)
            except (DatabaseFault, ValueError) as fault:
                raise Refusal(f"pricing.toml: {name}: {fault}") from None
            if (
                table not in ("overrides", "promotions", "codes", "shelf_counts", "pilot")
                and sheet.body.head(1).collect().is_empty()
            ):
                raise Refusal(
                    f"pricing.toml: {name}: the query gave no rows for {self.date}. Check it, and "
                    "whether its data has been loaded."
                )
            self._results[source] = sheet
        return self._results[source]

    def _queried(self, name: str, table: str, source: Source) -> Sheet:
        assert source.query
        if source.database:
            database = self._databases.setdefault(source.database, Database(source.database))
            rows = database.rows(source.query, self.date)
            content = rows.hash_rows().sort().to_numpy().tobytes() if rows.height else b""
            self.hashes[name] = hashlib.sha256(content).hexdigest()
            return replace(Sheet.of_frame(name, rows), is_from_database=True)
        named = queries.files_named(source.query, only_to_open=True)
        patterns: dict[str, tuple[str, ...]] = {own: (own,) for own in named}
        patterns |= {"file": source.file} if source.file else {}
        sheets = {
            own: [
                self._open(path, table, score_for_any_table) for path in self._files(source, names)
            ]
            for own, names in patterns.items()
        }
        frames = {own: self._joined(each, table) for own, each in sheets.items()}
        paths, opened = self.files(table), [sheet for each in sheets.values() for sheet in each]
        for path in paths:
            self.note(path)
        try:
            rows = queries.run_query(source.query, frames, paths, self.path, self.date)
        except ValueError as error:
            raise ValueError(f"the query failed: {error}") from None
        return replace(
            Sheet.of_frame(name, rows),
            separator=next((sheet.separator for sheet in opened if sheet.separator), None),
            warnings=[warning for sheet in opened for warning in sheet.warnings],
        )

    def _joined(self, sheets: list[Sheet], table: str) -> pl.DataFrame:
        """One under another, with the `filename` of each."""
        frames = []
        for sheet in sheets:
            with reading(sheet.file):
                frame = queries.as_frame(sheet, table, self.settings, self.date)
            has_own = "filename" in map(str.lower, frame.columns)
            frames.append(frame if has_own else frame.with_columns(filename=pl.lit(sheet.file)))
        return pl.concat(frames, how="diagonal_relaxed")
