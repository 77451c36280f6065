"""The paper's experiment, quotes for large stocks, and the gaps of the two approximations."""

import numpy as np

from benchmarks.measure import seconds
from perish_solver import Curve, Terminal, quote_price, solve_continuous
from perish_solver.engines.continuous.kernels import Tables, solve_exponential
from perish_solver.engines.continuous.offers import single_segment
from perish_solver.report.paper import DEMAND
from testbed.large import coarse_gaps, quote_gaps


def numpy_recursion(terminal, periods):
    """Vectorised over stock. It keeps only the last values, and computes no expectations."""
    value, floor = terminal.copy(), np.log(1.1)
    for _ in range(periods):
        marginal = value[1:] - value[:-1]
        price = np.maximum(marginal + 1, floor)
        value[1:] += 1.1 * np.exp(-price) * (price - marginal)
    return value


def compiled_recursion(terminal, periods):
    """Our own kernel, a few periods at a time, since the whole table would not fit in memory."""
    tables = Tables.ending_in(terminal, np.zeros(3))
    segment, rates = single_segment(DEMAND, 0, np.inf)[0], np.full(2, DEMAND.rate)
    for _ in range(periods // 2):
        solve_exponential(segment, rates, tables)
        tables.values[-1] = tables.values[0]
    return tables.values[0]


def main():
    end = Terminal(0.1, 1)
    ours = seconds(lambda: solve_continuous(100, 10_000, DEMAND, terminal=end), 15)
    theirs = seconds(lambda: numpy_recursion(end.values(100), 10_000), 15)
    value = solve_continuous(100, 10_000, DEMAND, terminal=end).value
    if abs(value - numpy_recursion(end.values(100), 10_000)[-1]) > 1e-9:
        raise SystemExit("the values disagree")
    print(
        f"  the paper: {ours * 1e3:.1f} ms; numpy {theirs * 1e3:.1f} ms; ratio {theirs / ours:.1f}"
    )

    units, periods, found = 100_000, 200_000, []
    quick = seconds(
        lambda: found.append(quote_price(units, periods, DEMAND, terminal=end).value), 20
    )
    slow = seconds(lambda: found.append(compiled_recursion(end.values(units), periods)[-1]))
    print(
        f"  a quote for {units:,} units and {periods:,} periods: {quick * 1e6:.0f} µs; compiled "
        f"recursion "
        f"{slow:.1f} s; ratio {slow / quick:,.0f}; values differ by "
        f"{abs(found[0] / found[-1] - 1):.0e}"
    )
    other = Curve(0.3, 4, -2)
    rough = seconds(
        lambda: quote_price(units, periods, other, terminal=end, min_price=1, max_price=4), 5
    )
    print(f"  the same with the constant curve, approximately: {rough * 1e3:.1f} ms")

    for title, names, gaps in (
        (
            "90 quotes of up to 1,000 units",
            ("value", "price"),
            [quote_gaps(s, 1000) for s in range(90)],
        ),
        (
            "60 coarse ladder lots of up to 100,000 units",
            ("value", "policy's loss"),
            [coarse_gaps(s, 100_000) for s in range(60)],
        ),
    ):
        for name, column in zip(names, np.transpose(gaps), strict=True):
            print(f"  {title}, {name}: mean {column.mean():.4%}, worst {column.max():.4%}")
