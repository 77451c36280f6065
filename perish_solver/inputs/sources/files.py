"""Find a table's files, and open them within the limit on size."""

import gzip
import re
import unicodedata
import zlib
from pathlib import Path

from perish_solver.errors import Refusal
from perish_solver.limits import MAX_FILE_BYTES

TEXT = (".csv", ".tsv", ".txt")
FORMATS = (*TEXT, ".xlsx", ".parquet")
_UNREADABLE = (".xls", ".xlsm", ".xlsb", ".ods", ".json", ".jsonl", ".zip", ".bz2", ".xz", ".zst")


def plain(name: str) -> str:
    """A name without case, spacing or punctuation, so that `Store ID` is `store_id`."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def format_of(path: Path) -> str:
    return Path(path.name.strip().casefold().removesuffix(".gz")).suffix


def _visible(folder: Path) -> list[Path]:
    """Leaves out hidden files, Excel's lock files and markers such as _SUCCESS."""
    return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$", "_")))


def _data_files(paths: list[Path]) -> list[Path]:
    files = []
    for path in paths:
        if path.is_dir():
            files += _data_files(_visible(path))
        elif format_of(path) in FORMATS:
            files.append(path)
        elif format_of(path) in _UNREADABLE:
            raise Refusal(f"{path.name}: this format is not read. Save it as CSV, xlsx or Parquet.")
    return files


def find_files(folder: Path, table: str) -> list[Path]:
    """The one file named after the table, or the files of the one folder that is."""
    named = [
        path
        for path in _visible(folder)
        if plain(path.name if path.is_dir() else re.sub(r"(?i)\.\w+(\.gz)?$", "", path.name))
        == table
    ]
    usable = [path for path in named if path.is_dir() or format_of(path) in FORMATS]
    if len(usable) > 1:
        names = " and ".join(path.name for path in usable)
        raise Refusal(f"{names} both hold the table {table}. Keep one.")
    return _data_files(usable or named)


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
