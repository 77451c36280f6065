"""The records that describe a shelf with one price, beside the ladder engine's LOT and RUNG.

Its stock stands in one row of places, the oldest first. A place holds one unit, unless there are
too many. A path gives a rung for each period of the shelf's last lot.
"""

from typing import NamedTuple

import numpy as np

from perish_solver.engines.ladder.layout import PAD
from perish_solver.engines.ladder.terms import rung_if_left
from perish_solver.numerics.arrays import Floats, Integers, Record, Records
from perish_solver.numerics.jit import inline, kernel
from perish_solver.numerics.vector import LANES

# One for each lot. The first lot's speaks for the shelf.
TRADE = np.dtype(
    [
        ("freshest_share", "f8"),  # φ, which is 0 for one-off stock
        ("extra_dispersion", "f8"),  # of all the shelf's buyers: variance ÷ mean − 1
        ("unit_cost", "f8"),  # of a delivered pack
        ("most_paths", "i8"),  # if the rules allow no more, every one is tried
        ("must_pay", "?"),  # the penalty may not buy less waste with a loss of money
        ("starts_again", "?"),  # from the regular price, at the first review
    ],
    align=True,
)
# One for each period of each lot.
PERIOD = np.dtype(
    [
        ("traffic", "f8"),  # while this lot is the oldest one left
        ("footfall", "f8"),  # the same, whatever the dates
        ("delivered", "f8"),  # the chance that the shelf has packs that came after the count
        ("after_new", "f8"),  # what each extra sale goes on to cost, by moving later orders
    ]
)


class Shelf(NamedTuple):
    lots: Records  # LOT, the oldest first. `stock_levels` counts a lot's places.
    rungs: Records  # RUNG: the one ladder
    trades: Records  # TRADE
    periods: Records  # PERIOD, for the whole batch
    terms: Records  # TERM, likewise
    firsts: Integers  # lot i has the places from firsts[i] to firsts[i + 1] − 1
    units_per_place: float


class Walk(NamedTuple):
    """What a path leads to. Each array is indexed by period, and holds at the period's start."""

    front: Floats  # [t, PAD + place]: the chance that those who take the oldest have not had it
    back: Floats  # the same for those who take the freshest, with the places counted from the end
    value: Floats  # so far
    money: Floats  # the same, without the penalties
    stock: Floats  # [t, lot]
    # What happens in the period:
    sold: Floats  # [t, lot]
    penalty: Floats  # [t, lot]
    other_margin: Floats  # on the packs that came after the count
    pmf: Floats  # room to work in


@kernel
def shelf_of(
    lots: Records, rungs: Records, trades: Records, periods: Records, terms: Records
) -> Shelf:
    firsts, units = np.zeros(len(lots) + 1, np.int64), 0
    for i, lot in enumerate(lots):
        firsts[i + 1] = firsts[i] + lot.stock_levels
        units += lot.stock
    per_place = max(1.0, units / max(1, firsts[-1]))
    return Shelf(lots, rungs[: lots[0].rungs], trades, periods, terms, firsts, per_place)


@kernel
def new_walk(shelf: Shelf) -> Walk:
    """With every place full at the start."""
    times, places, lots = shelf.lots[-1].periods + 1, shelf.firsts[-1], len(shelf.lots)
    ends, by_lot = np.zeros((2, times, places + 2 * PAD)), np.zeros((3, times, lots))
    for place in range(places):
        ends[0, 0, PAD + place] = ends[1, 0, PAD + place] = 1
    for i, lot in enumerate(shelf.lots):
        by_lot[0, 0, i] = lot.stock
    return Walk(
        front=ends[0],
        back=ends[1],
        value=np.zeros(times),
        money=np.zeros(times),
        stock=by_lot[0],
        sold=by_lot[1],
        penalty=by_lot[2],
        other_margin=np.zeros(times),
        pmf=np.zeros(places + 4 * LANES),
    )


@inline
def oldest_in(shelf: Shelf, t: int) -> int:
    """The first lot that has not expired by period t."""
    i = 0
    while shelf.lots[i].periods <= t:
        i += 1
    return i


@inline
def regular_rung(shelf: Shelf) -> int:
    k = 0
    while not shelf.rungs[k].regular:
        k += 1
    return k


@inline
def term_in(shelf: Shelf, t: int) -> Record:
    return shelf.terms[shelf.lots[-1].first_period + t]


@inline
def is_change(shelf: Shelf, t: int, j: int, k: int) -> bool:
    """Whether someone must put rung k up, on a shelf that showed rung j."""
    return k != rung_if_left(term_in(shelf, t), j)


@inline
def rung_before(shelf: Shelf, path: Integers, t: int) -> int:
    return path[t - 1] if t else shelf.lots[0]["shelf"]
