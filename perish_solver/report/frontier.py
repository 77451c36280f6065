"""The chart of profit against waste."""

from pathlib import Path

import altair as alt
import polars as pl

from perish_solver.report.charts import write_chart


def write_frontier(points: pl.DataFrame, current: pl.DataFrame, currency: str, path: Path) -> None:
    """A panel for each region: the sweep as a line, and the current settings as a diamond."""
    columns = "name", "alpha", "expected_profit", "expected_waste"
    sweep = points.select(*columns, "penalty_share", kind=pl.lit("sweep"))
    rows = pl.concat([sweep, current.select(*columns, kind=pl.lit("current"))], how="diagonal")
    swept = (
        "alpha"
        if points["alpha"].n_unique() > current.height or points["penalty_share"].n_unique() == 1
        else "penalty_share"
    )
    scale = alt.Scale(zero=False, padding=14)
    base = alt.Chart().encode(
        x=alt.X("expected_waste:Q", title="Expected waste, units", scale=scale),
        y=alt.Y("expected_profit:Q", title=f"Expected profit, {currency}", scale=scale),
        tooltip=["alpha:Q", "penalty_share:Q", "expected_profit:Q", "expected_waste:Q"],
    )
    on_sweep = base.transform_filter(alt.datum.kind == "sweep")
    line = on_sweep.mark_line(color="#9aa5b1").encode(order=f"{swept}:Q")
    if swept == "alpha":
        line = line.encode(detail="penalty_share:N")
    title = "α" if swept == "alpha" else "Penalty share"
    dots = on_sweep.mark_circle(size=70, opacity=1).encode(
        color=alt.Color(f"{swept}:O", title=title, scale=alt.Scale(scheme="viridis"))
    )
    now = base.transform_filter(alt.datum.kind == "current")
    now = now.mark_point(shape="diamond", size=220, color="#c2410c", strokeWidth=2)
    chart = (
        alt.layer(line, dots, now, data={"values": rows.to_dicts()})
        .properties(width=230, height=180)
        .facet(alt.Facet("name:N", title=None, sort=current["name"].to_list()), columns=3)
        .resolve_scale(x="independent", y="independent")
        .properties(
            title="Profit against waste (modelled). The diamond marks the current settings."
        )
    )
    write_chart(chart, path)
