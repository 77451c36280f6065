"""What `perish backtest` prints: each test's verdict, and the figures behind it."""

import math
from collections.abc import Iterator
from typing import Any

from flows.cli.terminal import print_out, show_table
from perish_solver.errors import counted

Row = dict[str, Any]
_RATIOS = ("error", "recent_mean_error", "predicted_over_actual")
_AS_GIVEN = "as given"
_ALIKE = 0.02  # errors that differ by less are called the same
_UNBIASED = 0.05
_TIE = 0.001  # of the revenue


def _is_known(ratio: float | None) -> bool:
    return ratio is not None and math.isfinite(ratio)


def forecast_verdict(forecast: Row) -> str:
    if not all(_is_known(forecast[key]) for key in _RATIOS):
        return "Nothing sold in these windows, so the forecast cannot be judged."
    ours, plain, bias = (
        forecast["error"],
        forecast["recent_mean_error"],
        forecast["predicted_over_actual"] - 1,
    )
    if abs(ours - plain) <= max(_ALIKE * plain, 0.01):
        accuracy = "The forecast is about as good as an 8-week mean"
    elif ours < plain:
        accuracy = f"The forecast's error is {1 - ours / plain:.0%} less than an 8-week mean's"
    else:
        accuracy = f"The forecast is worse than an 8-week mean: {ours:.2f} against {plain:.2f}"
    if abs(bias) <= _UNBIASED:
        return f"{accuracy}, and its total is within {_UNBIASED:.0%} of what sold."
    return f"{accuracy}. Its total is {abs(bias):.0%} too {'high' if bias > 0 else 'low'}."


def show_forecast(forecast: Row) -> None:
    print_out("Forecast error on past sales: Σ|error| ÷ Σ units", "bold")
    rows = [
        [
            str(row.get("origin", "All")),
            f"{row['rows']:,}",
            *(f"{row[key]:.3f}" if _is_known(row[key]) else "no sales" for key in _RATIOS),
            f"{row['coverage']:.1%}",
        ]
        for row in [*forecast["windows"], forecast]
    ]
    headers = "From", "Rows", "Ours", "8-week mean", "Predicted ÷ actual", "In 80% interval"
    show_table(headers, rows, left=1)
    if (inside := forecast["life_coverage"]) is not None:
        print_out(
            f"A shelf's total for a week was inside its 80% interval {inside:.0%} of the time."
        )
    print_out(f"Verdict: {forecast_verdict(forecast)}\n", "bold")


def _leads(rows: list[Row]) -> Iterator[tuple[str, Row, float]]:
    """For each true demand: the best policy that is not ours, and our lead ÷ our revenue."""
    for demand in dict.fromkeys(row["demand"] for row in rows):
        own = {row["policy"]: row for row in rows if row["demand"] == demand}
        rivals = [row for policy, row in own.items() if not policy.startswith("ours")]
        best = max(rivals, key=lambda row: row["value"])
        yield demand, best, (own["ours"]["value"] - best["value"]) / (own["ours"]["revenue"] or 1)


def policy_verdict(rows: list[Row]) -> str:
    leads = list(_leads(rows))
    demand, rival, least = min(leads, key=lambda lead: lead[2])
    if least >= -_TIE:
        return (
            f"No simpler policy beats ours, under any of the {len(leads)} demands that were tried."
        )
    behind = sum(lead < -_TIE for *_, lead in leads)
    return (
        f"A simpler policy beats ours under {behind} of {len(leads)} demands. At worst, "
        f"{rival['policy']} is {-least:.1%} of revenue ahead ({demand})."
    )


def show_policies(rows: list[Row], currency: str) -> None:
    print_out(f"Policies on {counted(rows[0]['lots'], 'lot')}: modelled, not field results", "bold")
    figures = "revenue", "sold", "waste", "value"
    lines = [
        [row["policy"], *(f"{row[key]:z,.0f}" for key in figures)]
        for row in rows
        if row["demand"] == _AS_GIVEN
    ]
    show_table(("Policy", f"Revenue, {currency}", "Sold", "Waste", "Value"), lines, left=1)
    print_out()
    leads = [(demand, rival["policy"], f"{lead:+z.1%}") for demand, rival, lead in _leads(rows)]
    show_table(
        ("If demand is", "The best other policy", "Our lead in value ÷ revenue"), leads, left=2
    )
    print_out(
        "Policies use the ladder. Value is revenue and salvage, less costs and the penalty.", "dim"
    )
    print_out("The single price and the calendar are not held to max_step or markdown_days.", "dim")
    print_out(f"Verdict: {policy_verdict(rows)}", "bold")
