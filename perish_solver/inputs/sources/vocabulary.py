"""The everyday names of the tables' columns. `vocabulary.toml` lists them."""

import re
import tomllib
from functools import cache, lru_cache
from importlib.resources import files

from perish_solver.inputs.parsing.words import plain
from perish_solver.inputs.sources.sheets import Row

_WORDS = tomllib.loads(files(__package__).joinpath("vocabulary.toml").read_text("utf-8"))
_PARTS = {name: f"({'|'.join(words.split())})" for name, words in _WORDS["parts"].items()}


def _patterns(texts: list[str]) -> tuple[str, ...]:
    lists = (_WORDS["shared"][text[1:]] if text.startswith("@") else [text] for text in texts)
    return tuple("|".join(text.split()).format(**_PARTS) for own in lists for text in own)


def _section(texts: dict[str, list[str]]) -> dict[str, tuple[str, ...]]:
    return {name: _patterns(own) for name, own in texts.items()}


EVERYDAY_NAMES = {table: _section(columns) for table, columns in _WORDS["tables"].items()}
STAND_INS, MAYBE, FILE_WORDS = (_section(_WORDS[n]) for n in ("stand_ins", "maybe", "file_words"))
_UNIT = r"\s*[(\[（].*[)\]）]\s*$|\s+(in\s+)?(EUR|USD|GBP|CHF|CNY|RMB|Stk|kg|pcs)\.?$"


@lru_cache(10_000)
def _spellings(header: str) -> tuple[str, ...]:
    """As it stands, and without a unit or remark at its end."""
    header = header.replace("#", " no")
    return plain(header.replace("%", "percent")), plain(header), plain(re.sub(_UNIT, "", header))


def rank_of(header: str, names: tuple[str, ...]) -> int | None:
    """Which of the names the header is, if any."""
    spellings = _spellings(header)
    found = (i for i, name in enumerate(names) if any(re.fullmatch(name, s) for s in spellings))
    return next(found, None)


def meanings(header: str, table: str) -> list[str]:
    """The table's columns that go by this name."""
    names = EVERYDAY_NAMES[table]
    return [column for column in names if rank_of(header, names[column]) is not None]


@cache
def _any_name(table: str) -> re.Pattern[str]:
    return re.compile("|".join(name for names in EVERYDAY_NAMES[table].values() for name in names))


@lru_cache(10_000)
def is_everyday(cell: str, table: str) -> bool:
    """Quick enough to try on every cell of a file's first rows."""
    could_be = len(cell) < 60 and not cell.strip()[:1].isdigit()
    return could_be and any(map(_any_name(table).fullmatch, _spellings(cell)))


def score_for_any_table(row: Row) -> int:
    cells = {cell for cell in row if cell}
    return sum(any(is_everyday(cell, table) for table in EVERYDAY_NAMES) for cell in cells)


def says_nothing(header: str) -> bool:
    """Whether it is not known as a column of any table, nor as anything else."""
    is_other = re.search("|".join(_WORDS["other_things"].split()), plain(header))
    return not (is_other or score_for_any_table([header]))
