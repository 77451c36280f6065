"""Which paths the rules allow.

The ladder's own rules hold from one review to the next. But a cut is made for the oldest lot, and
must not outlive it. So once a lot expires, or an override ends, the price starts again from the
regular one.
"""

import numpy as np

from perish_solver.engines.ladder.terms import may_hold, may_show, rung_if_left
from perish_solver.engines.one_price.layout import (
    Shelf,
    oldest_in,
    regular_rung,
    rung_before,
    term_in,
)
from perish_solver.numerics.arrays import Integers
from perish_solver.numerics.jit import inline, kernel, kernel_no_alloc


@inline
def starts_again(shelf: Shelf, t: int) -> bool:
    if t == 0:
        return shelf.trades[0].starts_again
    return oldest_in(shelf, t) != oldest_in(shelf, t - 1) or t == shelf.lots[-1].pinned_periods


@kernel_no_alloc
def is_allowed(shelf: Shelf, t: int, j: int, k: int) -> bool:
    """Whether period t may show rung k, after rung j."""
    term = term_in(shelf, t)
    if t < shelf.lots[-1].pinned_periods:
        return k == max(shelf.lots[-1].pinned_rung, term.top)
    j = rung_if_left(term, regular_rung(shelf) if starts_again(shelf, t) else j)
    before = shelf.rungs[j]
    if j == k:
        return may_hold(term, before, j)
    if term.is_closed and may_hold(term, before, j):
        return False
    may_cut = t >= shelf.lots[oldest_in(shelf, t)].first_markdown
    return before.first_move <= k <= before.last_move and may_show(term, shelf.rungs[k], k, may_cut)


@kernel_no_alloc
def keep_to_rules(shelf: Shelf, path: Integers, first: int) -> None:
    """Put the nearest allowed rung in place of each one that is not, from this period on."""
    for t in range(first, len(path)):
        j, wanted = rung_before(shelf, path, t), path[t]
        if not is_allowed(shelf, t, j, wanted):
            gap = len(shelf.rungs)
            for k in range(len(shelf.rungs)):
                if abs(k - wanted) < gap and is_allowed(shelf, t, j, k):
                    path[t], gap = k, abs(k - wanted)


@kernel
def count_paths(shelf: Shelf) -> float:
    rungs = len(shelf.rungs)
    ending_on = np.zeros((shelf.lots[-1].periods + 1, rungs))
    ending_on[0, shelf.lots[0].shelf], count = 1, 0.0
    for t in range(shelf.lots[-1].periods):
        count = 0.0
        for j in range(rungs):
            for k in range(rungs):
                paths = ending_on[t, j] if is_allowed(shelf, t, j, k) else 0.0
                ending_on[t + 1, k] += paths
                count += paths
    return count


@kernel_no_alloc
def to_next_path(shelf: Shelf, path: Integers) -> int:
    """Go on through the allowed paths, from the dearest. Return the first period that changed.

    After the last path, that is −1.
    """
    for t in range(len(path) - 1, -1, -1):
        for k in range(path[t] + 1, len(shelf.rungs)):
            if is_allowed(shelf, t, rung_before(shelf, path, t), k):
                for later in range(t, len(path)):
                    path[later] = k if later == t else 0
                keep_to_rules(shelf, path, t + 1)
                return t
    return -1
