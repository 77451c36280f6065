"""Bring a text file's bytes to UTF-8."""

import codecs
import re
from itertools import islice

from perish_solver.errors import Refusal, place

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BEYOND_ASCII = re.compile(rb"[\x80-\xff]+")


def to_utf8(raw: bytes, file: str, encoding: str | None, remedy: str) -> tuple[bytes, str | None]:
    """A byte-order mark wins, then valid UTF-8, then `encoding`. Return any guess as well."""
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    head = raw[:4096]
    if not marked and head.count(0) > max(2, len(head) / 20):
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if marked in (None, "utf-8") and (raw.isascii() or _decodes(raw, "utf-8")):
        return raw.removeprefix(codecs.BOM_UTF8), None
    guess = None
    if not (encoding := marked or encoding):
        encoding = guess = _code_page(raw, file, remedy)
    try:
        return raw.decode(encoding).removeprefix("\ufeff").encode(), guess
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise Refusal(f"{place(file, line)}: this is not valid {encoding}. {remedy}") from None


def _decodes(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeError:
        return False
    return True


def _is_other_script(raw: bytes) -> bool:
    """Cyrillic and Korean also pair up, but into rare characters, or words with spaces between."""
    leads = [pair[0] for pair in set(re.findall(rb"[\xb0-\xfe][\xa1-\xfe]", raw))]
    if len(leads) < 4:
        return False
    is_rare = sum(lead > 0xD7 for lead in leads) >= 0.5 * len(leads)
    is_spaced = re.search(rb"[\xa1-\xfe] [\xb0-\xc8]", raw) is not None
    return is_rare or (max(leads) <= 0xC8 and (is_spaced or len(leads) > 20))


def _code_page(raw: bytes, file: str, remedy: str) -> str:
    """Tell Windows-1252 from GB18030 by the shape of the text, which works on a single word.

    Western accents stand alone or inside a Latin word. Chinese comes in unbroken pairs of bytes.
    """
    votes = {"utf-8": 0, "cp1252": 0, "gb18030": 0, "other": 0}
    runs = list(islice(_BEYOND_ASCII.finditer(raw), 2000))
    for run in runs:
        text, start, end = run[0], run.start(), run.end()
        in_word = raw[start - 1 : start].isalpha() or raw[end : end + 1].isalpha()
        # Some Chinese characters happen to be two valid bytes of UTF-8, but not Latin ones.
        if _decodes(text, "utf-8") and (len(text) > 2 or text[0] <= 0xC5):
            votes["utf-8"] += len(text)
        elif len(text.replace(b"\xa0", b"")) <= (3 if in_word else 1):
            votes["cp1252"] += len(text)
        else:
            votes["gb18030" if _decodes(text, "gb2312") else "other"] += len(text)
    leader = max(votes, key=votes.__getitem__)
    if leader == "gb18030" and _is_other_script(raw[: runs[-1].end()]):
        leader = "other"
    if (
        leader != "other"
        and votes[leader] >= 0.7 * sum(votes.values())
        and (leader == "utf-8" or _decodes(raw, leader))
    ):
        return leader

    from charset_normalizer import from_bytes  # slow to import, and seldom needed

    guess = from_bytes(raw[: runs[-1].end() + 1000].rpartition(b"\n")[0] or raw).best()
    if guess and "gb18030" in guess.could_be_from_charset:
        return "gb18030"
    line = raw.count(b"\n", 0, runs[0].start()) + 1
    maybe = f" It may be {guess.encoding}." if guess else ""
    raise Refusal(f"{place(file, line)}: the text's encoding is not clear.{maybe} {remedy}")
