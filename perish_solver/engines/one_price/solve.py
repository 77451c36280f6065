"""Solve shelves that have one price, and share each one's outcome among its lots."""

from typing import NamedTuple

import numpy as np

from perish_solver.engines.one_price.layout import (
    Shelf,
    is_change,
    new_walk,
    oldest_in,
    regular_rung,
    rung_before,
    shelf_of,
)
from perish_solver.engines.one_price.moves import is_allowed, keep_to_rules
from perish_solver.engines.one_price.search import best_path, least_money, without_markdowns
from perish_solver.engines.one_price.walk import follow
from perish_solver.engines.queues import fronts_of
from perish_solver.engines.results import OUTCOME
from perish_solver.numerics.arrays import Floats, Integers, Records
from perish_solver.numerics.jit import kernel

# A path that differs from the best in one period.
WEIGHED = np.dtype([("value", "f8"), ("is_allowed", "?"), ("pays", "?")], align=True)


class OnePriceShelves(NamedTuple):
    """Whole shelves of lots, each shelf's oldest first."""

    lots: Records  # LOT [lot]
    rungs: Records  # RUNG [lot, rung], the same for all the lots of a shelf
    trades: Records  # TRADE [lot]
    periods: Records  # PERIOD, one lot after another
    terms: Records  # TERM, likewise


class Followed(NamedTuple):
    outcomes: Records  # OUTCOME [lot]
    # Laid out like `OnePriceShelves.periods`:
    stock: Floats  # expected at the period's start
    path: Integers


class _Weighing(NamedTuple):
    period: int
    rungs: Records  # WEIGHED [rung], or empty if none is asked for


@kernel
def _shelf_at(shelves: OnePriceShelves, front: int) -> Shelf:
    stop = front + shelves.lots[front].lots_behind + 1
    own = shelves.lots[front:stop], shelves.rungs[front], shelves.trades[front:stop]
    return shelf_of(own[0], own[1], own[2], shelves.periods, shelves.terms)


@kernel
def _value_of(shelf: Shelf, path: Integers) -> float:
    return follow(shelf, path, new_walk(shelf), 0)


@kernel
def _marginal_value(shelf: Shelf, path: Integers, i: int, value: float) -> float:
    """Of lot i's last unit, on the same path."""
    lots = shelf.lots.copy()
    if not lots[i].stock_levels:
        return 0.0
    units = lots[i].stock // lots[i].stock_levels
    lots[i].stock, lots[i].stock_levels = lots[i].stock - units, lots[i].stock_levels - 1
    with_less = shelf_of(lots, shelf.rungs, shelf.trades, shelf.periods, shelf.terms)
    return (value - _value_of(with_less, path)) / units


@kernel
def _record(shelf: Shelf, path: Integers, front: int, followed: Followed) -> None:
    """What is the whole shelf's is shared: a change's cost equally, and other margin by stock."""
    walk = new_walk(shelf)
    value, all_stock = follow(shelf, path, walk, 0), walk.stock[0].sum()
    for i, lot in enumerate(shelf.lots):
        outcome = followed.outcomes[front + i]
        for t in range(lot.periods):
            followed.stock[lot.first_period + t] = walk.stock[t, i]
            followed.path[lot.first_period + t] = path[t]
            outcome.sold += walk.sold[t, i]
            outcome.revenue += walk.sold[t, i] * shelf.rungs[path[t]].price
            if is_change(shelf, t, rung_before(shelf, path, t), path[t]):
                unexpired = len(shelf.lots) - oldest_in(shelf, t)
                outcome.relabel += lot.change_cost / unexpired + lot.sticker_cost * walk.stock[t, i]
        share = lot.stock / all_stock if all_stock else 1 / len(shelf.lots)
        outcome.displaced = -walk.other_margin.sum() * share
        outcome.waste, outcome.penalty = lot.stock - outcome.sold, walk.penalty[lot.periods - 1, i]
        costs = outcome.displaced + outcome.penalty + outcome.relabel
        outcome.value = outcome.revenue + lot.salvage * outcome.waste - costs
        outcome.marginal_value = _marginal_value(shelf, path, i, value)


@kernel
def _weigh(shelf: Shelf, best: Integers, weighing: _Weighing) -> None:
    t, least = weighing.period, least_money(shelf)
    for k, weighed in enumerate(weighing.rungs):
        path, walk = best.copy(), new_walk(shelf)
        path[t] = k
        keep_to_rules(shelf, path, t + 1)
        weighed.value = follow(shelf, path, walk, 0)
        weighed.is_allowed = is_allowed(shelf, t, rung_before(shelf, best, t), k)
        weighed.pays = walk.money[-1] >= least


@kernel
def _follow_shelves(
    shelves: OnePriceShelves,
    fronts: Integers,
    may_cut: bool,
    weighing: _Weighing,
    whole: Followed,
    today: Followed,
) -> None:
    for front in fronts:
        shelf = _shelf_at(shelves, front)
        path = best_path(shelf) if may_cut else without_markdowns(shelf)
        _record(shelf, path, front, whole)
        if len(weighing.rungs):
            _weigh(shelf, path, weighing)
        if may_cut:
            path[shelf.lots[-1].periods_today :] = regular_rung(shelf)
            keep_to_rules(shelf, path, shelf.lots[-1].periods_today)
            _record(shelf, path, front, today)


def _solve(
    shelves: OnePriceShelves, may_cut: bool, weighing: _Weighing
) -> tuple[Followed, Records]:
    count = len(shelves.periods)
    whole, today = (
        Followed(np.zeros(len(shelves.lots), OUTCOME), np.zeros(count), np.zeros(count, np.int64))
        for _ in range(2)
    )
    fronts = fronts_of(shelves.lots["lots_behind"])
    _follow_shelves(shelves, fronts, may_cut, weighing, whole, today)
    return whole, today.outcomes


def solve_shelves(shelves: OnePriceShelves, *, may_cut: bool = True) -> tuple[Followed, Records]:
    """Also the outcomes if the prices are cut only today, where they may be cut."""
    return _solve(shelves, may_cut, _Weighing(0, np.zeros(0, WEIGHED)))


def weigh_rungs(one_shelf: OnePriceShelves, t: int) -> Records:
    """Each rung in period t. The rest of the best path stays, as far as the rules then allow."""
    weighing = _Weighing(t, np.zeros(one_shelf.rungs.shape[1], WEIGHED))
    _solve(one_shelf, True, weighing)
    return weighing.rungs
