"""The ladder engine for many lots in one call. A lot with its own customers allocates nothing."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from perish_solver.engines.ladder.backward import backward, state_value
from perish_solver.engines.ladder.duplicates import copy_to_duplicates, find_duplicates
from perish_solver.engines.ladder.forward import forward
from perish_solver.engines.ladder.layout import Scratch, in_queue, scratch_for, take_terms
from perish_solver.engines.ladder.lot_queue import LotQueue, Policies, copy_choices, queue_of
from perish_solver.engines.ladder.policy_rows import EXTENT, NO_ROOM, trace_path, write_rows
from perish_solver.engines.ladder.queue_backward import solve_queue
from perish_solver.engines.ladder.queue_forward import follow_queue
from perish_solver.engines.ladder.queue_period import room_for
from perish_solver.engines.ladder.terms import rung_if_left
from perish_solver.engines.ladder.today import leave_prices, may_change_today
from perish_solver.engines.queues import fronts_of
from perish_solver.engines.results import OUTCOME
from perish_solver.numerics.arrays import Flags, Floats, Integers, Record, Records
from perish_solver.numerics.jit import inline, kernel, kernel_no_alloc

_MOST_SLOTS = 4  # more distributions than this would crowd the processor's cache


class Batch(NamedTuple):
    """Ladder problems. Mean demand is a period's traffic times a rung's lift."""

    lots: Records  # LOT [lot]
    rungs: Records  # RUNG [lot, rung]
    traffic: Floats  # each lot's periods, one lot after another
    terms: Records  # TERM, likewise
    reviews: int  # periods in a day, after which means tend to recur


class Solved(NamedTuple):
    outcomes: Records  # OUTCOME [lot]
    today: Records  # OUTCOME [lot], if no price changes after today. Only where one may today.
    changes_today: Flags
    rows: Integers  # for `unpack_row`
    # Laid out like `Batch.traffic`:
    extents: Records  # EXTENT
    stock: Floats  # expected at the period's start
    path: Integers  # the rung on the likely path
    watched: Records  # WATCHED [rung], if a lot is watched


class Progress(NamedTuple):
    """How far a kernel came before it finished, or ran out of room for rows."""

    done: int
    rows_used: int


# A kernel, and the lots to give it.
Task = tuple[Callable[[Integers, Solved, int], Progress], Integers]


@inline
def fill_means(lot: Record, rungs: Records, traffic: Floats, work: Scratch) -> None:
    for t in range(np.uint64(lot.periods)):
        visits = traffic[np.uint64(lot.first_period) + t]
        for k in range(np.uint64(lot.rungs)):
            work.means[t, k] = visits * rungs[k].lift


@inline
def record_value(lot: Record, rungs: Records, work: Scratch, outcome: Record) -> None:
    """After the backward pass."""
    full = lot.stock_levels - 1
    outcome.value = state_value(lot, rungs, work, full, lot.shelf)
    one_less = state_value(lot, rungs, work, full - 1, lot.shelf)
    outcome.marginal_value = (outcome.value - one_less) * lot.stock_levels / lot.stock


@inline
def record_policy(lot: Record, work: Scratch, solved: Solved, used: int) -> int:
    """After the forward pass. Return the rows now used, or NO_ROOM."""
    trace_path(lot, work, solved.stock, solved.path)
    return write_rows(lot, work, solved.rows, used, solved.extents)


@kernel_no_alloc
def _solve_lots(
    batch: Batch, work: Scratch, which: Integers, solved: Solved, used: int
) -> Progress:
    """Solve lots that have their customers to themselves."""
    for done, i in enumerate(which):
        lot, rungs = batch.lots[i], batch.rungs[i]
        fill_means(lot, rungs, batch.traffic, work)
        take_terms(lot, batch.terms, work)
        backward(lot, rungs, work, None)
        record_value(lot, rungs, work, solved.outcomes[i])
        forward(lot, rungs, work, solved.outcomes[i], solved.stock[lot.first_period :])
        written = record_policy(lot, work, solved, used)
        if written == NO_ROOM:
            return Progress(done, used)
        used = written
        solved.changes_today[i] = may_change_today(lot, work)
        if solved.changes_today[i]:
            leave_prices(lot, work, work.choice, lot.periods_today)
            forward(lot, rungs, work, solved.today[i], work.stock)
    return Progress(len(which), used)


@kernel
def _follow_today(
    queue: LotQueue, policies: Policies, work: Scratch, today: Records, stock: Floats
) -> None:
    """Uses the policies up."""
    for i, lot in enumerate(queue.lots):
        take_terms(lot, queue.terms, work)
        leave_prices(lot, work, policies.choices[i], lot.periods_today)
        for t in range(lot.periods_today, lot.periods):
            policies.untouched[i, t + 1] = rung_if_left(work.terms[t], policies.untouched[i, t])
    follow_queue(queue, policies, today, stock, room_for(queue))


@kernel
def _solve_queues(
    batch: Batch, work: Scratch, fronts: Integers, solved: Solved, used: int
) -> Progress:
    """Solve whole queues of lots, each given by its front lot."""
    unkept_stock = np.empty(len(batch.traffic))
    for done, start in enumerate(fronts):
        stop, written = start + batch.lots[start].lots_behind + 1, used
        queue = queue_of(
            batch.lots[start:stop], batch.rungs[start:stop], batch.traffic, batch.terms
        )
        policies = solve_queue(queue, work, solved.outcomes[start:stop], solved.stock)
        changes_today = False
        for i, lot in enumerate(queue.lots):
            copy_choices(lot, policies.choices[i], work.choice)
            take_terms(lot, batch.terms, work)
            changes_today |= may_change_today(lot, work)
            written = record_policy(lot, work, solved, written)
            if written == NO_ROOM:
                return Progress(done, used)
        used = written
        if changes_today:
            solved.changes_today[start:stop] = True
            _follow_today(queue, policies, work, solved.today[start:stop], unkept_stock)
    return Progress(len(fronts), used)


def nothing_solved(lots: Records, periods: int, work: Scratch) -> Solved:
    """With room for two rows a period and rung, which is usually enough."""
    largest_period = (lots["rungs"] * lots["stock_levels"]).max()
    return Solved(
        outcomes=np.zeros(len(lots), OUTCOME),
        today=np.zeros(len(lots), OUTCOME),
        changes_today=np.zeros(len(lots), bool),
        rows=np.empty(2 * (lots["published"] * lots["rungs"]).sum() + largest_period, np.int64),
        extents=np.zeros(periods, EXTENT),
        stock=np.zeros(periods),
        path=np.zeros(periods, np.int64),
        watched=work.watched,
    )


def solve_with_room(tasks: list[Task], solved: Solved) -> Solved:
    """Carry out each task, and double the room for rows whenever a kernel runs out of it."""
    used = 0
    for solver, waiting in tasks:
        while len(waiting):
            done, used = solver(waiting, solved, used)
            if len(waiting := waiting[done:]):
                solved = solved._replace(rows=np.resize(solved.rows, 2 * len(solved.rows)))
    return solved


def solve_batch(batch: Batch) -> Solved:
    """Solve every lot: values, expectations, policy rows and likely paths."""
    lots, queued = batch.lots, in_queue(batch.lots)
    work = scratch_for(lots, min(batch.reviews, _MOST_SLOTS))
    duplicate_of = find_duplicates(lots, batch.rungs, batch.traffic, batch.terms, skip=queued)
    fronts = fronts_of(lots["lots_behind"])
    alone = np.flatnonzero(~queued & (duplicate_of == np.arange(len(lots))))
    tasks: list[Task] = [
        (partial(_solve_lots, batch, work), alone),
        (partial(_solve_queues, batch, work), fronts[queued[fronts]]),
    ]
    solved = solve_with_room(tasks, nothing_solved(lots, len(batch.traffic), work))
    copy_to_duplicates(lots, duplicate_of, solved.extents, solved.stock, solved.path)
    for by_lot in (solved.outcomes, solved.today, solved.changes_today):
        by_lot[:] = by_lot[duplicate_of]
    return solved
