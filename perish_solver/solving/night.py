"""The night's steps, from the tables to the plan. Whatever prices a chain goes through them."""

import datetime as dt
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import polars as pl

from perish_solver.books.books import keep_books
from perish_solver.books.count import take_count
from perish_solver.demand.estimate import Demand, estimate_demand
from perish_solver.demand.restocking import learn_restocking, may_be_restocked
from perish_solver.doubts.doubts import Leave, find_doubts
from perish_solver.inputs.chain import Chain
from perish_solver.ledger.last_run import LastRun
from perish_solver.ledger.ledger import update_ledger
from perish_solver.planning.alpha import Anchors, map_alpha
from perish_solver.planning.plan import Plan, plan_lots
from perish_solver.planning.stock import tonights_stock
from perish_solver.runs.reading import Run
from perish_solver.solving.choice import engine_for

T = TypeVar("T")


class Step(Protocol):
    """Does one step's work. A flow makes it a task of that name."""

    def __call__(self, name: str, work: Callable[..., T], *given: Any) -> T: ...


def _plainly(name: str, work: Callable[..., T], *given: Any) -> T:
    return work(*given)


def plan_chain(
    chain: Chain,
    date: dt.date | None,
    previous: Run | LastRun | None = None,
    leave: Leave | None = None,
    *,
    anchors: Anchors | None = None,
    demand: Demand | None = None,
    shelves: pl.DataFrame | None = None,
    step: Step = _plainly,
) -> Plan:
    """`anchors` are for a new region. The simulator, which does not learn every night, gives an
    earlier plan's `demand`, or else the `shelves` that it will need demand for.
    """
    date, settings = date or chain.settings.business_date(), chain.settings
    last = LastRun.of(previous, chain, date) if isinstance(previous, Run) else previous

    ledger = step("ledger", update_ledger, chain, last, date)
    doubts = step("doubts", find_doubts, chain, last, ledger, date, leave or Leave())
    whole = chain.with_every_store()
    count = step("count", take_count, whole, date) if may_be_restocked(chain) else None
    if demand is None:
        restocking = None
        if count:
            opening_stock = last.opening_stock if last else None
            books = step("books", keep_books, whole, count, opening_stock, doubts.stores)
            restocking = step("shoppers", learn_restocking, whole, books)
        demand = step("demand", estimate_demand, whole, date, restocking, shelves)
    stock = step("lots", tonights_stock, chain, count, demand, ledger, doubts, date)
    regions = step("alpha", map_alpha, chain.regions, settings.alpha, anchors)
    return step("plan", plan_lots, chain, regions, demand, stock, date, engine_for(settings))
