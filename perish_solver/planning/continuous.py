"""Put a frame of lots to the continuous engine.

With one customer at a time, lots of one product are solved exactly: a lot's empty shelf is worth
the value of the lots behind it, and the next lot comes on sale when it sells out or expires.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from perish_solver.engines.continuous_kernel import PIECE, follow, solve_curve
from perish_solver.engines.layout import OUTCOME, fronts_of
from perish_solver.engines.model import CURVES, EXPONENTIAL, Floats, Records
from perish_solver.engines.policy_rows import PolicyRows
from perish_solver.planning.answer import Answer
from perish_solver.planning.calendar import Periods
from perish_solver.planning.ladder import lots_behind
from perish_solver.planning.rungs import column, daily_sales, joined_notes

Lot = dict[str, Any]


@dataclass(frozen=True)
class Problem:
    """One lot. Money is divided by the size of a step, so that a sale earns the shelf price."""

    pieces: Records
    rates: Floats
    floors: Floats
    tolls: Floats  # the margin displaced in a period, which is the same at every price
    ticks: float
    salvage: float
    penalties: Floats  # by the stock left at expiry
    step: float


@dataclass(frozen=True)
class Tables:
    values: Floats
    prices: Floats
    chances: Floats


def _pieces(lot: Lot, step: float) -> Records:
    regular = lot["regular_price"]
    if lot["point_prices"] is None:
        curve = lot["demand_price"], lot["elasticity"], CURVES.index(lot["curve"])
        return np.array([(0, regular, lot["daily_units"] / step, *curve)], PIECE)
    points = zip(lot["point_prices"], lot["point_units"], strict=True)
    spans = [
        (low, high, units / step, low, low * np.log(fewer / units) / (high - low), EXPONENTIAL)
        for (low, units), (high, fewer) in pairwise(points)
    ]
    below = [(low, min(high, regular), *rest) for low, high, *rest in spans if low < regular]
    return np.array([*below, (regular, regular, *(below or spans[:1])[-1][2:])], PIECE)


def problems_of(lots: pl.DataFrame, periods: Periods) -> list[Problem]:
    at_regular = daily_sales(lots, column(lots, "regular_price"))[:, 0]
    problems = []
    for i, lot in enumerate(lots.iter_rows(named=True)):
        step, regular = lot["sale_unit"] or 1.0, lot["regular_price"]
        rates = periods.traffic[periods.first[i] :][: periods.count[i]]
        too_early = np.arange(len(rates)) < periods.first_markdown[i]
        margin = regular - lot["unit_cost"] if lot["restocked"] else 0.0
        beyond = np.arange(lot["stock"] + 1) - round(lot["allowance"] / step)
        problems.append(
            Problem(
                pieces=_pieces(lot, step),
                rates=rates,
                floors=np.where(too_early, regular, lot["floor_price"]),
                tolls=margin * np.minimum(1, rates * at_regular[i]),
                ticks=lot["ticks"],
                salvage=lot["salvage_value"],
                penalties=lot["penalty"] * np.maximum(0, beyond),
                step=step,
            )
        )
    return problems


def solve_queue(queue: list[Problem]) -> list[Tables]:
    """Each lot's tables, from the last lot forward. Its values include the lots behind it."""
    solved: list[Tables] = []
    for lot in reversed(queue):
        periods, size = len(lot.rates), len(lot.penalties)
        values = np.empty((periods + 1, size))
        values[:, 0] = solved[0].values[: periods + 1, -1] if solved else 0
        values[-1] = values[-1, 0] + lot.salvage * np.arange(size) - lot.penalties
        tables = Tables(values, np.empty((periods, size)), np.empty((periods, size)))
        solve_curve(lot.pieces, lot.rates, lot.floors, lot.tolls, lot.ticks, *vars(tables).values())
        solved.insert(0, tables)
    return solved


def follow_queue(queue: list[Problem], solved: list[Tables], outcomes: Records) -> list[Floats]:
    """Fill each lot's outcome, and return its expected stock in each period."""
    stocks, handed_on = [], np.ones(1)
    for lot, tables, outcome in zip(queue, solved, outcomes, strict=True):
        periods, stock = len(lot.rates), len(lot.penalties) - 1
        entries = np.zeros(periods + 1)
        entries[: len(handed_on)] = handed_on
        revenue, sold, sold_out, final = follow(tables.prices, tables.chances, entries)
        final[-1] += entries[-1]  # it never reached the front
        on_sale = entries[:-1].cumsum() - sold_out.cumsum() + sold_out
        waste, penalty, displaced = stock - sold.sum(), final @ lot.penalties, on_sale @ lot.tolls
        money = {
            "value": revenue - displaced + lot.salvage * waste - penalty,
            "marginal_value": entries @ (tables.values[:, -1] - tables.values[:, -2]),
            "revenue": revenue,
            "displaced": displaced,
            "penalty": penalty,
        }
        for name, amount in money.items():
            outcome[name] = amount * lot.step
        outcome["sold"], outcome["waste"] = sold.sum(), waste
        stocks.append(stock - sold.cumsum() + sold)
        handed_on = np.append(0, sold_out)
        handed_on[-1] += final[1:].sum()
    return stocks


def _rows(lot: Lot, prices: Floats, first_period: int) -> PolicyRows:
    """A row for each run of stock levels with one price. The shelf price plays no part."""
    period, start = np.nonzero(prices[:, 1:] != prices[:, :-1])
    is_last = np.append(start[1:] == 0, True)[: len(start)]
    limits = [lot["floor_price"], lot["regular_price"], lot["current_price"]]
    return PolicyRows(
        period=period + first_period,
        stock_from=start.astype(float) + 1,
        stock_to=np.where(is_last, float(lot["stock"]), np.roll(start, -1)),
        current_from=np.full(len(start), min(limits)),
        current_to=np.full(len(start), max(limits[1:])),
        price=prices[period, start + 1],
    )


def answer_continuously(lots: pl.DataFrame, periods: Periods) -> Answer:
    problems, behind = problems_of(lots, periods), lots_behind(lots)
    outcomes, baseline = np.zeros((2, lots.height), OUTCOME)
    rows, paths, stocks = [], [], []
    for start in fronts_of(behind).tolist():
        span = slice(start, start + behind[start] + 1)
        held = [replace(lot, floors=np.full_like(lot.floors, np.inf)) for lot in problems[span]]
        follow_queue(held, solve_queue(held), baseline[span])
        solved = solve_queue(problems[span])
        expected = follow_queue(problems[span], solved, outcomes[span])
        for i, (tables, stock) in enumerate(zip(solved, expected, strict=True), start):
            published = tables.prices[: periods.published[i]]
            rows.append(_rows(lots.row(i, named=True), published, periods.first[i]))
            likely = np.maximum(1, np.floor(stock + 0.5).astype(int))
            paths.append(tables.prices[np.arange(len(stock)), likely])
            stocks.append(stock)

    at_regular = daily_sales(lots, column(lots, "regular_price"))[:, 0]
    capped = at_regular * np.maximum.reduceat(periods.traffic, periods.first) > 1
    notes = joined_notes(
        lots,
        pl.when(pl.col("floor_price") > pl.col("regular_price")).then(
            pl.lit("no markdown: the floor is above the regular price")
        ),
        pl.when(pl.Series(capped)).then(
            pl.lit("demand is capped at one customer a slot: shorten slot_minutes")
        ),
    )

    return Answer(
        outcomes=outcomes,
        baseline=baseline,
        rows=PolicyRows(*map(np.concatenate, zip(*rows, strict=True))),
        path=np.concatenate(paths),
        stock=np.concatenate(stocks),
        shelf_prices=pl.repeat(None, lots.height, dtype=pl.List(pl.Float64), eager=True),
        approximate=capped,
        notes=notes,
    )
