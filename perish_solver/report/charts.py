"""Write a chart as a page that opens offline, or as a picture."""

from pathlib import Path

import altair as alt

from perish_solver.exports.files import whole_or_not_at_all
from perish_solver.exports.html import render
from perish_solver.report.chart_library import chart_library


def write_chart(chart: alt.TopLevelMixin, path: Path) -> None:
    """In the format that the file's name asks for."""
    with whole_or_not_at_all(path) as draft:
        if path.suffix.lower() == ".html":
            values = {"spec": chart.to_dict(), "library": chart_library()}
            draft.write_text(render("perish_solver.report", "chart.html", **values), "utf-8")
        else:
            chart.save(draft, format=path.suffix.lower()[1:], scale_factor=2)  # type: ignore[arg-type]
