"""Lots that pose the very same problem, as a chain's stores often do, are solved once."""

import numpy as np

from perish_solver.engines.jit import kernel, lean
from perish_solver.engines.model import Floats, Integers, Records


@lean
def _same(first: np.ndarray, second: np.ndarray) -> bool:
    for i in range(len(first)):  # noqa: SIM110 (numba has no generators)
        if first[i] != second[i]:
            return False
    return True


@kernel
def _first_alike(words: Integers, starts: Integers, traffic: Floats, skip: np.ndarray) -> Integers:
    """An open-addressed hash table of rows. A hit is confirmed in full, traffic included."""
    twin, table = np.arange(len(words)), np.full(4 * len(words), -1)
    for i in range(len(words)):
        code = np.uint64(0)
        for word in words[i]:
            code = (code + np.uint64(word)) * np.uint64(0x9E3779B97F4A7C15)
            code ^= code >> np.uint64(29)
        slot = np.int64(code >> np.uint64(1)) % len(table)
        while not skip[i] and table[slot] >= 0:
            other = table[slot]
            own = traffic[starts[i, 0] : starts[i, 1]]
            if _same(words[i], words[other]) and _same(own, traffic[starts[other, 0] :]):
                twin[i] = other
                break
            slot = (slot + 1) % len(table)
        if not skip[i] and twin[i] == i:
            table[slot] = i
    return twin


def find_twins(lots: Records, rungs: Records, traffic: Floats, skip: np.ndarray) -> Integers:
    """For each lot, the first that is identical to it. Those to skip are their own twins."""
    starts = np.column_stack([lots["first_period"], lots["first_period"] + lots["periods"]])
    placeless = lots.copy()
    placeless["first_period"] = 0
    words = np.hstack([part.reshape(len(lots), -1).view(np.int64) for part in (placeless, rungs)])
    return _first_alike(words, starts, traffic, skip)


@lean
def copy_to_twins(
    lots: Records,
    twin: Integers,
    outcomes: Records,
    extents: Integers,
    stock: Floats,
    path: Integers,
) -> None:
    for i in range(len(lots)):
        if twin[i] != i:
            outcomes[i] = outcomes[twin[i]]
            for t in range(lots[i].periods):
                to, source = lots[i].first_period + t, lots[twin[i]].first_period + t
                stock[to], path[to] = stock[source], path[source]
                extents[to, 0], extents[to, 1] = extents[source, 0], extents[source, 1]
