"""The chart of simulated trials."""

from pathlib import Path
from typing import Any

import altair as alt

from perish_solver.report.charts import write_chart

# Each measure's title and number format.
_MEASURES = {
    "gain_share": ("Profit over no markdown", "+%"),
    "waste_share": ("Waste, of units", "%"),
    "availability": ("Availability", "%"),
    "stickers": ("Stickers", "~s"),
}
_COLOURS = ["#9aa5b1", "#d9a441", "#c2410c", "#14579c"]


def _panel(
    rows: list[dict[str, Any]], measure: str, title: str, first: bool
) -> alt.LayerChart | alt.FacetChart:
    """A dot for each row's figure, on a line for its interval."""
    points = [
        {"label": row["label"], "policy": row["policy"], "figure": row[measure]}
        | {
            "low": row[measure] - row[f"{measure}_margin"],
            "high": row[measure] + row[f"{measure}_margin"],
        }
        for row in rows
        if row[measure] is not None
    ]
    policies = list(dict.fromkeys(row["policy"] for row in rows))
    name, number_format = _MEASURES[measure]
    base = alt.Chart({"values": points}).encode(
        y=alt.Y(
            "label:N",
            sort=None,
            title=title if first else None,
            axis=alt.Axis(labels=first, ticks=False),
        ),
        yOffset=alt.YOffset("policy:N", sort=policies),
        color=alt.Color("policy:N", title=None, scale=alt.Scale(domain=policies, range=_COLOURS)),
    )
    scale = alt.Scale(zero=measure != "availability")
    axis = alt.Axis(format=number_format, tickCount=4)
    lines = base.mark_rule(strokeWidth=2).encode(
        x=alt.X("low:Q", title=name, scale=scale, axis=axis), x2="high:Q"
    )
    dots = base.mark_circle(size=45, opacity=1).encode(
        x="figure:Q", tooltip=["label:N", "policy:N", "figure:Q"]
    )
    return alt.layer(lines, dots).properties(width=170, height=alt.Step(9))


def _strip(rows: list[dict[str, Any]], title: str) -> alt.HConcatChart:
    return alt.hconcat(*(_panel(rows, name, title, i == 0) for i, name in enumerate(_MEASURES)))


def write_trials(results: list[dict[str, Any]], path: Path) -> None:
    """Every kind of shopper for the chain, and then each by region and category."""
    chain = [
        row | {"label": result["shoppers"]}
        for result in results
        for row in result["scores"]
        if row["by"] == "chain"
    ]
    strips = [_strip(chain, "Shoppers")]
    for result in results:
        parts = [
            row | {"label": f"{row['group']} ({row['by']})"}
            for row in result["scores"]
            if row["by"] != "chain"
        ]
        strips.append(_strip(parts, f"Shoppers: {result['shoppers']}"))
    title = "Simulated shops, not field results. Lines are 95% intervals."
    chart = alt.vconcat(*strips, title=title, spacing=30).configure_legend(orient="top")
    write_chart(chart, path)
