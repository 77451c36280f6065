"""Random numbers that are named, not drawn in turn.

Each is a hash of its name, such as (seed, shelf, day, shopper, question). Whatever a policy does,
and in whatever order things are asked, every policy therefore meets the very same shoppers.
"""

import math

import numpy as np

from perish_solver.numerics.jit import inline

Name = np.uint64


@inline
def named(within: Name, number: int) -> Name:
    """The name of one thing within another. The mixing is that of SplitMix64."""
    bits = within + np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def uniform(within: Name, number: int) -> float:
    """Strictly between 0 and 1."""
    return ((named(within, number) >> np.uint64(12)) + 0.5) / 2.0**52


@inline
def normal(within: Name, number: int) -> float:
    name = named(within, number)
    return math.sqrt(-2 * math.log(uniform(name, 0))) * math.cos(2 * math.pi * uniform(name, 1))


@inline
def factor(within: Name, number: int, spread: float) -> float:
    """Log-normal, with a mean of 1."""
    return math.exp(spread * normal(within, number) - spread**2 / 2)
