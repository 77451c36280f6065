"""The exports in a folder: each a sheet, with the pattern that will find it on later nights."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from perish_solver.errors import Refusal
from perish_solver.inputs.sources.contents import Contents
from perish_solver.inputs.sources.files import DATE_IN_NAME, FORMATS, format_of, newest, visible
from perish_solver.inputs.sources.formats import every_sheet, reading
from perish_solver.inputs.sources.sheets import Sheet
from perish_solver.inputs.sources.vocabulary import score_for_any_table

_OUR_OWN = ("shelf_counts", "pilot.")
_MOST_FILES = 200  # with different names


@dataclass(frozen=True, eq=False)
class Export:
    pattern: str  # the file's name, with * for a date in it
    sheet: Sheet
    has_other_sheets: bool
    today: dt.date
    files: tuple[str, ...]  # all that fit the pattern

    @property
    def name(self) -> str:
        return self.sheet.file + (f", sheet {self.sheet.name}" if self.has_other_sheets else "")

    @cached_property
    def contents(self) -> dict[int, Contents]:
        """Of each column that has a header and is not empty."""
        columns = {i: Contents(self.sheet.sample(i), self.today) for i in self.sheet.titles}
        return {i: contents for i, contents in columns.items() if len(contents.cells)}


def _files(folder: Path) -> list[Path]:
    """An output folder among them is left out, and so are the tables that we write."""
    if (folder / "published.json").exists():
        return []
    paths = [path for path in visible(folder) if not path.name.startswith(_OUR_OWN)]
    files = [path for path in paths if path.is_file() and format_of(path) in FORMATS]
    return files + [
        file for path in paths if path.is_dir() and not path.is_symlink() for file in _files(path)
    ]


def exports_in(folder: Path, today: dt.date) -> tuple[list[Export], list[str]]:
    """And what is wrong with the files that cannot be opened."""
    by_pattern: dict[str, list[Path]] = {}
    for path in _files(folder):
        name = path.relative_to(folder).as_posix()
        by_pattern.setdefault(DATE_IN_NAME.sub("*", name), []).append(path)
    if len(by_pattern) > _MOST_FILES:
        raise Refusal(
            f"{folder} has over {_MOST_FILES} data files. Give the exports a folder of their own."
        )
    exports, faults = [], list[str]()
    for pattern, paths in by_pattern.items():
        path = newest(paths)
        name = path.relative_to(folder).as_posix()
        files = tuple(own.relative_to(folder).as_posix() for own in paths)
        try:
            sheets = every_sheet(path, name, score_for_any_table)
            own = [Export(pattern, sheet, len(sheets) > 1, today, files) for sheet in sheets]
            with reading(name):
                exports += [export for export in own if export.contents]
        except Refusal as refusal:
            faults += refusal.faults
    return exports, faults
