"""Printing: results to standard output, messages to standard error, users' text never as markup."""

import datetime as dt
import io
import json
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from rich import box
from rich.console import Console
from rich.live import Live
from rich.table import Column, Table
from rich.text import Text

FAILED, WRONG_USAGE, INCOMPLETE, HELD = 1, 2, 3, 4
_MOST_STYLED = 200


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would exit with status 1, though a reader that has seen enough is no failure."""
        raise BrokenPipeError


def _text(text: str, style: str = "") -> Text:
    """Control characters are shown, so that they cannot drive the terminal."""
    return Text(re.sub("[\0-\x08\x0b-\x1f\x7f-\x9f]", lambda m: repr(m[0])[1:-1], text), style)


def print_out(text: str = "", style: str = "") -> None:
    _Console().print(_text(text, style), soft_wrap=True)


def print_err(text: str, style: str = "") -> None:
    _Console(stderr=True).print(_text(text, style), soft_wrap=True)


def print_each(label: str, lines: Iterable[str], style: str) -> None:
    """To standard error. Rich would take minutes over a million lines."""
    labelled = [f"{label}: {line}" for line in lines]
    if len(labelled) > _MOST_STYLED:
        print(_text("\n".join(labelled)).plain, file=sys.stderr)
    elif labelled:
        print_err("\n".join(labelled), style)


@contextmanager
def showing(doing: Callable[[], str]) -> Iterator[None]:
    """On a terminal, keep one line up to date with what is being done, and for how long."""
    console, started = _Console(stderr=True), time.monotonic()
    if not console.is_terminal:
        yield
        return

    def line() -> Text:
        return Text(f"{doing()}… {time.monotonic() - started:.0f} s", "dim")

    with Live(get_renderable=line, console=console, transient=True, redirect_stdout=False):
        yield


def allow_any_text() -> None:
    """A job with no locale may be given ASCII, in which most shops' names cannot be written."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding == "ascii":
        sys.stdout.reconfigure(encoding="utf-8")


def silence_output() -> None:
    """Once standard output is broken, Python would fail again in flushing it at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def warn(warnings: Iterable[str]) -> None:
    print_each("warning", warnings, "yellow")


def note(notes: Iterable[str]) -> None:
    print_each("note", notes, "dim")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, dt.datetime) and not (value.second or value.microsecond or value.tzinfo):
        return f"{value:%Y-%m-%d %H:%M}"
    return "" if value is None else str(value)


def show_table(
    headers: Sequence[str], rows: Sequence[Sequence[Any]], left: int | None = None
) -> None:
    """The first `left` columns are set left, the others right. By default, numbers go right."""

    def is_right(i: int) -> bool:
        if left is not None:
            return i >= left
        return any(isinstance(row[i], int | float | Decimal) for row in rows)

    columns = [
        Column(_text(header), justify="right" if is_right(i) else "left", overflow="fold")
        for i, header in enumerate(headers)
    ]
    table = Table(
        *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
    )
    for row in rows:
        table.add_row(*(_text(_cell(value)) for value in row))
    console = _Console()
    (console if console.is_terminal else _Console(width=10_000)).print(table)


def _plain(value: Any) -> Any:
    """A value for JSON, with no binary noise."""
    if isinstance(value, float | Decimal):
        number = float(f"{value:.12g}")
        return None if number - number != 0 else int(number) if number.is_integer() else number
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, str | int | None):
        return value
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


def as_json(value: Any) -> str:
    return json.dumps(_plain(value), ensure_ascii=False)
