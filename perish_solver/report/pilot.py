"""A pilot's result as it is shown: in the report, on a page of its own, and in a terminal."""

from pathlib import Path
from typing import Any, NamedTuple

from perish_solver.exports.files import write_text
from perish_solver.exports.html import render
from perish_solver.pilot.result import remarks

# Each measure's title, and whether more of it is better.
_MEASURES = {
    "profit": ("Profit", True),
    "waste": ("Cost of waste", False),
    "markdown": ("Markdown spend", False),
    "sales": ("Takings", True),
}


class Measure(NamedTuple):
    title: str
    change: str
    span: str
    money: str
    money_span: str
    places: list[float]  # on the chart, from 0 to 100: the low end, the estimate and the high end
    tone: str  # good or bad, if the interval leaves out no change


def measures(result: dict[str, Any]) -> list[Measure]:
    """The chart is in money, so that all four share one scale, with no change in its middle."""
    ends = ("money_low", "money", "money_high")
    widest = max(1e-9, *(abs(result[name][end]) for name in _MEASURES for end in ends))
    rows = []
    for name, (title, is_wanted) in _MEASURES.items():
        own = result[name]
        low, money, high = (own[end] for end in ends)
        has_share, is_clear = own["change"] is not None, low > 0 or high < 0
        rows.append(
            Measure(
                title,
                change=f"{own['change']:+z.1%}" if has_share else "–",
                span=f"{own['low']:+z.1%} to {own['high']:+z.1%}" if has_share else "–",
                money=f"{money:+z,.0f}",
                money_span=f"{low:+z,.0f} to {high:+z,.0f}",
                places=[round(50 + 48 * own[end] / widest, 1) for end in ends],
                tone=("good" if (money > 0) == is_wanted else "bad") if is_clear else "",
            )
        )
    return rows


def as_shown(result: dict[str, Any] | None) -> dict[str, Any] | None:
    """What `pilot.html` needs. A pilot with nothing to compare yet has only a `verdict`."""
    if result is None or "profit" not in result:
        return result
    return result | {"measures": measures(result), "remarks": remarks(result)}


def write_pilot(result: dict[str, Any], path: Path) -> None:
    write_text(render("perish_solver.report", "pilot_page.html", pilot=as_shown(result)), path)
