"""Share evidence down a tree: stated prior → chain → category → product → store.

Each node's effects are normal about its parent's. Evidence is held as an information matrix J and
a vector h = J · estimate, so a node with none needs no special case: it takes its parent's value.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perish_solver.numerics.arrays import Floats, Integers, sum_by

# The stated spread counts as this many well-measured children when a spread is estimated.
_PRIOR_CHILDREN = 3


class Parents(NamedTuple):
    """One level of the tree."""

    of_node: Integers
    size: int  # how many parents there are


Tree = list[Parents]  # from the stores up


def tree_of(product: Integers, category: Integers) -> Tree:
    """`product` is that of each series, and `category` that of each product."""
    categories = int(category.max()) + 1
    return [
        Parents(product, len(category)),
        Parents(category, categories),
        Parents(np.zeros(categories, np.int64), 1),
    ]


@dataclass(frozen=True)
class Pooled:
    """Lists run from the stores up to the chain."""

    means: list[Floats]  # [node, effect]
    errors: list[Floats]
    own_share: list[Floats]  # how much of a node's mean comes from its own evidence


def _inverse(matrices: Floats) -> Floats:
    if matrices.shape[-1] == 1:
        return 1 / matrices
    if matrices.shape[-1] > 2:
        return np.linalg.inv(matrices).astype(np.float64)
    (a, b), (c, d) = matrices.transpose(1, 2, 0)
    return (np.array([[d, -b], [-c, a]]) / (a * d - b * c)).transpose(2, 0, 1)


def _apply(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("nij,nj->ni", matrices, vectors)


def _diagonal(matrices: Floats) -> Floats:
    return np.einsum("nii->ni", matrices)


def _spread(j: Floats, h: Floats, parent: Integers, count: int, stated: Floats) -> Floats:
    """The variance among siblings, by the method of moments, one effect at a time."""
    covariance = _inverse(j + 1e-6 * np.eye(h.shape[1]))
    estimates = _apply(covariance, h)
    # What is left for one effect when the others are free.
    information = (1 / _diagonal(covariance) - 1e-6).clip(0)
    variance = stated**2
    for _ in range(3):
        weight = information / (1 + information * variance)
        total = sum_by(weight, parent, count)[parent] + 1e-12
        centre = sum_by(weight * estimates, parent, count)[parent] / total
        free = 1 - weight / total
        surplus = (weight * (weight * (estimates - centre) ** 2 - free)).sum(axis=0)
        evidence, prior = (weight**2 * free).sum(axis=0), _PRIOR_CHILDREN / stated**4
        found = (surplus + evidence * variance + prior * stated**2) / (evidence + prior)
        variance = np.maximum(found, (stated / 10) ** 2)
    return variance


def pool(
    j: Floats,
    h: Floats,
    parents: Tree,
    prior: Floats,
    spreads: Floats,
    discount: Floats | None = None,
) -> Pooled:
    """Every node's effects, from the stores' J and h.

    `spreads[level]` is the stated standard deviation about the parent, and last about the prior.
    `discount` divides each product's evidence, where its stores' errors are not independent.
    """
    # Upwards: each node tells its parent what is left of its evidence, given the spread.
    identity, levels = np.eye(h.shape[1]), []
    for level, (parent, count) in enumerate(parents):
        variance = _spread(j, h, parent, count, spreads[level])
        levels.append((j, h, parent, variance))
        passed = _inverse(identity + j * variance)
        j, h = sum_by(passed @ j, parent, count), sum_by(_apply(passed, h), parent, count)
        if level == 0 and discount is not None:
            j, h = j / discount[:, None, None], h / discount[:, None]
    levels.append((j, h, np.zeros(1, int), spreads[-1] ** 2))

    # Downwards: each node weighs its own evidence against its parent's mean.
    mean, spread = prior[None], np.zeros_like(prior[None])
    pooled = Pooled([], [], [])
    for j, h, parent, variance in reversed(levels):
        covariance = _inverse(j + identity / variance)
        mean = _apply(covariance, h + mean[parent] / variance)
        borrowed = _diagonal(covariance) / variance
        spread = _diagonal(covariance) + borrowed**2 * spread[parent]
        pooled.means.insert(0, mean)
        pooled.errors.insert(0, np.sqrt(spread))
        pooled.own_share.insert(0, 1 - borrowed)
    return pooled
