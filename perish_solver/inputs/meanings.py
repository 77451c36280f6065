"""What a cell's word means: as [meanings] says, or else by its everyday sense."""

import re
import tomllib
from dataclasses import dataclass
from functools import lru_cache
from importlib.resources import files

import polars as pl

from perish_solver.inputs.config.meanings import Meanings
from perish_solver.inputs.findings import Findings, in_words
from perish_solver.inputs.parsing.words import plain

_SENSES = {
    subject: {meaning: re.compile("|".join(words.split())) for meaning, words in senses.items()}
    for subject, senses in tomllib.loads(
        files(__package__).joinpath("meanings.toml").read_text("utf-8")
    ).items()
}
_MOST_WORDS = 40  # a column with more is free text, and its words are not written down


@lru_cache(10_000)
def everyday_meaning(subject: str, word: str) -> str | None:
    text, senses = plain(word), _SENSES.get(subject, {})
    own = (meaning for meaning in senses if plain(meaning) == text)
    return next(own, None) or next((m for m, words in senses.items() if words.search(text)), None)


@dataclass(frozen=True)
class Glossary:
    stated: Meanings
    findings: Findings

    def _of_words(self, subject: str, words: list[str]) -> dict[str, str | None]:
        """`+` and `-` differ, though neither has a letter."""
        stated = getattr(self.stated, subject)
        alike = {plain(word): meaning for word, meaning in stated.items() if plain(word)}
        found = {word: stated.get(word) or alike.get(plain(word)) for word in words}
        guessed = {word: everyday_meaning(subject, word) for word in words if not found[word]}
        for word, meaning in guessed.items():
            if meaning and len(words) <= _MOST_WORDS:
                self.findings.guessed["meanings", subject, word] = meaning
        return found | guessed

    def of(self, subject: str, cells: pl.Series) -> pl.Series:
        """Null where a cell is empty, or its word is not known."""
        found = self._of_words(subject, cells.unique().drop_nulls().sort().to_list())
        return _looked_up(cells, found)

    def one_of_two(self, subject: str, cells: pl.Series, usual: str, other: str) -> pl.Series:
        """An empty cell is the usual. So is an unknown word, unless other rows say that plainly."""
        words = cells.unique().drop_nulls().sort().to_list()
        found = self._of_words(subject, words)
        unknown = [word for word, meaning in found.items() if meaning is None]
        taken, or_else = (other, usual) if usual in found.values() else (usual, other)
        for word in unknown if len(words) <= _MOST_WORDS else ():
            key = "meanings", subject, word
            self.findings.guessed[key] = taken
            self.findings.doubts[key] = f"{cells.name} {word!r} is not a word that is known."
        if unknown:
            setting = in_words(("meanings", subject, unknown[0]), or_else)
            line = (
                f"{subject}: {cells.name} {unknown[0]!r} is not known (words like it: "
                f"{len(unknown):,}), and is taken as {taken}. If it is not, set {setting} in "
                "pricing.toml."
            )
            self.findings.warn(self.findings.about("meanings", line))
        return _looked_up(cells, found | dict.fromkeys(unknown, taken)).fill_null(usual)


def _looked_up(cells: pl.Series, meanings: dict[str, str | None]) -> pl.Series:
    if not meanings:
        return cells
    return cells.replace_strict(meanings, default=None, return_dtype=pl.String)
