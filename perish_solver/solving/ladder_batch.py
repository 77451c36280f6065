"""A frame of lots as the ladder kernels' records."""

from typing import Any

import numpy as np
import polars as pl

from perish_solver import limits
from perish_solver.engines.ladder.batch import Batch, solve_batch
from perish_solver.engines.ladder.layout import LOT, in_queue
from perish_solver.engines.ladder.lot_queue import fastest_rate
from perish_solver.engines.queues import fronts_of
from perish_solver.numerics.arrays import Flags, Floats, Integers, Records
from perish_solver.planning.calendar import Periods
from perish_solver.planning.columns import lots_behind
from perish_solver.planning.rules import SALE_UNIT, life_dispersion
from perish_solver.planning.rungs import Ladders
from perish_solver.planning.terms import terms_of


def lot_records(lots: pl.DataFrame, periods: Periods, ladders: Ladders) -> Records:
    """LOT records, with a stock level for each unit. Money is for one sale."""
    records = np.zeros(lots.height, LOT)
    from_frame = lots.select(
        "stock",
        "change_cost",
        "sticker_cost",
        pl.col("visit_cost").fill_null(0),
        dispersion=life_dispersion(
            pl.lit(pl.Series(np.bincount(periods.days.lot, minlength=lots.height)))
        ),
        stock_levels="stock",
        allowance=(pl.col("allowance") / SALE_UNIT).round(),
        penalty=pl.col("penalty") * SALE_UNIT,
        salvage=pl.col("salvage_value") * SALE_UNIT,
    )
    for values in from_frame:
        records[values.name] = values.to_numpy()
    records["lots_behind"] = lots_behind(lots)
    records["periods"], records["first_period"] = periods.count, periods.first
    records["published"], records["first_markdown"] = periods.published, periods.first_markdown
    records["periods_today"] = periods.today
    records["rungs"], records["shelf"] = ladders.count, ladders.shelf
    records["pinned_periods"], records["pinned_rung"] = periods.pinned, ladders.pinned
    return records


def as_batch(lots: pl.DataFrame, periods: Periods, ladders: Ladders) -> Batch:
    records = lot_records(lots, periods, ladders)
    terms = terms_of(lots, periods, ladders)
    batch = Batch(records, ladders.rungs, periods.traffic, terms, periods.per_day)
    records["stock_levels"] = affordable_levels(batch)
    return batch


def over_queue(lots: Records, combine: np.ufunc, values: np.ndarray) -> np.ndarray:
    """For each lot, its whole queue's values combined."""
    fronts = fronts_of(lots["lots_behind"])
    return np.repeat(combine.reduceat(values, fronts), lots["lots_behind"][fronts] + 1)


def _most_customers(batch: Batch) -> Floats:
    """To expect in any period, at any lot of the queue."""
    busiest = np.maximum.reduceat(batch.traffic, batch.lots["first_period"])
    return over_queue(batch.lots, np.maximum, busiest * np.nanmax(batch.rungs["lift"], axis=1))


def _spread(mean: Any, dispersion: Any) -> Any:
    """How many counts of customers have a chance that matters."""
    return 16 * (mean * dispersion) ** 0.5 + 16 * dispersion


def queue_work_a_state(mean: Any, dispersion: Any) -> Any:
    """A queue takes several passes, each through every arrival. For arrays or expressions."""
    return 20 * (mean + _spread(mean, dispersion))


def _states(lots: Records, levels: Integers) -> Integers:
    return over_queue(lots, np.add, lots["periods"] * lots["rungs"]) * over_queue(
        lots, np.add, levels
    )


def affordable_levels(batch: Batch) -> Integers:
    """A level a unit wherever that is within the limits on work; else a fixed number a queue."""
    lots, queued, mean = batch.lots, in_queue(batch.lots), _most_customers(batch)
    stock, states = over_queue(lots, np.add, lots["stock"]), _states(lots, lots["stock"])
    alone = np.minimum(stock, _spread(mean, lots["dispersion"]))
    work_a_state = np.where(queued, queue_work_a_state(mean, lots["dispersion"]), alone)
    is_exact = (
        (states * np.where(queued, 4, 1) <= limits.MAX_LADDER_STATES)  # a queue keeps doubles
        & (states * work_a_state <= limits.MAX_EXACT_WORK)
        & (stock <= limits.MAX_EXACT_UNITS)
    )
    coarse = np.clip(lots["stock"] * limits.COARSE_STOCK_LEVELS // stock, 1, lots["stock"])
    return np.where(over_queue(lots, np.logical_and, is_exact), lots["stock"], coarse)


def is_queue_too_large(batch: Batch) -> Flags:
    """Even on the grid that it has been given."""
    lots = batch.lots
    per_level = over_queue(lots, np.minimum, lots["stock"] / lots["stock_levels"])
    levels, states = (
        over_queue(lots, np.add, lots["stock_levels"]),
        _states(lots, lots["stock_levels"]),
    )
    mean = np.minimum(_most_customers(batch) / per_level, fastest_rate(levels))
    work = states * queue_work_a_state(mean, np.maximum(1, lots["dispersion"] / per_level))
    return in_queue(lots) & ((states > limits.MAX_QUEUE_STATES) | (work > limits.MAX_QUEUE_WORK))


def _never_changed(lots: Records, rungs: Records) -> Records:
    """The same lots, each at the first price that it may show."""
    lots, index, shelf = lots.copy(), np.arange(len(lots)), lots["shelf"]
    lots["shelf"] = np.where(
        rungs["holdable"][index, shelf], shelf, rungs["regular"].argmax(axis=1)
    )
    lots["published"] = lots["pinned_periods"] = lots["periods_today"] = lots["visit_cost"] = 0
    return lots


def at_first_price(lots: Records, rungs: Records) -> tuple[Records, Records, Integers]:
    """The same lots with that one rung each, and which it was."""
    lots = _never_changed(lots, rungs)
    first = lots["shelf"].copy()
    held = rungs[np.arange(len(lots)), first, None]
    held["first_move"], held["last_move"] = 1, 0
    lots["rungs"], lots["shelf"] = 1, 0
    return lots, held, first


def left_to_promotions(
    lots: Records, rungs: Records, terms: Records
) -> tuple[Flags, Records, Records]:
    """Which lots are on shelves that have one. Then those lots, and terms, with no other change."""
    is_promoted = np.logical_or.reduceat(terms["is_promoted"], lots["first_period"])
    is_promoted, closed = over_queue(lots, np.logical_or, is_promoted), terms.copy()
    closed["is_closed"] = True
    return is_promoted, _never_changed(lots, rungs)[is_promoted], closed


def outcomes_without_markdowns(batch: Batch) -> Records:
    lots, rungs, _ = at_first_price(batch.lots, batch.rungs)
    # At one price, the periods of a lot that has its customers to itself add up to one period.
    alone, first, traffic = ~in_queue(lots), lots["first_period"], batch.traffic.copy()
    traffic[first[alone]] = np.add.reduceat(batch.traffic, first)[alone]
    lots["periods"][alone] = 1
    held = Batch(lots, rungs, traffic, np.zeros_like(batch.terms), batch.reviews)
    outcomes = solve_batch(held).outcomes
    if batch.terms["is_promoted"].any():
        own, lots, terms = left_to_promotions(batch.lots, batch.rungs, batch.terms)
        promoted = batch._replace(lots=lots, rungs=batch.rungs[own], terms=terms)
        outcomes[own] = solve_batch(promoted).outcomes
    return outcomes
