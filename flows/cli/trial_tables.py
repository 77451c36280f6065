"""What `perish simulate` prints."""

from collections import Counter
from typing import Any

from flows.cli.terminal import print_out, show_table

# Each column's key and number format.
_COLUMNS = {
    "Profit": ("profit", ",.0f"),
    "Over no markdown": ("gain_share", "+z.1%"),
    "Waste": ("waste_share", ".1%"),
    "Availability": ("availability", ".1%"),
    "Stickers": ("stickers", ",.0f"),
}


def _with_margin(row: dict[str, Any], key: str, form: str) -> str:
    if row[key] is None:  # there is no profit to take a share of, or nothing was on sale
        return _with_margin(row, "gain", "+z,.0f") if key == "gain_share" else ""
    margin = format(row[f"{key}_margin"], form).lstrip("+").rstrip("%")
    return f"{row[key]:{form}} ±{margin}"


def _without_repeats(scores: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The rows of a lone region or category would only repeat those of the chain."""
    groups = Counter(by for by, _ in {(row["by"], row["group"]) for row in scores})
    return [row for row in scores if row["by"] == "chain" or groups[row["by"]] > 1]


def show_trial(result: dict[str, Any], with_notes: bool) -> None:
    print_out(
        f"Simulated, with {result['shoppers']} shoppers and {result['ordering']} orders: "
        f"{result['shelves']:,} shelves for {result['weeks']} weeks, in {result['currency']}",
        "bold",
    )
    lines, previous = [], None
    for row in _without_repeats(result["scores"]):
        group = row["by"], row["group"]
        figures = (_with_margin(row, *column) for column in _COLUMNS.values())
        lines.append([row["group"] if group != previous else "", row["policy"], *figures])
        previous = group
    show_table(["", "Policy", *_COLUMNS], lines, left=2)
    print_out(f"The best calendar, in hindsight: {' '.join(result['best_calendar'])}")
    if foreseen := result["expected_over_actual_waste"]["every_night"]:
        print_out(f"Our expected waste ÷ the waste that came: {foreseen:.2f}")
    print_out()
    if with_notes:
        print_out("Profit is the takings, less labour and the cost of every unit that went.", "dim")
        print_out(
            "± is a 95% interval. The shoppers are made up: these are not field results.", "dim"
        )
        print_out()
