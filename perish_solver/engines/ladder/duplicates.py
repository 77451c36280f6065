"""Lots that pose the very same problem, as a chain's stores often do, are solved once."""

import numpy as np

from perish_solver.numerics.arrays import Flags, Floats, Integers, Records
from perish_solver.numerics.jit import inline, kernel, kernel_no_alloc

_EMPTY = -1


@kernel_no_alloc
def _same(first: np.ndarray, second: np.ndarray) -> bool:
    for i in range(len(first)):  # noqa: SIM110 (numba has no generators)
        if first[i] != second[i]:
            return False
    return True


@inline
def _hash(words: Integers) -> int:
    code = np.uint64(0)
    for word in words:
        code = (code + np.uint64(word)) * np.uint64(0x9E3779B97F4A7C15)
        code ^= code >> np.uint64(29)
    return np.int64(code >> np.uint64(1))  # type: ignore[return-value]


@kernel
def _first_alike(
    lots: Records, words: Integers, traffic: Floats, terms: Integers, skip: Flags
) -> Integers:
    """An open-addressed hash table of lots. A hit is confirmed in full, periods included."""
    duplicate_of, table = np.arange(len(lots)), np.full(4 * len(lots), _EMPTY)
    for i, lot in enumerate(lots):
        if skip[i]:
            continue
        own = slice(lot.first_period, lot.first_period + lot.periods)
        slot = _hash(words[i]) % len(table)
        while table[slot] != _EMPTY:
            other = table[slot]
            start = lots[other].first_period
            is_alike = _same(words[i], words[other]) and _same(traffic[own], traffic[start:])
            if is_alike and _same(terms[own], terms[start:]):
                duplicate_of[i] = other
                break
            slot = (slot + 1) % len(table)
        if duplicate_of[i] == i:
            table[slot] = i
    return duplicate_of


def find_duplicates(
    lots: Records, rungs: Records, traffic: Floats, terms: Records, skip: Flags
) -> Integers:
    """For each lot, the first that is identical to it. Those to skip get their own index."""
    placeless = lots.copy()
    placeless["first_period"] = 0
    words = np.hstack([part.reshape(len(lots), -1).view(np.int64) for part in (placeless, rungs)])
    return _first_alike(lots, words, traffic, terms.view(np.int64), skip)


@kernel_no_alloc
def copy_to_duplicates(
    lots: Records,
    duplicate_of: Integers,
    extents: Records,
    stock: Floats,
    path: Integers,
) -> None:
    for i, original in enumerate(duplicate_of):
        if original != i:
            for t in range(lots[i].periods):
                to, source = lots[i].first_period + t, lots[original].first_period + t
                extents[to], stock[to], path[to] = extents[source], stock[source], path[source]
