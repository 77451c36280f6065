"""The records and scratch arrays that the ladder kernels work on.

Throughout, t is a period, j the rung on the shelf, and k the rung that is chosen. Rungs run from
the highest price down. Stock is held in levels: level i stands for (i + 1) · `units_per_level`
units, and that is 1 unless the lot is too large to solve exactly. An empty shelf has no level.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from perish_solver.engines.ladder.terms import TERM
from perish_solver.numerics.arrays import Flags, Floats, Integers, Record, Records
from perish_solver.numerics.counts import EXACT_TAIL
from perish_solver.numerics.jit import inline
from perish_solver.numerics.vector import BYTE_LANES, LANES, multiply_add

MAX_RUNGS = 64
# The most levels that a kernel reads at once, and so the padding that its arrays need.
PAD = 4 * LANES

LOT = np.dtype(
    [
        ("stock", "i8"),
        ("stock_levels", "i8"),
        ("periods", "i8"),
        ("first_period", "i8"),  # where the lot's periods start in its batch's period arrays
        ("published", "i8"),  # the periods that get policy rows
        ("periods_today", "i8"),
        ("first_markdown", "i8"),  # before this period, only the regular price may be moved to
        ("pinned_periods", "i8"),  # in so many first periods, only `pinned_rung` may be shown
        ("pinned_rung", "i8"),
        ("rungs", "i8"),
        ("shelf", "i8"),  # the rung on the shelf at the start
        ("lots_behind", "i8"),  # how many of the next lots queue behind this one for its customers
        ("watched_period", "i8"),  # see `watching`
        ("watched_levels", "i8"),  # the stock that is watched, or 0
        ("allowance", "f8"),
        ("penalty", "f8"),
        ("salvage", "f8"),
        ("dispersion", "f8"),
        ("change_cost", "f8"),
        ("sticker_cost", "f8"),
        ("visit_cost", "f8"),  # steers like `change_cost`, to keep to a cap, but is not money
    ]
)

RUNG = np.dtype(
    [
        ("price", "f8"),  # the revenue from one sale
        ("reward", "f8"),  # the same, less any margin that the sale displaces
        ("lift", "f8"),  # mean demand for each unit of a period's traffic
        # From here the price may move to any offered rung from `first_move` to `last_move`.
        ("first_move", "i2"),
        ("last_move", "i2"),
        ("offered", "?"),  # the price may move to it; a shelf price need not be on offer
        ("regular", "?"),
        ("holdable", "?"),  # the price may stay on it
        ("unused", "?"),  # so that every byte is set, and records can be compared as words
    ],
    align=True,
)

# A distribution of customers that is at hand: its mean, and the counts that matter.
KEPT_PMF = np.dtype([("mean", "f8"), ("start", "i8"), ("stop", "i8")])
# The levels of one rung outside which `mass` and `moved` are zero.
IN_USE = np.dtype(
    [("mass_start", "i8"), ("mass_stop", "i8"), ("moved_start", "i8"), ("moved_stop", "i8")]
)
# W at one rung, and the customers that a lot on its own expects there.
WATCHED = np.dtype([("value", "f8"), ("mean", "f8")])


class Scratch(NamedTuple):
    """Working arrays, sized once for the largest lot of a batch."""

    means: Floats  # [period, rung]: the customers to expect
    terms: Records  # TERM [period]
    stock: Floats  # [period]: room for an expected stock that is not kept
    pmf: Floats  # [slot, rung, LANES + customers]: distributions, kept while their mean recurs
    kept: Records  # KEPT_PMF [slot, rung]
    continuation: Floats  # [rung, PAD + level]: next period's V, less reward · stock
    action_values: Floats  # [rung, level]: W, the value of showing each rung now
    choice: NDArray[np.int8]  # the policy, laid out by `choice_row`
    thresholds: Integers  # [1 + rung]: in one period, the levels up to which each rung is held
    mass: Floats  # [rung, level]: the chance of each state
    moved: Floats  # the same, after this period's price change
    in_use: Records  # IN_USE [rung]
    watched: Records  # WATCHED [rung]
    tail: float  # the chance that may be dropped from each end of a distribution


@inline
def units_per_level(lot: Record) -> float:
    return lot.stock / lot.stock_levels


@inline
def relabel_cost(lot: Record, units: Any) -> Any:
    """The cost of one change of price, for a number or a vector of units in stock."""
    return multiply_add(lot["sticker_cost"], units, lot["change_cost"])


@inline
def take_terms(lot: Record, terms: Records, work: Scratch) -> None:
    """From those of the lot's whole batch."""
    for t in range(lot.periods):
        work.terms[t] = terms[lot.first_period + t]


@inline
def choice_row(lot: Record, t: int, j: int) -> int:
    """Where the choices for period t and shelf rung j start. Each row fills whole vectors."""
    return (t * lot["rungs"] + j) * ((lot["stock_levels"] + LANES - 1) // LANES * LANES)


def choice_table(lot: Record, work: Scratch) -> NDArray[np.int8]:
    """A view of the lot's chosen rungs, as [period, shelf rung, level]."""
    rows = work.choice[: choice_row(lot, lot["periods"], 0)]
    return rows.reshape(lot["periods"], lot["rungs"], -1)[:, :, : lot["stock_levels"]]


def in_queue(lots: Records) -> Flags:
    """Which lots share their customers with another."""
    has_follower = lots["lots_behind"] > 0
    return has_follower | np.roll(has_follower, 1)


def _padded(levels: int | Integers) -> Integers:
    return (np.asarray(levels) + PAD - 1) // PAD * PAD


def _aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray:
    """Zeros that start on a cache line."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def scratch_for(lots: Records, slots: int, tail: float = EXACT_TAIL) -> Scratch:
    """Scratch for any of these lots. `slots` is the number of periods after which means recur."""
    rungs, width = int(lots["rungs"].max()), int(_padded(lots["stock_levels"].max()))
    choices = int((lots["periods"] * lots["rungs"] * _padded(lots["stock_levels"])).max())
    return Scratch(
        means=np.zeros((lots["periods"].max(), rungs)),
        terms=np.zeros(lots["periods"].max(), TERM),
        stock=np.zeros(lots["periods"].max()),
        pmf=np.zeros((slots, rungs, width + 3 * LANES)),
        kept=np.zeros((slots, rungs), KEPT_PMF),
        continuation=_aligned((rungs, width + 2 * PAD)),
        action_values=_aligned((rungs, width + PAD)),
        choice=_aligned((choices + BYTE_LANES,), np.int8),
        thresholds=np.zeros(1 + rungs, np.int64),
        mass=_aligned((rungs, width + 3 * PAD)),
        moved=_aligned((rungs, width + 3 * PAD)),
        in_use=np.zeros(rungs, IN_USE),
        watched=np.zeros(rungs, WATCHED),
        tail=tail,
    )
