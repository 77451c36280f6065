"""Options that several commands share."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from cyclopts import Parameter

from perish_solver.errors import Refusal

if TYPE_CHECKING:
    from perish_solver.inputs.config.markdown_calendar import Markdown
    from perish_solver.inputs.settings import Settings
    from perish_solver.runs.reading import Run

T = TypeVar("T")
CHART_FORMATS = (".html", ".png", ".svg", ".pdf")

Data = Annotated[Path, Parameter(help="The folder of input tables.")]
Out = Annotated[Path, Parameter(help="The output folder.")]
Date = Annotated[
    dt.date | None,
    Parameter(help="The business date. Default: today in the chain, or tomorrow after closing."),
]
FromTime = Annotated[
    str | None,
    Parameter(
        name="--from", help="The stock is that of this time, HH:MM. Plan from the next review."
    ),
]
RunId = Annotated[
    str | None, Parameter(help="A run's id, or its business date. Default: the published run.")
]
Flag = Annotated[bool, Parameter(negative=(), show_default=False)]
Several = Annotated[tuple[T, ...], Parameter(consume_multiple=True, negative=())]
Text = Annotated[str, Parameter(allow_leading_hyphen=True)]


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Where:
    """One lot at one moment.

    Args:
        store: The store_id. A single shop needs none.
        sku: The product.
        lot: The lot_id. Default: the lot on sale that expires first.
        at: A store time, '2027-03-01 14:30', or 14:30 on the run's date. It may be past.
            Default: now or next.
        on_hand: The stock left. Default: the likely stock by then.
        current_price: The shelf price. Default: the likely one; with --on-hand, the inventory's.
    """

    store: Text | None = None
    sku: Text
    lot: Text | None = None
    at: str | None = None
    on_hand: float | None = None
    current_price: float | None = None

    def in_run(self, run: "Run") -> "Where":
        return replace(self, store=self.store or run.only_store())


def calendar_of(steps: Sequence[str], settings: "Settings") -> list["Markdown"]:
    """That of --calendar, or else the chain's own."""
    from perish_solver.inputs.config.markdown_calendar import markdown_of

    calendar = []
    for step in steps:
        try:
            calendar.append(markdown_of(step))
        except ValueError as error:
            raise Refusal(f"--calendar {step!r}: {error}.") from None
    return calendar or settings.calendar()
