"""What a command can do for a night while its own Prefect server starts."""

import datetime as dt
from contextlib import suppress
from pathlib import Path

from flows.attempt import Attempt, HeadStart
from flows.background import in_background
from flows.compiling import help_with_compiling
from perish_solver.inputs.chain import Chain, read_chain
from perish_solver.inputs.config.file import read_settings
from perish_solver.publishing.dry_run import price_one_store

# A larger chain's rehearsal would cost more than it saves.
_MOST_ROWS = 300_000
_MOST_LOTS = 5000


def _rehearse(chain: Chain, date: dt.date) -> None:
    """Price one store and throw it away, so that the kernels which tonight needs are loaded."""
    if chain.inventory.height <= _MOST_LOTS and chain.sales.height <= _MOST_ROWS:
        price_one_store(chain, date)


def make_head_start(attempt: Attempt, data: Path) -> None:
    """Nothing is raised here. The flow meets any fault again, and reports it."""
    with suppress(Exception):
        help_with_compiling(data)
        date = attempt.date or read_settings(data).business_date()
        chain = in_background(lambda: read_chain(data, date=date))
        attempt.head_start = HeadStart(date, chain)
        in_background(lambda: _rehearse(chain.result(), date))
