"""Evidence about some of the habits, in the form that `fit.pooling` shares among products."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from perish_solver.numerics.arrays import Floats, Integers, sum_by


@dataclass(frozen=True)
class Evidence:
    """The slope and the curvature of a log likelihood, at the present estimates."""

    score: Floats  # [product, habit]
    information: Floats  # [product, habit, habit]

    @classmethod
    def summed(cls, score: Floats, information: Floats, product: Integers, count: int) -> Self:
        """From one number for each shelf or observation, about one habit."""
        both = sum_by(np.column_stack([score, information]), product, count)
        return cls(both[:, :1], both[:, 1:, None])

    def __add__(self, other: Self) -> Self:
        return type(self)(self.score + other.score, self.information + other.information)
