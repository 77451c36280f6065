"""Columns whose headers say nothing. One is taken only if no other could be meant."""

from collections.abc import Sequence

import polars as pl

from perish_solver.inputs.sources.contents import Contents
from perish_solver.inputs.sources.headers import Match
from perish_solver.inputs.sources.vocabulary import says_nothing
from perish_solver.inputs.survey.exports import Export

_QUANTITIES, _PRICES = ("on_hand", "units"), ("regular_price", "price")


def _could_identify(contents: Contents) -> bool:
    """Small numbers recur in any two files, so they show nothing."""
    is_figure = contents.numbers > 0.9 and not contents.cells.str.contains(r"^(0\d+|\d{4,})$").all()
    return not (is_figure or contents.are_written_dates)


def _shared(contents: Contents, others: Sequence[Export]) -> int:
    """The most of its distinct values that one column of another export has too."""
    own = set(contents.cells) if _could_identify(contents) else set()
    columns = (column for export in others for column in export.contents.values())
    most = max((len(own & set(column.cells)) for column in columns), default=0)
    return most if most > 1 else 0


def _sku(free: dict[int, Contents], others: Sequence[Export]) -> list[int]:
    """Of a code and a name that both recur elsewhere, the code is the shorter."""
    shared = {i: count for i, contents in free.items() if (count := _shared(contents, others))}
    best = [i for i, count in shared.items() if count == max(shared.values())]
    return sorted(best, key=lambda i: free[i].cells.str.len_chars().sum())[:1]


def _is_ahead(contents: Contents) -> bool:
    column = contents.date_column()
    readings = (
        column.moments(order, "UTC")["date"] for order in column.near_orders() & column.orders()
    )
    return any((dates >= contents.today).sum() > len(dates) / 2 for dates in readings)


def _are_whole(contents: Contents) -> bool:
    return (contents.values % 1 == 0).all() and not contents.has(r"[.,]\d\d\D*$")


def _fitting(column: str, free: dict[int, Contents], others: Sequence[Export]) -> list[int]:
    if column == "sku":
        return _sku(free, others)
    if column in ("date", "expiry_date"):
        dated = {i: contents for i, contents in free.items() if contents.dates() > 0.9}
        return [i for i, contents in dated.items() if _is_ahead(contents) == (column != "date")]
    figures = {i: c for i, c in free.items() if c.numbers > 0.9 and not _could_identify(c)}
    if column in (*_QUANTITIES, *_PRICES):
        return [
            i for i, contents in figures.items() if _are_whole(contents) == (column in _QUANTITIES)
        ]
    return []


def _store(match: Match, free: dict[int, Contents], others: Sequence[Export]) -> list[int]:
    """It recurs elsewhere, and unlike a category it does not follow from the product."""
    head, sku = match.sheet.body.head(5000), str(match.positions["sku"][0])

    def varies(position: int) -> bool:
        kinds = head.group_by(sku).agg(kinds=pl.col(str(position)).n_unique()).collect()["kinds"]
        return (kinds > 1).sum() > len(kinds) / 2

    return [i for i, contents in free.items() if _shared(contents, others) and varies(i)]


def complete_by_values(match: Match, others: Sequence[Export]) -> list[str]:
    """Add what is missing to the match, where the values settle it. Return those columns."""

    def free() -> dict[int, Contents]:
        nameless = (i for i in match.unused if says_nothing(match.sheet.titles[i]))
        return {i: match.contents(i) for i in nameless if len(match.contents(i).cells)}

    found = []
    wanted = [name for name in match.headers.sought if name not in match.positions]
    # A column that may be lacking is not guessed at beside headers that are understood.
    is_all_unknown = "sku" in wanted
    for column in sorted(wanted, key=lambda name: (name != "sku", name == "store_id")):
        if column == "store_id":
            positions = _store(match, free(), others) if "sku" in match.positions else []
        elif column in match.missing or is_all_unknown:
            positions = _fitting(column, free(), others)
        else:
            continue
        if len(positions) == 1:
            match.take_guess(column, positions[0])
            found.append(column)
    return found
