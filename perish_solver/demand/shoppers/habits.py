"""The shoppers' habits: six numbers for each product, and what is believed with no evidence."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import polars as pl

from perish_solver.engines.restocked.response import (
    newcomers,
    odds_of,
    pull_at_age,
    pull_of_cut,
    won_over,
)
from perish_solver.numerics.arrays import Floats, Integers

PRIOR_HABITS = {
    "freshest_share": 0.5,
    "any_date_share": 0.2,
    "switch_cut": 0.3,
    "switch_ageing": 0.3,
    "sticker_elasticity": 1.0,
    # About a third of a promotion's extra units: van Heerde, Gupta and Wittink (2003).
    "sibling_share": 0.33,
}


@dataclass(frozen=True)
class Habits:
    """Arrays of one shape. `engines.restocked.response` gives the equations."""

    freshest_share: Floats
    any_date_share: Floats
    switch_cut: Floats
    switch_ageing: Floats
    sticker_elasticity: Floats
    sibling_share: Floats

    @classmethod
    def of(cls, table: pl.DataFrame) -> Self:
        return cls(*(table[name].cast(pl.Float64).to_numpy() for name in PRIOR_HABITS))

    def __getitem__(self, index: Integers) -> Self:
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))

    @property
    def taking_any(self) -> Floats:
        """The share of all shoppers who take any date. Of two dates, half of them take each."""
        return 2 * self.any_date_share * np.minimum(self.freshest_share, 1 - self.freshest_share)

    def passing_oldest(self, dates: Floats) -> Floats:
        """The share who pass the oldest pack over, with so many dates on the shelf."""
        return self.freshest_share + self.taking_any * (1 / 2 - 1 / np.maximum(2, dates))

    def won_over(self, cut: Floats, age: Floats | Integers) -> Floats:
        odds, at_age = odds_of(self.freshest_share), pull_at_age(age, self.switch_ageing)
        return won_over(pull_of_cut(cut, self.switch_cut, odds) * at_age, odds)

    def sticker_buyers(self, cut: Floats, age: Floats | Integers) -> "StickerBuyers":
        won = self.freshest_share * self.won_over(cut, age)
        oldest, new = 1 - self.freshest_share, newcomers(cut, self.sticker_elasticity)
        everyone = np.maximum(1e-9, oldest + won + new)
        return StickerBuyers(everyone, new / everyone)


@dataclass(frozen=True)
class StickerBuyers:
    """Who buys a stickered pack."""

    each_regular: Floats  # how many do, for each of the shelf's shoppers at the regular price
    new: Floats  # the share of them who would not have bought this product at all
