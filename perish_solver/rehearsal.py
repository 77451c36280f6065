"""Small made-up nights that are thrown away. Their only use is to have kernels compiled.

`python -m perish_solver.rehearsal NAME …` plays some of them. With `for FOLDER I`, it plays the
I-th share of those that a night on that data folder will need.
"""

import datetime as dt
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from perish_solver.advice.model import KIND, trade_of
from perish_solver.analysis.backtest import compare_policies
from perish_solver.demo import TEMPLATE_DATE, template
from perish_solver.engines import Curve, quote_price, solve_continuous, solve_ladder
from perish_solver.frames import chain_from
from perish_solver.inputs.chain import Chain, has_table, read_chain
from perish_solver.inputs.config.file import read_settings
from perish_solver.publishing.dry_run import price_one_store
from perish_solver.runs.parts import scan_policy, stored_form
from perish_solver.simulator.kinds import SHOPPERS, Supply
from perish_solver.simulator.made_up import Range, made_up_shop
from perish_solver.simulator.trial import play_history
from perish_solver.solving.jobs import jobs_of, run_job
from perish_solver.solving.night import plan_chain


def _small_chain(lots: int = 1, **settings: Any) -> Chain:
    expiry = [TEMPLATE_DATE + dt.timedelta(days) for days in range(lots)]
    inventory = pl.DataFrame({"expiry_date": expiry}).with_columns(
        sku=pl.lit("milk"), on_hand=9, regular_price=2.0
    )
    demand = pl.DataFrame({"sku": "milk", "daily_units": 3, "elasticity": -2})
    return chain_from({"inventory": inventory, "demand": demand}, settings, TEMPLATE_DATE)[0]


def _price(lots: int = 1, **settings: Any) -> None:
    price_one_store(_small_chain(lots, **settings), TEMPLATE_DATE)


def _price_queues() -> None:
    """The backtest's kernels share most of their parts with the night's."""
    _price(2)
    chain = _small_chain(2)
    compare_policies(chain, plan_chain(chain, TEMPLATE_DATE), calendar=[], later_days=0)


def _learn() -> None:
    plan_chain(read_chain(template(), date=TEMPLATE_DATE), TEMPLATE_DATE)


def _advise() -> None:
    trade_of(np.zeros(0, KIND))


def _carry_over() -> None:
    job = next(jobs_of(plan_chain(_small_chain(), TEMPLATE_DATE)))
    with tempfile.TemporaryDirectory() as folder:
        stored_form("policy", scan_policy(run_job(job, Path(folder)).files["policy"]).collect())


def _price_continuously() -> None:
    _price(2, engine="continuous")
    for kind in ("constant", "exponential", "linear"):
        solve_continuous(9, 10, Curve(0.1, 1, 2, kind), min_price=0.5, max_price=1)
        quote_price(2, 1, Curve(1, 1, 2, kind), min_price=0.5, max_price=1)
    solve_continuous(2, 10, lambda t, prices: 0.1, max_price=1)
    quote_price(2, 1, Curve(1, 1, 2, "exponential"))


def _price_one_off() -> None:
    _price()
    solve_ladder(2, 2, prices=[1.0, 0.5], means=[0.5, 2.0])


def _simulate() -> None:
    shop = made_up_shop(SHOPPERS["mixed"], Supply(), Range(1, 5), TEMPLATE_DATE, seed=0)
    play_history(shop, [], 1)


# The slowest to compile come first.
REHEARSALS: dict[str, Callable[[], None]] = {
    "queue": _price_queues,
    "learning": _learn,
    "restocked": partial(_price, prices={"restocked": True}),
    "one_price": partial(_price, 2, prices={"one_price": True, "restocked": True}),
    "continuous": _price_continuously,
    "simulator": _simulate,
    "one_off": _price_one_off,
    "advice": _advise,
    "carrying": _carry_over,
}


def likely_needed(data: Path) -> tuple[list[str], list[str]]:
    """By a night on this folder: for its last steps, and for the first, where it starts itself."""
    settings = read_settings(data)
    learns = any(has_table(data, name) for name in ("sales", "deliveries", "movements"))
    is_restocked = learns if settings.prices.restocked == "auto" else settings.prices.restocked
    solver = "restocked" if is_restocked else "one_off"
    if settings.engine == "continuous":
        solver = "continuous"
    elif settings.prices.one_price:
        solver = "one_price"
    return ([solver, "advice"], ["learning"]) if learns else ([solver], [])


def _asked_for(arguments: list[str]) -> list[str]:
    if arguments[0] != "for":
        return arguments
    _, data, share = arguments
    return likely_needed(Path(data))[int(share)]


if __name__ == "__main__":
    for name in _asked_for(sys.argv[1:]):
        REHEARSALS[name]()
