"""The records and scratch arrays that the ladder kernels work on.

Stock is held in `cells`: cell i stands for (i + 1) · step units, and step is 1 for an exact solve.
Rungs run from the highest price down.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from perish_solver.engines.model import Floats, Integers, Records
from perish_solver.engines.vector import LANES

MAX_RUNGS = 64
# The most cells that a kernel reads at once, and so the padding that its arrays need.
PAD = 4 * LANES

LOT = np.dtype(
    [
        ("stock", "i8"),
        ("cells", "i8"),
        ("periods", "i8"),
        ("first_period", "i8"),  # where the lot's periods start in its batch's period arrays
        ("published", "i8"),  # the periods that get policy rows
        ("first_markdown", "i8"),  # before this period, only an `early` rung may be moved to
        ("rungs", "i8"),
        ("shelf", "i8"),  # the rung on the shelf at the start
        ("behind", "i8"),  # how many of the next lots queue behind this one for its customers
        ("allowance", "f8"),
        ("penalty", "f8"),
        ("salvage", "f8"),
        ("dispersion", "f8"),
        ("change_cost", "f8"),
        ("sticker_cost", "f8"),
    ]
)

RUNG = np.dtype(
    [
        ("price", "f8"),  # the revenue from one sale
        ("reward", "f8"),  # the same, less any margin that the sale displaces
        ("lift", "f8"),  # mean demand for each unit of a period's traffic
        ("top", "i2"),  # from here the price may move to the `offered` rungs in top … bottom
        ("bottom", "i2"),
        ("offered", "?"),
        ("early", "?"),
        ("holdable", "?"),
        ("unused", "?"),  # so that every byte is set, and records can be compared as words
    ],
    align=True,
)

OUTCOME = np.dtype(
    [
        ("value", "f8"),
        ("marginal_value", "f8"),
        ("revenue", "f8"),
        ("displaced", "f8"),
        ("sold", "f8"),
        ("waste", "f8"),
        ("penalty", "f8"),
        ("relabel", "f8"),
    ]
)


class Scratch(NamedTuple):
    """Working arrays, sized once for the largest lot of a batch."""

    means: Floats  # [period, rung]
    pmf: Floats  # [slot, rung, customers]: distributions, kept while their mean recurs
    pmf_mean: Floats  # [slot, rung]
    pmf_range: Integers  # [slot, rung, 2]
    ahead: Floats  # [rung, PAD + cell]: next period's V, less reward · stock
    worth: Floats  # [rung, cell]: the value of showing each rung now
    choice: NDArray[np.int8]  # [period · rungs + shelf rung, cell], flattened
    mass: Floats  # [rung, cell]: the chance of each state
    moved: Floats  # the same, after this period's price change
    span: Integers  # [rung, 4]: the cells in use in `mass`, then in `moved`


def fronts_of(behind: Integers) -> Integers:
    """The first lot of each product: the one after a lot that has none behind it."""
    return np.flatnonzero(np.roll(behind, 1) == 0)


def padded(cells: int | Integers) -> Integers:
    return (np.asarray(cells) + PAD - 1) // PAD * PAD


def _aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray:
    """Zeros that start on a cache line."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def scratch_for(lots: Records, slots: int) -> Scratch:
    """Scratch for any of these lots. `slots` is the number of periods after which means recur."""
    rungs, width = int(lots["rungs"].max()), int(padded(lots["cells"].max()))
    choices = int((lots["periods"] * lots["rungs"] * padded(lots["cells"])).max())
    return Scratch(
        means=np.zeros((lots["periods"].max(), rungs)),
        pmf=np.zeros((slots, rungs, width + 3 * LANES)),
        pmf_mean=np.zeros((slots, rungs)),
        pmf_range=np.zeros((slots, rungs, 2), np.int64),
        ahead=_aligned((rungs, width + 2 * PAD)),
        worth=_aligned((rungs, width + PAD)),
        choice=_aligned((choices + PAD,), np.int8),
        mass=_aligned((rungs, width + 3 * PAD)),
        moved=_aligned((rungs, width + 3 * PAD)),
        span=np.zeros((rungs, 4), np.int64),
    )
