"""`perish paper`."""

from pathlib import Path

from flows.cli.options import Several
from flows.cli.terminal import print_out, show_table


def paper(
    *,
    out: Path,
    units: int = 100,
    periods: int = 10_000,
    alpha: Several[float] = (0.1, 0.9),
    penalty: float = 1.0,
) -> None:
    """Repeat Ge and Zhang's experiment, with d(p) = 1.1·exp(−p).

    Args:
        out: The folder for values.parquet and the figure.
        units: The units in the lot, M.
        periods: The periods in the season, T.
        alpha: The consumer factors to compare.
        penalty: The penalty for each unsold unit beyond the allowance, A.
    """
    from perish_solver.report.paper import write_experiment

    rows, files = write_experiment(out, units, periods, alpha, penalty)
    show_table(
        ["Periods left", "α", f"V({units})", f"ΔV({units})", "Price"],
        [(*row[:2], *(f"{x:z.9f}" for x in row[2:])) for row in rows],
        left=0,
    )
    print_out(f"Wrote {', '.join(map(str, files))}")
