"""The one exception that users see."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class Refusal(Exception):
    """Work that cannot go on. Each fault names a place, a cause and a remedy."""

    @property
    def faults(self) -> tuple[str, ...]:
        return self.args

    def __str__(self) -> str:
        return "\n".join(self.faults)


def first_few(faults: Sequence[str], most: int = 40) -> list[str]:
    """The last fault often sums the others up, so it is always shown."""
    if len(faults) <= most:
        return [*faults]
    more = f"… and {len(faults) - most + 1:,} more faults. `perish check` lists all."
    return [*faults[: most - 2], more, faults[-1]]


def place(file: str, line: int | None = None) -> str:
    return f"{file}, line {line}" if line else file


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """' Did you mean …?' for the nearest known word, or nothing."""
    by_case = {name.casefold(): name for name in known}
    nearest = get_close_matches(word.casefold(), by_case, n=1, cutoff=cutoff)
    return f" Did you mean {by_case[nearest[0]]!r}?" if nearest else ""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
