"""A frame of lots as the ladder kernels' records."""

import numpy as np
import polars as pl

from perish_solver import limits
from perish_solver.engines.ladder.batch import Batch
from perish_solver.engines.ladder.layout import LOT, in_queue
from perish_solver.engines.queues import fronts_of
from perish_solver.numerics.arrays import Integers, Records
from perish_solver.planning.calendar import Periods
from perish_solver.planning.columns import lots_behind
from perish_solver.planning.rules import SALE_UNIT
from perish_solver.planning.rungs import Ladders


def lot_records(lots: pl.DataFrame, periods: Periods, ladders: Ladders) -> Records:
    """LOT records, with a stock level for each unit. Money is for one sale."""
    records = np.zeros(lots.height, LOT)
    from_frame = lots.select(
        "stock",
        "dispersion",
        "change_cost",
        "sticker_cost",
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
    records["rungs"], records["shelf"] = ladders.count, ladders.shelf
    return records


def as_batch(lots: pl.DataFrame, periods: Periods, ladders: Ladders) -> Batch:
    records = lot_records(lots, periods, ladders)
    batch = Batch(records, ladders.rungs, periods.traffic, periods.per_day)
    records["stock_levels"] = affordable_levels(batch)
    return batch


def affordable_levels(batch: Batch) -> Integers:
    """A level a unit wherever that is within the limits on work; else a fixed number a queue."""
    lots, queued = batch.lots, in_queue(batch.lots)
    fronts = fronts_of(lots["lots_behind"])
    sizes = lots["lots_behind"][fronts] + 1

    def over_queue(combine: np.ufunc, values: np.ndarray) -> np.ndarray:
        return np.repeat(combine.reduceat(values, fronts), sizes)

    stock = over_queue(np.add, lots["stock"])
    busiest = np.maximum.reduceat(batch.traffic, lots["first_period"])
    mean = over_queue(np.maximum, busiest * np.nanmax(batch.rungs["lift"], axis=1))
    spread = 16 * np.sqrt(mean * lots["dispersion"]) + 16 * lots["dispersion"]
    # A queue takes several passes, each through every arrival, and keeps its values as doubles.
    work_a_state = np.where(queued, 20 * (mean + spread), np.minimum(stock, spread))
    states = over_queue(np.add, lots["periods"] * lots["rungs"]) * stock
    is_exact = (
        (states * np.where(queued, 4, 1) <= limits.MAX_LADDER_STATES)
        & (states * work_a_state <= limits.MAX_EXACT_WORK)
        & (stock <= limits.MAX_EXACT_UNITS)
    )
    coarse = np.clip(lots["stock"] * limits.COARSE_STOCK_LEVELS // stock, 1, lots["stock"])
    return np.where(over_queue(np.logical_and, is_exact), lots["stock"], coarse)


def at_first_price(lots: Records, rungs: Records) -> tuple[Records, Records, Integers]:
    """The same lots with one rung each, and which it was: the first price that they may show."""
    lots, index, shelf = lots.copy(), np.arange(len(lots)), lots["shelf"]
    first = np.where(rungs["holdable"][index, shelf], shelf, rungs["regular"].argmax(axis=1))
    held = rungs[index, first, None]
    held["first_move"], held["last_move"] = 1, 0
    lots["rungs"], lots["shelf"], lots["published"] = 1, 0, 0
    return lots, held, first


def without_markdowns(batch: Batch) -> Batch:
    lots, rungs, _ = at_first_price(batch.lots, batch.rungs)
    # At one price, the periods of a lot that has its customers to itself add up to one period.
    alone, first, traffic = ~in_queue(lots), lots["first_period"], batch.traffic.copy()
    traffic[first[alone]] = np.add.reduceat(batch.traffic, first)[alone]
    lots["periods"][alone] = 1
    return Batch(lots, rungs, traffic, batch.reviews)
