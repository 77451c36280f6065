"""The continuous engine, for a frame of lots."""

import datetime as dt
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from perish_solver import limits
from perish_solver.engines.continuous.lot_queue import (
    ContinuousLot,
    Stretch,
    follow_queue,
    solve_queue,
)
from perish_solver.engines.continuous.offers import SEGMENT
from perish_solver.engines.curves import CURVES, EXPONENTIAL
from perish_solver.engines.queues import queue_spans
from perish_solver.engines.results import OUTCOME
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.settings import ROUNDINGS, Settings
from perish_solver.names import SHELF_KEY
from perish_solver.numerics.arrays import Flags, Floats, Records
from perish_solver.planning.calendar import DayPeriods, Periods, days_on_sale, review_periods
from perish_solver.planning.columns import column, joined_notes, lots_behind, note_where
from perish_solver.planning.rules import in_sale_units, with_rules
from perish_solver.planning.rungs import daily_sales
from perish_solver.planning.screening import WorkLimit
from perish_solver.runs.promotions import LOWEST_PROMOTION
from perish_solver.solving.continuous_rows import joined_rows, rows_of_lot
from perish_solver.solving.protocol import EngineResult, LotState, PriceOption, ranked

Lot = dict[str, Any]


class ContinuousEngine:
    """The paper's model: at most one customer a slot, and a new price after any sale."""

    sweep_lots = 150
    report_lots = 150
    why_no_sheet: str | None = (
        "The continuous engine needs electronic labels, so it has no printed sheet."
    )

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def day_periods(self) -> DayPeriods:
        """Short slots, among which each review period's traffic is spread evenly."""
        reviews, shares = review_periods(self.settings.day)
        starts = np.arange(reviews[0], reviews[-1], self.settings.day.slot_minutes)
        bounds = np.append(starts, reviews[-1])
        traffic_so_far = np.interp(bounds, reviews, np.append(0, shares.cumsum()))
        return DayPeriods(bounds, np.diff(traffic_so_far))

    def work_limit(self, date: dt.date) -> WorkLimit:
        states = days_on_sale(date) * len(self.day_periods().shares) * in_sale_units("most_on_hand")
        too_many = states.sum().over(SHELF_KEY) > limits.MAX_CONTINUOUS_QUEUE_STATES
        return WorkLimit(states, limits.MAX_CONTINUOUS_STATES, "Use longer slots.", too_many)

    def are_too_many(self, lot_inputs: pl.DataFrame, date: dt.date) -> Flags:
        return lot_inputs.select(self.work_limit(date).may_be_too_many).to_series().to_numpy()

    def unused_inputs(self, chain: Chain) -> list[str]:
        sections = self.settings.prices, *self.settings.categories.values()
        given = set().union(*(section.model_fields_set for section in sections))
        unused = sorted(given & {"discounts", "markdown_only", *ROUNDINGS})
        if (chain.demand["dispersion"] > 1).any():
            unused.append("dispersion")
        return [f"The continuous engine makes no use of {', '.join(unused)}."] if unused else []

    def with_rules(self, lot_inputs: pl.DataFrame) -> pl.DataFrame:
        return with_rules(lot_inputs, self.settings).with_columns(markdown_only=False)

    def solve(self, lots: pl.DataFrame, periods: Periods) -> EngineResult:
        problems, never_cut = _problems(lots, periods), _never_cut(lots, periods)
        outcomes, today, baseline = np.zeros((3, lots.height), OUTCOME)
        rows, paths, stocks = [], [], []
        shown = "regular_price", "current_price"
        lowest = column(lots, pl.min_horizontal("floor_price", *shown, LOWEST_PROMOTION))[:, 0]
        highest = column(lots, pl.max_horizontal(shown))[:, 0]
        for span in queue_spans(lots_behind(lots)):
            queue, solved, held = (
                problems[span],
                solve_queue(problems[span]),
                solve_queue(never_cut[span]),
            )
            follow_queue(queue, held, baseline[span])
            for tables, later, count in zip(solved, held, periods.today[span], strict=True):
                later.prices[:count], later.chances[:count] = (
                    tables.prices[:count],
                    tables.chances[:count],
                )
            follow_queue(queue, held, today[span])
            expected = follow_queue(queue, solved, outcomes[span])
            for i, (tables, stock) in enumerate(zip(solved, expected, strict=True), span.start):
                published = tables.prices[: periods.published[i]]
                rows.append(rows_of_lot(published, lowest[i], highest[i]))
                paths.append(_likely_prices(tables.prices, stock))
                stocks.append(stock)
        is_capped = _at_regular(lots) * np.maximum.reduceat(periods.traffic, periods.first) > 1
        return EngineResult(
            rows=joined_rows(rows),
            path=np.concatenate(paths),
            stock=np.concatenate(stocks),
            outcomes=outcomes,
            today=today,
            changes_today=periods.today > 0,
            baseline=baseline,
            shelf_prices=pl.repeat(None, lots.height, dtype=pl.List(pl.Float64), eager=True),
            approximate=is_capped,
            notes=joined_notes(
                lots,
                note_where(
                    pl.col("floor_price") > pl.col("regular_price"),
                    "no markdown: the floor is above the regular price",
                ),
                note_where(
                    is_capped, "demand is capped at one customer a slot: shorten slot_minutes"
                ),
            ),
        )

    def options(self, state: LotState) -> list[PriceOption]:
        """The engine's own price, beside the regular one and each tenth off it."""
        t, n, row = state.period, state.stock, state.lots[state.lot]
        queue = _problems(state.lots, state.periods)[state.lot :]
        lot, tables = queue[0], solve_queue(queue)[0]
        regular = state.periods.full_prices[state.periods.first[state.lot] + t]
        prices = np.unique([*_tenths_off(lot, regular, t), regular, tables.prices[t, n]])[::-1]
        chances = lot.rates[t] * daily_sales(row, prices[None])[0]
        if_unsold, if_sold = tables.values[t + 1, n], tables.values[t + 1, n - 1]
        options = []
        for price, chance in zip(prices, chances, strict=True):
            gain = min(1, chance) * (price - (if_unsold - if_sold))
            barred = "one customer a slot" if chance > 1 + 1e-9 and price < regular else None
            if t < state.periods.pinned[state.lot]:
                barred = None if price == tables.prices[t, n] else "the override"
            options.append(PriceOption(price, chance, (if_unsold + gain) * lot.sale_unit, barred))
        return ranked(options)


def _at_regular(lots: pl.DataFrame) -> Floats:
    return daily_sales(lots, column(lots, "regular_price"))[:, 0]


def _segments(lot: Lot, regular: float) -> Records:
    """The lot's demand curve up to this full price. Between points it is exponential."""
    sale_unit = lot["sale_unit"] or 1.0
    if lot["point_prices"] is None:
        curve = lot["demand_price"], lot["elasticity"], CURVES.index(lot["curve"])
        return np.array([(0, regular, lot["daily_units"] / sale_unit, *curve)], SEGMENT)
    points = zip(lot["point_prices"], lot["point_units"], strict=True)
    spans = [
        (low, high, units / sale_unit, low, low * np.log(fewer / units) / (high - low), EXPONENTIAL)
        for (low, units), (high, fewer) in pairwise(points)
    ]
    below = [(low, min(high, regular), *curve) for low, high, *curve in spans if low < regular]
    # The regular price is on offer even outside the points, on the nearest span's curve.
    _, _, *nearest = below[-1] if below else spans[0]
    return np.array([*below, (regular, regular, *nearest)], SEGMENT)


def _only_at(lot: Lot, price: float) -> Records:
    """A curve that has just this price."""
    segments = _segments(lot, price)[-1:]
    segments["low"] = price
    return segments


def _stretches(lot: Lot, full_prices: Floats, pinned_periods: int) -> list[Stretch]:
    changes = np.flatnonzero(np.diff(full_prices)) + 1
    return [
        Stretch(start, stop, _only_at(lot, min(lot["override_price"], full_prices[start])))
        if start < pinned_periods
        else Stretch(start, stop, _segments(lot, full_prices[start]))
        for start, stop in pairwise(sorted({0, pinned_periods, *changes, len(full_prices)}))
    ]


def _problems(lots: pl.DataFrame, periods: Periods) -> list[ContinuousLot]:
    problems = []
    for i, lot in enumerate(lots.iter_rows(named=True)):
        sale_unit, regular = lot["sale_unit"] or 1.0, lot["regular_price"]
        rates = periods.traffic[periods.of_lot(i)]
        too_early = np.arange(len(rates)) < periods.first_markdown[i]
        problems.append(
            ContinuousLot(
                stock=lot["stock"],
                sale_unit=sale_unit,
                stretches=_stretches(
                    lot, periods.full_prices[periods.of_lot(i)], periods.pinned[i]
                ),
                ticks=lot["ticks"],
                allowance=round(lot["allowance"] / sale_unit),
                penalty=lot["penalty"],
                salvage=lot["salvage_value"],
                rates=rates,
                floors=np.where(too_early, regular, lot["floor_price"]),
            )
        )
    return problems


def _never_cut(lots: pl.DataFrame, periods: Periods) -> list[ContinuousLot]:
    unpinned = replace(periods, pinned=0 * periods.pinned)
    return _problems(lots.with_columns(floor_price=np.inf), unpinned)


def _likely_prices(prices: Floats, expected_stock: Floats) -> Floats:
    stock = np.maximum(1, np.floor(expected_stock + 0.5).astype(int))
    return prices[np.arange(len(stock)), stock]


def _tenths_off(lot: ContinuousLot, regular: float, t: int) -> Floats:
    tenths = np.floor(regular * np.arange(0.1, 0.95, 0.1) * lot.ticks + 0.5) / lot.ticks
    least = max(min(lot.floors[t], regular), lot.stretches[-1].segments["low"].min())
    return tenths[(tenths >= least) & (tenths < regular)]
