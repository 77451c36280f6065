"""Put a frame of lots to the ladder engine."""

from dataclasses import replace

import numpy as np
import polars as pl

from perish_solver import limits
from perish_solver.demand.curves import KEY
from perish_solver.engines.batch import Batch, solve_batch
from perish_solver.engines.layout import LOT, fronts_of
from perish_solver.engines.model import Integers
from perish_solver.engines.policy_rows import unpack_rows
from perish_solver.inputs.settings import Settings
from perish_solver.planning.answer import Answer
from perish_solver.planning.calendar import Periods
from perish_solver.planning.rules import STEP
from perish_solver.planning.rungs import Ladders, joined_notes, ladders_of

_COARSE = "too large to solve exactly, so solved on a coarser grid of stock"


def lots_behind(lots: pl.DataFrame) -> Integers:
    """How many later lots of the same product follow each one."""
    changes = lots.select(pl.any_horizontal(pl.col(KEY).ne_missing(pl.col(KEY).shift(-1))))
    lasts = np.flatnonzero(changes.to_series())
    return np.repeat(lasts, np.diff(lasts, prepend=-1)) - np.arange(lots.height)


def as_batch(lots: pl.DataFrame, periods: Periods, ladders: Ladders) -> Batch:
    records = np.zeros(lots.height, LOT)
    from_frame = lots.select(
        "stock",
        "dispersion",
        "change_cost",
        "sticker_cost",
        allowance=(pl.col("allowance") / STEP).round(),
        penalty=pl.col("penalty") * STEP,
        salvage=pl.col("salvage_value") * STEP,
    )
    for values in from_frame:
        records[values.name] = values.to_numpy()
    records["behind"] = lots_behind(lots)
    records["periods"], records["first_period"] = periods.count, periods.first
    records["published"], records["first_markdown"] = periods.published, periods.first_markdown
    records["rungs"], records["shelf"] = ladders.count, ladders.shelf
    batch = Batch(records, ladders.rungs, periods.traffic, periods.per_day)
    records["cells"] = _cells(batch)
    return batch


def _cells(batch: Batch) -> Integers:
    """A cell a unit wherever that is within the limits on work; else a fixed number in all."""
    lots, in_line = batch.lots, batch.in_line
    fronts = fronts_of(lots["behind"])
    sizes = lots["behind"][fronts] + 1

    def of_product(combine: np.ufunc, values: np.ndarray) -> np.ndarray:
        return np.repeat(combine.reduceat(values, fronts), sizes)

    stock = of_product(np.add, lots["stock"])
    busiest = np.maximum.reduceat(batch.traffic, lots["first_period"])
    mean = of_product(np.maximum, busiest * np.nanmax(batch.rungs["lift"], axis=1))
    spread = 16 * np.sqrt(mean * lots["dispersion"]) + 16 * lots["dispersion"]
    # A line takes several passes, each through every arrival, and keeps its values as doubles.
    counts = np.where(in_line, 20 * (mean + spread), np.minimum(stock, spread))
    states = of_product(np.add, lots["periods"] * lots["rungs"]) * stock
    is_exact = states * np.where(in_line, 4, 1) <= limits.MAX_LADDER_STATES
    is_exact &= (states * counts <= limits.MAX_EXACT_WORK) & (stock <= limits.MAX_EXACT_UNITS)
    coarse = np.clip(lots["stock"] * limits.COARSE_CELLS // stock, 1, lots["stock"])
    return np.where(of_product(np.logical_and, is_exact), lots["stock"], coarse)


def _without_markdowns(batch: Batch) -> Batch:
    """The same lots, each held at the first price that it may show."""
    lots = batch.lots.copy()
    index, shelf = np.arange(len(lots)), lots["shelf"]
    regular = batch.rungs["early"].argmax(axis=1)
    held = batch.rungs[index, np.where(batch.rungs["holdable"][index, shelf], shelf, regular), None]
    held["top"], held["bottom"] = 1, 0
    lots["rungs"], lots["shelf"], lots["published"] = 1, 0, 0
    # At one price, the periods of a lot that has its customers to itself add up to one period.
    alone = ~batch.in_line
    traffic, first = batch.traffic.copy(), lots["first_period"]
    traffic[first[alone]] = np.add.reduceat(batch.traffic, first)[alone]
    lots["periods"][alone] = 1
    return replace(batch, lots=lots, rungs=held, traffic=traffic)


def answer_on_ladder(lots: pl.DataFrame, periods: Periods, settings: Settings) -> Answer:
    ladders = ladders_of(lots, settings)
    batch = as_batch(lots, periods, ladders)
    solved = solve_batch(batch)
    is_coarse = batch.lots["cells"] < batch.lots["stock"]
    shelf_prices = pl.Series(ladders.prices).arr.to_list().list.eval(pl.element().drop_nans())
    return Answer(
        outcomes=solved.outcomes,
        baseline=solve_batch(_without_markdowns(batch)).outcomes,
        rows=unpack_rows(batch.lots, ladders.prices, solved.rows, solved.extents),
        path=ladders.prices[periods.lot, solved.path],
        stock=solved.stock,
        shelf_prices=shelf_prices,
        approximate=batch.in_line | is_coarse,
        notes=joined_notes(
            lots, pl.lit(ladders.notes), pl.when(pl.Series(is_coarse)).then(pl.lit(_COARSE))
        ),
    )
