"""How a till wants its table: which columns, under which headers, and how numbers are written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import polars as pl

from perish_solver.errors import Refusal, suggestion

PRICES = ("price", "regular_price", "prior_price", "was")


@dataclass(frozen=True)
class Layout:
    headers: Mapping[str, str] = field(default_factory=dict)  # by column; empty keeps them all
    separator: str = ","
    decimal: str = "."
    price_decimals: int | None = None  # each price has at least so many

    @classmethod
    def asked(
        cls,
        known: Sequence[str],
        columns: Sequence[str],
        separator: str | None,
        decimal: str,
        price_decimals: int,
    ) -> Self:
        """From the command line. With a decimal comma, the separator is a semicolon by default."""
        mark = {None: ";" if decimal == "," else ",", "tab": "\t", "\\t": "\t"}.get(
            separator, separator
        )
        if not mark or len(mark) > 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n':
            raise Refusal(f"--separator {separator!r}: give one mark, such as ';' or '|', or tab.")
        return cls(_headers(known, columns), mark, decimal, price_decimals)

    def arranged(self, table: pl.DataFrame) -> pl.DataFrame:
        """By position, since polars would read a header such as ^x$ as a pattern."""
        if not self.headers:
            return table
        return pl.DataFrame([table[name].alias(own) for name, own in self.headers.items()])

    def price_headers(self) -> list[str]:
        return [self.headers.get(name, name) for name in PRICES if name in (self.headers or PRICES)]


def _headers(known: Sequence[str], columns: Sequence[str]) -> dict[str, str]:
    """Each is a column, or COLUMN=HEADER in either order."""
    headers: dict[str, str] = {}
    for text in columns:
        name, _, header = (part.strip() for part in text.partition("="))
        name, header = (header, name) if header in known and name not in known else (name, header)
        if name not in known:
            hint = " It needs --prior-days." if name == "prior_price" else suggestion(name, known)
            raise Refusal(
                f"--columns {text!r}: there is no such column.{hint} There are: {', '.join(known)}."
            )
        header = header or name
        if name in headers or header.casefold() in map(str.casefold, headers.values()):
            raise Refusal(f"--columns {text!r}: that column or header is there twice.")
        headers[name] = header
    return headers
