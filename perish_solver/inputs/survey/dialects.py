"""How the exports write dates, numbers and money.

What one night's files show is written down, since a later night's may leave it in doubt.
"""

import re
from collections.abc import Iterable, Iterator

import polars as pl

from perish_solver.inputs.parsing.dates import ORDERS, DateColumn
from perish_solver.inputs.parsing.numbers import Evidence
from perish_solver.inputs.schemas import DATE_KINDS, NUMBER_KINDS
from perish_solver.inputs.sources.files import DATE_IN_NAME
from perish_solver.inputs.survey.tables import Choice

_CURRENCIES = {
    "EUR": "€|EUR",
    "GBP": "£|GBP",
    "CHF": "CHF",
    "JPY": "円|JPY",
    "CNY": "元|CNY|RMB",
    "KRW": "₩|원",
    "INR": "₹",
    "PLN": "zł",
    "CZK": "Kč",
    "BRL": r"R\$",
    "VND": "₫",
    "USD": r"(?:^|[^A-Z])\$|USD",
}
_MONEY = ("regular_price", "unit_cost", "price", "amount", "current_price")


def _text_columns(choice: Choice, kinds: Iterable[str]) -> Iterator[tuple[str, int]]:
    match = choice.match
    for name, positions in match.positions.items():
        is_text = match.sheet.body.collect_schema()[str(positions[0])] == pl.String
        if is_text and match.kinds[name] in kinds:
            yield from ((name, position) for position in positions)


def _dates(choice: Choice) -> list[DateColumn]:
    """The columns whose reading hangs on the order."""
    match, today = choice.match, choice.export.today
    columns = [
        DateColumn(match.sheet.distinct(position), today, match.kinds[name] == "expiry")
        for name, position in _text_columns(choice, DATE_KINDS)
    ]
    if "date" in match.sheet.implied:
        named = (DATE_IN_NAME.search(file) for file in choice.export.files)
        unsure = ["-".join(m.group("first", "second", "last")) for m in named if m and m["last"]]
        columns += [DateColumn(pl.Series(unsure), today)] if unsure else []
    return [column for column in columns if column.disputed(set(ORDERS)) and not column.own_order()]


def _days_from_today(columns: list[DateColumn], order: str, choice: Choice) -> int:
    dates = pl.concat(column.moments(order, "UTC")["date"] for column in columns)
    return int((dates - choice.export.today).dt.total_days().abs().sum())


def date_orders(chosen: dict[str, Choice]) -> dict[str, tuple[str, bool]]:
    """By table: the order, and whether a file proves it. A guess puts the dates nearest today."""
    columns = {table: own for table, choice in chosen.items() if (own := _dates(choice))}
    possible = {
        t: set(ORDERS).intersection(*(c.orders() for c in own)) for t, own in columns.items()
    }
    proven = set().union(*(orders for orders in possible.values() if len(orders) == 1))
    return {
        table: (
            min(
                sorted(orders & proven or orders),
                key=lambda o: _days_from_today(columns[table], o, chosen[table]),
            ),
            len(orders & proven) == 1,
        )
        for table, orders in possible.items()
        if orders
    }


def _evidence(choice: Choice) -> list[Evidence]:
    body = choice.match.sheet.body
    found = []
    for _, position in _text_columns(choice, NUMBER_KINDS):
        native = f"{position} native"
        typed_in = body.filter(~pl.col(native)) if native in body.collect_schema() else body
        cells = typed_in.select(pl.col(str(position)).unique().str.strip_chars()).collect()
        found.append(Evidence.of(cells.to_series()))
    return found


def decimal_marks(chosen: dict[str, Choice]) -> dict[str, tuple[str, bool]]:
    """By table: the mark, and whether its own numbers prove it."""
    evidence = {table: _evidence(choice) for table, choice in chosen.items()}
    own = {table: set().union(*(e.marks for e in found)) for table, found in evidence.items()}
    everywhere, marks = set().union(*own.values()), {}
    for table, found in evidence.items():
        is_in_doubt = any(len(each.doubtful) for each in found)
        if own[table] == {","} or (is_in_doubt and len(own[table] or everywhere) == 1):
            marks[table] = next(iter(own[table] or everywhere)), bool(own[table])
        elif is_in_doubt and not everywhere and chosen[table].export.sheet.separator == ";":
            marks[table] = ",", False
    return marks


def currency(chosen: dict[str, Choice]) -> str | None:
    """By the marks in the prices and their headers, if they agree."""
    texts = []
    for choice in chosen.values():
        for name in choice.match.positions.keys() & _MONEY:
            position = choice.match.positions[name][0]
            texts += [
                choice.match.sheet.titles[position],
                *choice.match.contents(position).cells[:20],
            ]
    text = "\n".join(texts)
    found = {code for code, marks in _CURRENCIES.items() if re.search(marks, text)}
    if not found and re.search("[¥￥]", text) and re.search("[价额単価]", text):
        return "JPY" if re.search("[単価]", text) else "CNY"
    return found.pop() if len(found) == 1 else None
