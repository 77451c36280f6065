"""Columns that are not used, but could change what a row means."""

import re
from collections.abc import Iterator

from perish_solver.inputs.parsing.words import plain
from perish_solver.inputs.schemas import RECORDS
from perish_solver.inputs.sources.vocabulary import meanings, says_nothing
from perish_solver.inputs.survey.tables import Choice

_TELLING = re.compile(
    "status|state|type|kind|reason|flag|uom|^units?$|weight|hold|reserv|block|recall|return|refund|"
    "discount|promo|member|ordered|deliver|receiv|^from|^to$|direction|art$|grund|einheit|gewicht|"
    "状态|类型|单位|原因"
)
_RIVALLED = ("on_hand", "units", "date", "expiry_date", "price", "regular_price")
_FEW_WORDS = 12


def _sorts_rows(choice: Choice, position: int) -> bool:
    """Whether it has a few words, and not simply one for each product or store."""
    match, contents = choice.match, choice.match.contents(position)
    if contents.cells.n_unique() > _FEW_WORDS or contents.numbers > 0.5 or contents.dates():
        return False
    shelf = [
        str(match.positions[name][0]) for name in ("store_id", "sku") if name in match.positions
    ]
    head = match.sheet.body.head(5000).collect()
    return bool(shelf) and head.n_unique([*shelf, str(position)]) > head.n_unique(shelf)


def _of_rivals(choice: Choice, unused: list[int]) -> dict[int, str]:
    match, titles, doubts = choice.match, choice.match.sheet.titles, {}
    for column in (name for name in _RIVALLED if name in match.positions):
        for position in (i for i in match.candidates(column) if i in unused):
            doubts[position] = (
                f"{titles[match.positions[column][0]]!r} is taken as {column}, but "
                f"{titles[position]!r} could be. To use that, set {column} under "
                f"[columns.{choice.table}]."
            )
    return doubts


def _of_pairs(choice: Choice) -> Iterator[str]:
    """Two columns that are both used, though either could have been the one."""
    match = choice.match
    titles = {name: repr(match.sheet.titles[own[0]]) for name, own in match.positions.items()}
    if titles.keys() >= {"units", "ordered"}:
        yield f"{titles['units']} is taken as what came, and {titles['ordered']} as only ordered."
    if titles.keys() >= {"expiry_date", "pull_date"}:
        yield (
            f"{titles['pull_date']} is taken as the last day on the shelf, and "
            f"{titles['expiry_date']} as the date on the pack."
        )
    if "date" in match.sheet.implied:
        yield "the date in its name is taken as the day of its rows, and not that of the export."


def column_doubts(choice: Choice, chosen: dict[str, Choice]) -> list[str]:
    if choice.table not in RECORDS:
        return []
    match, titles = choice.match, choice.match.sheet.titles
    sharing = (other.match for other in chosen.values() if other.export is choice.export)
    free = set.intersection(*(set(other.unused) for other in sharing))
    unused = [i for i in sorted(free) if len(match.contents(i).cells)]
    doubts = _of_rivals(choice, unused)
    for position in (i for i in unused if i not in doubts):
        contents, title = match.contents(position), titles[position]
        is_other_date = choice.table == "inventory" and contents.are_written_dates
        is_unknown = says_nothing(title) and (is_other_date or _sorts_rows(choice, position))
        if _TELLING.search(plain(title)) or is_unknown:
            examples = ", ".join(contents.cells.unique(maintain_order=True).str.head(24)[:3])
            doubts[position] = (
                f"{title!r} ({examples}) is not used, but could change what a row means."
            )
            if "type" in meanings(title, "movements") and choice.table != "inventory":
                doubts[position] += " If not all rows are of one kind, use [sources.movements]."
    return [f"{choice.export.name}: {words}" for words in (*_of_pairs(choice), *doubts.values())]
