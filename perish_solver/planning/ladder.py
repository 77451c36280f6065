"""Put a frame of lots to the ladder engine."""

from dataclasses import replace

import numpy as np
import polars as pl

from perish_solver.engines import policy_rows as row
from perish_solver.engines.batch import Batch, solve_batch
from perish_solver.engines.layout import LOT
from perish_solver.engines.model import Integers
from perish_solver.inputs.settings import Settings
from perish_solver.planning.answer import Answer, PolicyRows
from perish_solver.planning.calendar import Periods
from perish_solver.planning.rules import STEP
from perish_solver.planning.rungs import Ladders, ladders_of


def lots_behind(lots: pl.DataFrame) -> Integers:
    """How many later lots of the same product follow each one."""
    product = pl.struct("store_id", "sku").rle_id()
    behind = pl.int_range(pl.len() - 1, -1, -1).over(product)
    return lots.select(behind).to_series().to_numpy()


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
    records["cells"], records["behind"] = records["stock"], lots_behind(lots)
    records["periods"], records["first_period"] = periods.count, periods.first
    records["published"], records["first_markdown"] = periods.published, periods.first_markdown
    records["rungs"], records["shelf"] = ladders.count, ladders.shelf
    return Batch(records, ladders.rungs, periods.traffic, periods.per_day)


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
    rows, prices = solved.rows, ladders.prices.ravel()
    first_rung = periods.lot * ladders.prices.shape[1]
    period = rows[:, row.PERIOD].astype(np.int64)
    base = first_rung[period]
    shelf_prices = pl.Series(ladders.prices).arr.to_list().list.eval(pl.element().drop_nans())
    return Answer(
        outcomes=solved.outcomes,
        baseline=solve_batch(_without_markdowns(batch)).outcomes,
        rows=PolicyRows(
            period=period,
            stock_from=rows[:, row.STOCK_FROM],
            stock_to=rows[:, row.STOCK_TO],
            current_from=prices[base + rows[:, row.SHELF_LOW]],
            current_to=prices[base + rows[:, row.SHELF_HIGH]],
            price=prices[base + rows[:, row.CHOSEN]],
        ),
        path=prices[first_rung + solved.path],
        stock=solved.stock,
        shelf_prices=shelf_prices,
        approximate=batch.in_line,
        notes=ladders.notes,
    )
