"""Find the parts of a user's SQL that are not plain code."""

import re
from collections.abc import Callable

_PART = re.compile(
    r"""(?P<quoted>'(?:[^']|'')*'|"(?:[^"]|"")*")|--[^\n]*|/\*.*?\*/|(?P<date>(?<![:\w])[$:]date\b)""",
    re.DOTALL,
)


def rewritten(
    query: str, date: str, quoted: Callable[[re.Match[str]], str] = re.Match.group
) -> str:
    """With this in place of each `:date` or `$date`, and with each quoted text as it is told."""
    return _PART.sub(lambda m: date if m["date"] else quoted(m) if m["quoted"] else m[0], query)


def quoted_texts(query: str) -> list[re.Match[str]]:
    return [match for match in _PART.finditer(query) if match["quoted"]]


def unquoted(match: re.Match[str]) -> str:
    quote = match[0][0]
    return match[0][1:-1].replace(2 * quote, quote)
