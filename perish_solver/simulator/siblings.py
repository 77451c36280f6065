"""Products that compete. Each regular buyer has a second choice, among the shelf's siblings.

They take it if its price has fallen enough, or if their own shelf is empty. As many come from
siblings as no longer come from nowhere, so a cut sells about as much as in a shop with none.
"""

import numpy as np
import polars as pl

from perish_solver.numerics.arrays import Floats, Integers, Record, Records
from perish_solver.numerics.jit import inline
from perish_solver.simulator.chance import Name, uniform
from perish_solver.simulator.shop import SECOND_CHOICES
from perish_solver.simulator.shoppers import NOTHING, is_regular_buyer

_WHICH, _TEMPTED, _COMES = range(10, 13)  # what is asked of each visitor


def with_siblings(shelves: Records, fixtures: pl.Series, share: float, seed: int) -> Records:
    """A sibling is someone's second choice as often as it is a first one."""
    rng, shelves = np.random.default_rng([seed, 5]), shelves.copy()
    numbered = fixtures.rename("fixture").to_frame().with_row_index("shelf")
    for (members,) in numbered.group_by("fixture", maintain_order=True).agg("shelf")[:, 1:].rows():
        for shelf in members if len(members) > 1 else ():
            others = np.setdiff1d(members, shelf)
            buyers = shelves["buyers"][others].cumsum()
            spaced = (np.arange(SECOND_CHOICES) + rng.random()) / SECOND_CHOICES
            shelves["second_choices"][shelf] = others[np.searchsorted(buyers, spaced * buyers[-1])]
            shelves["from_siblings"][shelf] = share
    return shelves


@inline
def stays_away(shelf: Record, visitor: Name) -> bool:
    """Whether a visitor who needs a cut is one of those whom siblings' shoppers stand in for."""
    return not is_regular_buyer(visitor) and uniform(visitor, _COMES) < shelf.from_siblings


@inline
def second_choice(shelf: Record, visitor: Name) -> int:
    return shelf.second_choices[int(uniform(visitor, _WHICH) * SECOND_CHOICES)]


@inline
def cheapest_pack(packs: Integers, prices: Floats) -> int:
    cheapest = NOTHING
    for days_left in range(len(packs)):
        if packs[days_left] and (cheapest == NOTHING or prices[days_left] < prices[cheapest]):
            cheapest = days_left
    return cheapest


@inline
def swaps(shelf: Record, taste: Record, visitor: Name, price: float, own_price: float) -> bool:
    """Both prices are shares of their regular ones. That of an empty shelf is infinite."""
    pull = 1.0 if own_price == np.inf else price**-taste.elasticity - own_price**-taste.elasticity
    return uniform(visitor, _TEMPTED) < shelf.from_siblings * pull
