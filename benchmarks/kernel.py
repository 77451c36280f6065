"""The ladder kernel beside QuantEcon's backward_induction, on the same lots and one core each."""

import os
import sys
import tempfile

import numba
import numpy as np

from benchmarks import rival
from benchmarks.measure import command_cost, seconds
from perish_solver.engines.ladder.backward import backward, state_value
from perish_solver.engines.ladder.batch import fill_means, solve_batch
from perish_solver.engines.ladder.layout import scratch_for
from perish_solver.numerics.counts import fill_counts
from perish_solver.numerics.vector import LANES, fma, repeat, total
from testbed.drawn_lots import REVIEWS, as_batch, draw_lots

LOTS = 3000
FIRST_CALL = f"""
from perish_solver.engines.ladder.batch import solve_batch
from testbed.drawn_lots import as_batch, draw_lots
solve_batch(as_batch(draw_lots({LOTS})))
"""


@numba.njit(_nrt=False, error_model="numpy")
def induct(lots, rungs, traffic, work, values):
    """Only what backward_induction does: every state's value and choice."""
    for i in range(len(lots)):
        lot = lots[i]
        fill_means(lot, rungs[i], traffic, work)
        backward(lot, rungs[i], work, None)
        values[i] = state_value(lot, rungs[i], work, lot.stock_levels - 1, 0)


@numba.njit
def spin(count, x):
    """Ten independent chains of multiply-adds, all in registers."""
    a, b, c, d, e = repeat(0), repeat(1), repeat(2), repeat(3), repeat(4)
    f, g, h, i, j = repeat(5), repeat(6), repeat(7), repeat(8), repeat(9)
    for _ in range(count):
        a, b, c, d, e = fma(a, x, x), fma(b, x, x), fma(c, x, x), fma(d, x, x), fma(e, x, x)
        f, g, h, i, j = fma(f, x, x), fma(g, x, x), fma(h, x, x), fma(i, x, x), fma(j, x, x)
    return total(a + b + c + d + e + f + g + h + i + j)


def needed_multiply_adds(drawn):
    """The terms of the convolutions, with no padding."""
    count = 0
    for stock, days, means in zip(drawn.stock, drawn.days, drawn.means, strict=True):
        for mean in means:
            start, stop = fill_counts(mean, 1.0, 1.0, np.empty(stock), stock)
            count += (
                days * REVIEWS * np.clip(np.arange(1, stock + 1) - start, 0, stop - start).sum()
            )
    return count


def main():
    drawn = draw_lots(LOTS)
    batch, values = as_batch(drawn), np.empty(LOTS)
    given = batch.lots, batch.rungs, batch.traffic, scratch_for(batch.lots, REVIEWS), values
    rounds = []
    for _ in range(5):  # taking turns, so that a busy spell on the machine hits both sides
        theirs, _, solving = rival.timed(drawn)
        rounds.append(
            (solving, seconds(lambda: induct(*given), 10), seconds(lambda: solve_batch(batch), 10))
        )
    solving, alike, whole = np.min(rounds, axis=0)
    gap = np.abs(solve_batch(batch).outcomes["value"] / theirs - 1).max()
    if gap > 1e-9 or not np.allclose(values, theirs, rtol=1e-9):
        raise SystemExit(f"the values disagree by {gap:.1e}")
    peak = 10 * LANES * 10**7 / seconds(lambda: spin(10**7, 0.5), 5)
    rate = needed_multiply_adds(drawn) / alike
    print(f"  QuantEcon, model building excluded: {solving / LOTS * 1e6:.0f} µs a lot")
    for name, time in (
        ("values and policy", alike),
        ("also expectations, policy rows and paths", whole),
    ):
        print(
            f"  ours, {name}: {time / LOTS * 1e6:.1f} µs a lot, {solving / time:.1f} times as fast"
        )
    print(f"  values agree to {gap:.0e}, relative")
    print(
        f"  {rate / 1e9:.1f} billion multiply-adds a second: {rate / peak:.0%} of the measured "
        f"{peak / 1e9:.1f}"
    )

    command = sys.executable, "-c", FIRST_CALL
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (
            command_cost(*command, env=os.environ | {"NUMBA_CACHE_DIR": cache}) for _ in "12"
        )
    print(f"  a new process that must compile: {cold}; with the cache: {warm}")
