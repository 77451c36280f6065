"""What holds for a lot in one period only: a promotion, or that no staff will come.

A promotion's price is a rung. The shelf goes to it when the promotion starts, and leaves it when it
ends, by itself and at no cost. A record of zeros is an ordinary period.
"""

import numpy as np

from perish_solver.numerics.arrays import Record
from perish_solver.numerics.jit import inline

TERM = np.dtype(
    [
        ("top", "i1"),  # the highest rung that may be shown
        ("is_promoted", "?"),  # and that is a promotion's
        ("ended", "i1"),  # the rung of a promotion that has just ended, and where that shelf goes
        ("back_to", "i1"),
        ("first_cut", "i1"),  # the highest rung that a sticker may have
        ("is_closed", "?"),  # the price is left as it is, if it may be
        ("unused", "i2"),  # so that a record is one word
    ]
)


@inline
def is_ordinary(term: Record) -> bool:
    moves_by_itself = term["is_promoted"] | (term["ended"] != term["back_to"])
    return not (moves_by_itself | term["is_closed"] | (term["first_cut"] > 0))


@inline
def rung_if_left(term: Record, j: int) -> int:
    """What a shelf that showed rung j shows in this period, if nobody touches it."""
    return max(int(term["back_to"] if j == term["ended"] else j), int(term["top"]))


@inline
def may_hold(term: Record, rung: Record, j: int) -> bool:
    return rung["holdable"] or (term["is_promoted"] and j == term["top"])


@inline
def may_show(term: Record, rung: Record, k: int, may_cut: bool) -> bool:
    """Whether the price may be moved to rung k, from a shelf that has it in reach."""
    is_full_price = k == term["top"] if term["is_promoted"] else rung["regular"] & rung["offered"]
    return is_full_price or (rung["offered"] and may_cut and k >= term["first_cut"])
