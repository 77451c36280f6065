"""Find a shelf's best path of prices.

A till cannot see the stock, so the path is fixed in advance, and no recursion over stock gives it.
Where there are few paths, all are tried. Otherwise the search starts with no markdown, and takes
each of these changes that gains, until none does. A stretch runs from one fresh start of the price
to the next.

    a rung in one period; from there to the end of its stretch; or from the stretch's start to there
    one period a rung lower and another a rung higher

A cost for each change of price makes ridges, so it then also starts from each rung held throughout.
"""

from typing import NamedTuple

import numpy as np

from perish_solver.engines.one_price.layout import Shelf, Walk, new_walk, regular_rung, rung_before
from perish_solver.engines.one_price.moves import (
    count_paths,
    is_allowed,
    keep_to_rules,
    starts_again,
    to_next_path,
)
from perish_solver.engines.one_price.walk import copy_start, follow
from perish_solver.numerics.arrays import Integers
from perish_solver.numerics.jit import inline, kernel, kernel_no_alloc

_MOST_SWEEPS = 30
_MOST_TIMES = 48  # a longer path is changed only at about so many of its periods
_TIE = 1e-9  # of the stock's worth
_LEAST_WASTE = 1e-4  # units: a shelf that risks less needs no markdown


class _Search(NamedTuple):
    path: Integers  # the best so far
    walk: Walk
    trial: Integers
    trial_walk: Walk
    slack: float
    least_money: float


@inline
def _beats(search: _Search, walk: Walk, value: float) -> bool:
    return walk.value[-1] > value + search.slack and walk.money[-1] >= search.least_money


@kernel_no_alloc
def _try(shelf: Shelf, search: _Search) -> bool:
    """Take the trial path if it gains. Either way, leave it the same as the best."""
    path, trial, first = search.path, search.trial, 0
    keep_to_rules(shelf, trial, 0)
    while first < len(path) and trial[first] == path[first]:
        first += 1
    copy_start(search.walk, search.trial_walk, first)
    follow(shelf, trial, search.trial_walk, first)
    gains = first < len(path) and _beats(search, search.trial_walk, search.walk.value[-1])
    for t in range(first, len(path)):
        path[t] = trial[t] = trial[t] if gains else path[t]
    if gains:
        follow(shelf, path, search.walk, first)
    return gains


@inline
def _try_rung(shelf: Shelf, search: _Search, start: int, stop: int, k: int) -> bool:
    for t in range(start, stop):
        search.trial[t] = k
    return _try(shelf, search)


@inline
def _stretch_of(shelf: Shelf, t: int) -> tuple[int, int]:
    start, stop = t, t + 1
    while start > 0 and not starts_again(shelf, start):
        start -= 1
    while stop < shelf.lots[-1].periods and not starts_again(shelf, stop):
        stop += 1
    return start, stop


@inline
def _is_a_time(shelf: Shelf, t: int) -> bool:
    every = (shelf.lots[-1].periods - 1) // _MOST_TIMES + 1
    return t >= shelf.lots[-1].pinned_periods and (t % every == 0 or starts_again(shelf, t))


@kernel_no_alloc
def _sweep_rungs(shelf: Shelf, search: _Search) -> bool:
    gains = False
    for t in range(len(search.path)):
        start, stop = _stretch_of(shelf, t)
        for k in range(len(shelf.rungs) if _is_a_time(shelf, t) else 0):
            gains |= _try_rung(shelf, search, t, stop, k)
            if t + 1 < stop:
                gains |= _try_rung(shelf, search, start, t + 1, k)
                gains |= t > start and _try_rung(shelf, search, t, t + 1, k)
    return gains


@inline
def _can_nudge(shelf: Shelf, path: Integers, t: int, by: int) -> bool:
    """Whether period t alone can move by a rung."""
    k = path[t] + by
    return (
        _is_a_time(shelf, t)
        and 0 <= k < len(shelf.rungs)
        and is_allowed(shelf, t, rung_before(shelf, path, t), k)
        and (t + 1 == len(path) or is_allowed(shelf, t + 1, k, path[t + 1]))
    )


@kernel_no_alloc
def _sweep_pairs(shelf: Shelf, search: _Search) -> bool:
    gains, path = False, search.path
    for up in range(len(path)):
        for down in range(len(path) if _can_nudge(shelf, path, up, -1) else 0):
            if up != down and _can_nudge(shelf, path, down, 1) and _can_nudge(shelf, path, up, -1):
                search.trial[up], search.trial[down] = path[up] - 1, path[down] + 1
                gains |= _try(shelf, search)
    return gains


@inline
def _waste(shelf: Shelf, walk: Walk) -> float:
    wasted = 0.0
    for i, lot in enumerate(shelf.lots):
        wasted += walk.stock[lot.periods - 1, i] - walk.sold[lot.periods - 1, i]
    return wasted


@kernel
def without_markdowns(shelf: Shelf) -> Integers:
    """The path that keeps as near to the regular price as it may."""
    path = np.full(shelf.lots[-1].periods, regular_rung(shelf))
    keep_to_rules(shelf, path, 0)
    return path


@kernel_no_alloc
def _copy(source: Integers, target: Integers) -> None:
    for t in range(len(source)):
        target[t] = source[t]


@kernel_no_alloc
def _start_from(shelf: Shelf, search: _Search, k: int) -> None:
    """The path that keeps as near to rung k as it may."""
    for t in range(len(search.path)):
        search.path[t] = k
    keep_to_rules(shelf, search.path, 0)
    _copy(search.path, search.trial)
    follow(shelf, search.path, search.walk, 0)


@kernel_no_alloc
def _try_all(shelf: Shelf, search: _Search, best: Integers, value: float) -> None:
    _start_from(shelf, search, 0)
    changed = 0
    while changed >= 0:
        follow(shelf, search.path, search.walk, changed)
        if _beats(search, search.walk, value):
            value = search.walk.value[-1]
            _copy(search.path, best)
        changed = to_next_path(shelf, search.path)


@kernel_no_alloc
def _climb(shelf: Shelf, search: _Search, best: Integers, value: float) -> None:
    regular, lot = regular_rung(shelf), shelf.lots[0]
    has_ridges = lot.change_cost or lot.sticker_cost or lot.visit_cost
    for k in range(regular, len(shelf.rungs) if has_ridges else regular + 1):
        _start_from(shelf, search, k)
        for _ in range(_MOST_SWEEPS):
            if not (_sweep_rungs(shelf, search) or _sweep_pairs(shelf, search)):
                break
        if _beats(search, search.walk, value):
            value = search.walk.value[-1]
            _copy(search.path, best)


@kernel
def least_money(shelf: Shelf) -> float:
    """What a path must bring, penalties aside."""
    walk = new_walk(shelf)
    follow(shelf, without_markdowns(shelf), walk, 0)
    return walk.money[-1] if shelf.trades[0].must_pay else -np.inf


@kernel
def best_path(shelf: Shelf) -> Integers:
    best, walk, trade = without_markdowns(shelf), new_walk(shelf), shelf.trades[0]
    value = follow(shelf, best, walk, 0)
    if _waste(shelf, walk) > _LEAST_WASTE:
        slack = _TIE * shelf.rungs[0].price * shelf.firsts[-1] * shelf.units_per_place
        search = _Search(best.copy(), walk, best.copy(), new_walk(shelf), slack, least_money(shelf))
        if count_paths(shelf) <= trade.most_paths:
            _try_all(shelf, search, best, value)
        else:
            _climb(shelf, search, best, value)
    return best
