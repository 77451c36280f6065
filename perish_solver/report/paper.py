"""Ge and Zhang's numerical experiment, and its figure."""

from collections.abc import Sequence
from pathlib import Path

import altair as alt
import numpy as np
import polars as pl

from perish_solver.engines import Curve, Terminal, solve_continuous
from perish_solver.errors import Refusal

# d(p) = 1.1·exp(−p), written about the price 1.
DEMAND = Curve(rate=1.1 * np.exp(-1), price=1, elasticity=-1, kind="exponential")
_MOST_POINTS = 500


def experiment(units: int, periods: int, alphas: Sequence[float], penalty: float) -> pl.DataFrame:
    """A row for each α, number of periods left, and stock from 1."""
    tables = []
    for alpha in dict.fromkeys(alphas):
        try:
            solution = solve_continuous(units, periods, DEMAND, terminal=Terminal(alpha, penalty))
        except ValueError as error:
            raise Refusal(f"{error}.".replace("stock", "units")) from None
        columns = {
            "alpha": float(alpha),
            "periods_left": np.repeat(np.arange(periods, 0, -1), units),
            "stock": np.tile(np.arange(1, units + 1), periods),
            "value": solution.values[:-1, 1:].ravel(),
            "marginal_value": solution.marginal_values[:-1, 1:].ravel(),
            "price": solution.policy[:, 1:].ravel(),
        }
        tables.append(pl.DataFrame(columns))
    return pl.concat(tables)


def _panel(values: pl.DataFrame, left: int, when: str) -> alt.Chart:
    curves = values.filter(periods_left=left)
    every = max(1, curves["stock"].n_unique() // _MOST_POINTS)
    points = curves.filter(pl.col("stock") % every == 0).to_dicts()
    return (
        alt.Chart({"values": points}, title=f"{when}: {left:,} periods left", width=340, height=260)
        .mark_line(strokeWidth=2.5)
        .encode(
            x=alt.X("stock:Q", title="Units in stock, n"),
            y=alt.Y("marginal_value:Q", title="Marginal value, ΔV(n)"),
            color=alt.Color("alpha:N", title="α"),
            strokeDash=alt.StrokeDash("alpha:N", title="α"),
        )
    )


def write_experiment(
    folder: Path, units: int, periods: int, alphas: Sequence[float], penalty: float
) -> tuple[list[tuple], list[Path]]:
    """Write the values and the figure. Return the drawn rows at full stock, and the files."""
    values = experiment(units, periods, alphas, penalty)
    # The penalty only comes into reach when there are too few periods to sell everything.
    late = max(1, min(units, periods // 2))
    figure = _panel(values, periods, "At the start") | _panel(values, late, "Late in the season")
    files = [
        folder / name for name in ("values.parquet", "marginal_value.png", "marginal_value.svg")
    ]
    folder.mkdir(parents=True, exist_ok=True)
    values.write_parquet(files[0])
    figure.save(files[1], scale_factor=2)
    figure.save(files[2])
    drawn = values.filter(pl.col("periods_left").is_in([periods, late]), stock=units)
    drawn = drawn.sort("periods_left", "alpha", descending=[True, False])
    return drawn.select("periods_left", "alpha", "value", "marginal_value", "price").rows(), files
