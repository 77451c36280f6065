"""Convolution as a product with a banded Toeplitz matrix, one 8 × 8 tile at a time.

Every tile on one diagonal is the same, so it is loaded into registers once and applied to each
block of entries in turn. Each multiply-add then needs only one number from memory, where a plain
sliding sum would wait on an unaligned vector.
"""

import numpy as np

from perish_solver.numerics.arrays import Floats
from perish_solver.numerics.jit import inline
from perish_solver.numerics.vector import LANES, Vector, flip, fma, load, store

Tile = tuple[Vector, ...]


@inline
def _column(pmf: Floats, shift: int, r: int, upwards: bool) -> Vector:
    """The weights with which entry r of a block reaches the block `shift` entries away."""
    if upwards:
        return load(pmf, (LANES + shift - r,))
    return flip(load(pmf, (shift + r + 1,)))


@inline
def _tile(pmf: Floats, shift: int, upwards: bool) -> Tile:
    return (
        _column(pmf, shift, 0, upwards),
        _column(pmf, shift, 1, upwards),
        _column(pmf, shift, 2, upwards),
        _column(pmf, shift, 3, upwards),
        _column(pmf, shift, 4, upwards),
        _column(pmf, shift, 5, upwards),
        _column(pmf, shift, 6, upwards),
        _column(pmf, shift, 7, upwards),
    )


@inline
def _apply(tile: Tile, source: Floats, at: int, out: Floats, to: int) -> None:
    """`out` is added last, so that no tile has to wait for the one before it."""
    sums = tile[0] * source[np.uint64(at)]
    for r in range(1, LANES):
        sums = fma(tile[r], source[np.uint64(at + r)], sums)
    store(out, (to,), sums + load(out, (to,)))


@inline
def add_from_below(
    pmf: Floats, start: int, stop: int, source: Floats, out: Floats, size: int
) -> None:
    """out[i] += Σ P(d) · source[i − d] for i < size. P(d) is pmf[LANES + d], with zeros around."""
    for shift in range(start // LANES * LANES, min(size, stop + LANES - 1), LANES):
        tile = _tile(pmf, shift, True)
        for i in range(shift, size, LANES):
            _apply(tile, source, i - shift, out, i)


@inline
def add_from_above(
    pmf: Floats, start: int, stop: int, source: Floats, out: Floats, low: int, high: int
) -> None:
    """out[i] += Σ P(d) · source[i + d], where the source is zero outside low … high."""
    for shift in range(start // LANES * LANES, min(high, stop + LANES - 1), LANES):
        tile = _tile(pmf, shift, False)
        for i in range(max(low, shift), high, LANES):
            _apply(tile, source, i, out, i - shift)
