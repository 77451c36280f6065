"""Find a table's files, and open them within the limit on size."""

import datetime as dt
import glob
import gzip
import re
import zlib
from contextlib import suppress
from pathlib import Path

from perish_solver.errors import Refusal, suggestion
from perish_solver.inputs.parsing.words import plain
from perish_solver.limits import MAX_FILE_BYTES

TEXT = (".csv", ".tsv", ".txt")
_SECOND_CHOICE = (".xlsm", ".xlsb", ".xls", ".ods")
FORMATS = (*TEXT, ".xlsx", ".parquet", *_SECOND_CHOICE)
_UNREADABLE = (".json", ".jsonl", ".zip", ".bz2", ".xz", ".zst")
# 2027-03-01, 20270301, 01.03.2027 or 03-01-2027, and any time that follows.
DATE_IN_NAME = re.compile(
    r"(?<!\d)(?:(?P<y>20\d\d)[-_.年]?(?P<m>[01]\d)[-_.月]?(?P<d>[0-3]\d)日?"
    r"|(?P<day>[0-3]\d)\.(?P<month>[01]\d)\.(?P<year>20\d\d)"
    r"|(?P<first>[0-3]?\d)[-_](?P<second>[0-3]?\d)[-_](?P<last>20\d\d))"
    r"(?:[-_T ]?\d\d(?:[-_.:]?\d\d){1,2})?"
)


def format_of(path: Path) -> str:
    return Path(path.name.strip().casefold().removesuffix(".gz")).suffix


def visible(folder: Path) -> list[Path]:
    """Leaves out hidden files, Excel's lock files and markers such as _SUCCESS."""
    return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$", "_")))


def _data_files(paths: list[Path]) -> list[Path]:
    files = []
    for path in paths:
        if path.is_dir():
            files += _data_files(visible(path))
        elif format_of(path) in FORMATS:
            files.append(path)
        elif format_of(path) in _UNREADABLE:
            raise Refusal(f"{path.name}: this format is not read. Save it as CSV, xlsx or Parquet.")
    return files


def find_files(folder: Path, table: str) -> list[Path]:
    """The one file named after the table, or the files of the one folder that is."""
    named = [
        path
        for path in visible(folder)
        if plain(path.name if path.is_dir() else re.sub(r"(?i)\.\w+(\.gz)?$", "", path.name))
        == table
    ]
    usable = [path for path in named if path.is_dir() or format_of(path) in FORMATS]
    # Beside a file in a first-choice format, one in another is the copy that it was saved from.
    usable = [path for path in usable if format_of(path) not in _SECOND_CHOICE] or usable
    if len(usable) > 1:
        names = " and ".join(path.name for path in usable)
        raise Refusal(f"{names} both hold the table {table}. Keep one.")
    return _data_files(usable or named)


def files_starting(folder: Path, table: str) -> list[Path]:
    """All whose names start with the table's, and all in the folders whose names do."""
    return _data_files([path for path in visible(folder) if path.name.lower().startswith(table)])


def files_like(folder: Path, pattern: str) -> list[Path]:
    """The files that a name or a pattern with `*` stands for. A folder stands for its files."""
    if (folder / pattern).exists():
        paths = [folder / pattern]
    else:
        stars_only = "*".join(map(glob.escape, pattern.split("*")))
        paths = sorted(folder / name for name in glob.glob(stars_only, root_dir=folder))  # noqa: PTH207
        paths = [path for path in paths if not path.name.startswith("~$")]
    files = [file for path in paths for file in (_data_files([path]) if path.is_dir() else [path])]
    if not files:
        hint = suggestion(pattern, [path.name for path in visible(folder)])
        raise Refusal(f"{folder}: there is no file {pattern!r}, which pricing.toml names.{hint}")
    return files


def dates_in_name(name: str) -> dict[str, dt.date]:
    """By the order of day and month, since 03-01-2027 is a date in either."""
    if not (match := DATE_IN_NAME.search(name)):
        return {}
    if match["last"]:
        orders = {"dmy": ("last", "second", "first"), "mdy": ("last", "first", "second")}
    else:
        groups = ("y", "m", "d") if match["y"] else ("year", "month", "day")
        orders = {"dmy": groups, "mdy": groups}
    dates = {}
    for order, groups in orders.items():
        with suppress(ValueError):
            dates[order] = dt.date(*map(int, match.group(*groups)))
    return dates


def date_in_name(name: str, order: str | None = None) -> dt.date | None:
    """None if there is none, or if only the order could tell which it is."""
    dates = dates_in_name(name)
    return next(iter(dates.values())) if len({*dates.values()}) == 1 else dates.get(order or "")


def newest(paths: list[Path]) -> Path:
    """By the dates in their names if they have them, since copying changes a file's own."""
    dates = {path: date_in_name(path.name) for path in paths}
    if all(dates.values()):
        return max(paths, key=lambda path: (dates[path], path.stat().st_mtime_ns, path.name))
    return max(paths, key=lambda path: (path.stat().st_mtime_ns, path.name))


def check_size(size: int, file: str) -> None:
    if size > MAX_FILE_BYTES:
        raise Refusal(
            f"{file}: it unpacks to more than the limit of {MAX_FILE_BYTES / 2**30:g} GiB. "
            "Split it into a folder of smaller files."
        )


def read_bytes(path: Path, file: str) -> bytes:
    """The file's bytes, unpacked if it is gzip."""
    check_size(path.stat().st_size, file)
    with path.open("rb") as stream:
        if stream.read(2) != b"\x1f\x8b":
            return path.read_bytes()
    try:
        with gzip.open(path) as packed:
            # Measure first, since gzip's own record of the size wraps round at 4 GiB.
            while packed.read(2**24):
                check_size(packed.tell(), file)
            packed.seek(0)
            return packed.read()
    except (OSError, EOFError, zlib.error) as error:
        raise Refusal(f"{file}: the gzip data is damaged ({error}). Export it again.") from None
