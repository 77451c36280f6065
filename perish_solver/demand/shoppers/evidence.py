"""Each shelf's evidence about some of the habits, and how a bad shelf or store is kept in check."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from perish_solver.numerics.arrays import Floats, Integers, sum_by

# In standard deviations. Chance alone takes one sound shelf or store in 80 this far from the rest.
_FAR = 2.5


@dataclass(frozen=True)
class Evidence:
    """The slope and the curvature of a log likelihood, at the present estimates."""

    score: Floats  # [shelf, effect]
    information: Floats  # [shelf, effect, effect]

    @classmethod
    def of_one(cls, score: Floats, information: Floats) -> Self:
        return cls(score[:, None], information[:, None, None])

    def summed(self, group: Integers, count: int) -> Self:
        return type(self)(sum_by(self.score, group, count), sum_by(self.information, group, count))

    def without_outliers(self, group: Integers, spread: float) -> Self:
        """A group that is far from the estimates counts for less, the further it is.

        `spread` is how much sound groups differ in the first effect, apart from chance.
        """
        groups = self.summed(group, group.max(initial=0) + 1)
        score, information = groups.score[:, 0], groups.information[:, 0, 0]
        variance = information + (spread * information) ** 2
        weight = np.minimum(1, _FAR**2 * variance / np.maximum(score**2, 1e-12))[group]
        return type(self)(self.score * weight[:, None], self.information * weight[:, None, None])
