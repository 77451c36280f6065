import datetime as dt
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, TypeVar

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE

from perish_solver.doubts.doubts import Leave
from perish_solver.inputs.chain import Chain
from perish_solver.planning.alpha import Anchors
from perish_solver.planning.plan import Plan
from perish_solver.runs.reading import Run
from perish_solver.solving.night import plan_chain

T = TypeVar("T")
Timer = Callable[[str], AbstractContextManager[None]]


def _as_task(timed: Timer, name: str, work: Callable[..., T], *given: Any) -> T:
    """Prefect is not shown the arguments, since it would walk and copy them."""

    @task(name=name, description=work.__doc__, cache_policy=NO_CACHE, persist_result=False)
    def step() -> T:
        return work(*given)

    with timed(name):
        return step()


def make_plan(
    timed: Timer,
    chain: Chain,
    date: dt.date,
    previous: Run | None,
    leave: Leave,
    anchors: Anchors | None = None,
) -> Plan:
    """Run each of the steps in `solving.night` as a task."""
    plan = plan_chain(chain, date, previous, leave, anchors=anchors, step=partial(_as_task, timed))
    for note in plan.notes:
        get_run_logger().info(note)
    for warning in plan.warnings:
        get_run_logger().warning(warning)
    return plan
