"""The chart of profit against waste."""

from pathlib import Path

import altair as alt
import polars as pl

from perish_solver.report.charts import write_chart

_PLACE = "expected_waste", "expected_profit"
# Points nearer than these shares of a panel's width and height would have their labels collide.
_LABEL_WIDTH, _LABEL_HEIGHT = 0.22, 0.07


def _with_labels(panel: pl.DataFrame, swept: str) -> pl.DataFrame:
    """Neighbours on a line share a label, which gives the range of their values."""
    width, height = (
        max(panel[name].to_numpy().max() - panel[name].to_numpy().min(), 1e-9) for name in _PLACE
    )
    rows, labelled = panel.sort("series", swept).to_dicts(), None
    for row in rows:
        is_near = (
            labelled is not None
            and labelled["series"] == row["series"]
            and abs(labelled[_PLACE[0]] - row[_PLACE[0]]) <= _LABEL_WIDTH * width
            and abs(labelled[_PLACE[1]] - row[_PLACE[1]]) <= _LABEL_HEIGHT * height
        )
        if labelled and is_near:
            labelled["label"], row["label"] = f"{labelled[swept]:g}–{row[swept]:g}", ""
        else:
            labelled, row["label"] = row, f"{row[swept]:g}"
    return pl.DataFrame(rows)


def frontier_chart(points: pl.DataFrame, current: pl.DataFrame, currency: str) -> alt.FacetChart:
    """A panel for each region, with a line for each penalty if α is swept."""
    is_by_alpha = points.select((pl.col("alpha").n_unique().over("region_id") > 1).any()).item()
    swept, name = ("alpha", "α") if is_by_alpha else ("penalty_share", "penalty share")
    columns = "name", "alpha", *_PLACE
    sweep = points.select(*columns, "penalty_share", series=pl.col("penalty_share") * is_by_alpha)
    panels = (_with_labels(panel, swept) for panel in sweep.partition_by("name"))
    rows = pl.concat([*panels, current.select(*columns, is_current=True)], how="diagonal")

    scale = alt.Scale(zero=False, padding=26)
    base = alt.Chart().encode(
        x=alt.X("expected_waste:Q", title="Expected waste, units", scale=scale),
        y=alt.Y("expected_profit:Q", title=f"Expected profit, {currency}", scale=scale),
        tooltip=["alpha:Q", "penalty_share:Q", "expected_profit:Q", "expected_waste:Q"],
    )
    legend = alt.Legend(title="Penalty share", orient="top") if is_by_alpha else None
    on_sweep = base.transform_filter(~alt.datum.is_current).encode(
        color=alt.Color("series:N", legend=legend)
    )
    layers = (
        on_sweep.mark_line().encode(order=f"{swept}:Q"),
        on_sweep.mark_circle(size=45, opacity=1),
        on_sweep.mark_text(align="left", dx=7, dy=7, fontSize=10).encode(text="label:N"),
        base.transform_filter(alt.datum.is_current).mark_point(
            shape="diamond", size=220, color="#1c2530"
        ),
    )
    title = (
        f"Profit against waste (modelled). Labels give {name}; the diamond is the current settings."
    )
    return (
        alt.layer(*layers, data={"values": rows.to_dicts()})
        .properties(width=260, height=200)
        .facet(alt.Facet("name:N", title=None, sort=current["name"].to_list()), columns=3)
        .resolve_scale(x="independent", y="independent")
        .properties(title=title)
    )


def write_frontier(points: pl.DataFrame, current: pl.DataFrame, currency: str, path: Path) -> None:
    write_chart(frontier_chart(points, current, currency), path)
