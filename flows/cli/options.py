"""Options that several commands share."""

import datetime as dt
from pathlib import Path
from typing import Annotated, TypeVar

from cyclopts import Parameter

T = TypeVar("T")

Data = Annotated[Path, Parameter(help="The folder of input tables.")]
Out = Annotated[Path, Parameter(help="The output folder.")]
Date = Annotated[
    dt.date | None,
    Parameter(help="The business date. Default: today in the chain, or tomorrow after closing."),
]
RunId = Annotated[str | None, Parameter(help="A kept run's id. Default: the published run.")]
Flag = Annotated[bool, Parameter(negative=(), show_default=False)]
Several = Annotated[tuple[T, ...], Parameter(consume_multiple=True, negative=())]
Text = Annotated[str, Parameter(allow_leading_hyphen=True)]
