"""Options that several commands share."""

import datetime as dt
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

Data = Annotated[Path, Parameter(help="The folder of input tables.")]
Out = Annotated[Path, Parameter(help="The output folder.")]
Date = Annotated[
    dt.date | None,
    Parameter(help="The business date. Default: today in the chain, or tomorrow after closing."),
]
RunId = Annotated[str | None, Parameter(help="A kept run's id. Default: the published run.")]
Flag = Annotated[bool, Parameter(negative=(), show_default=False)]
Text = Annotated[str, Parameter(allow_leading_hyphen=True)]
