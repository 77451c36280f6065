"""Some trials of one chain, in a few plain lines."""

import math
from typing import Any

from perish_solver.simulator.trial import BEST_CALENDAR, NO_MARKDOWN, OURS, YOUR_CALENDAR

Result = dict[str, Any]  # from `summary_of`, with its kind of `shoppers`

_WORTH_TELLING = 0.01  # of profit: an interval that is wider may hide a gain that matters
_FEWEST_SHELVES = 50  # with fewer, the interval itself is not to be trusted


def _chain(result: Result, policy: str) -> Result:
    return next(r for r in result["scores"] if r["by"] == "chain" and r["policy"] == policy)


def _span(results: list[Result], policy: str, figure: str, form: str) -> str:
    values = [_chain(result, policy)[figure] or 0 for result in results]
    return " to ".join(dict.fromkeys(format(value, form) for value in (min(values), max(values))))


def _against_your_calendar(results: list[Result]) -> str:
    kinds: dict[str, list[str]] = {"ahead": [], "behind": [], "too close to call": []}
    for result in results:
        lead, margin = result["lead_share"], result["lead_share_margin"]
        outcome = "too close to call" if abs(lead) <= margin else "ahead" if lead > 0 else "behind"
        kinds[outcome].append(result["shoppers"])
    parts = (f"{outcome} with {', '.join(own)} shoppers" for outcome, own in kinds.items() if own)
    return f"Against your calendar, ours are {'; '.join(parts)}."


def _too_few_shelves(results: list[Result]) -> list[str]:
    """An interval narrows with the root of the shelves times the weeks."""
    shelves, weeks = results[0]["shelves"], results[0]["weeks"]
    unclear = (r for r in results if abs(r["lead_share"]) <= r["lead_share_margin"])
    widest = max((result["lead_share_margin"] for result in unclear), default=0)
    needed = max(_FEWEST_SHELVES, shelves * (widest / _WORTH_TELLING) ** 2)
    if needed <= shelves:
        return []
    return [
        f"There are too few shelves to tell: {shelves:,} for {weeks} weeks. It would take about "
        f"{10 * math.ceil(needed / 10):,} shelves, or more --weeks."
    ]


def verdict(results: list[Result]) -> list[str]:
    if any(result["lead_share"] is None for result in results):
        return [
            "Verdict: with no markdown this shop makes no profit, so no gain can be a share of it."
        ]
    ours, yours, best = (
        _span(results, policy, "gain_share", "+z.1%")
        for policy in (OURS, YOUR_CALENDAR, BEST_CALENDAR)
    )
    before, after = (_span(results, policy, "waste_share", ".1%") for policy in (NO_MARKDOWN, OURS))
    return [
        f"Verdict, simulated: our prices change profit by {ours}, against no markdown.",
        f"Your calendar changes it by {yours}, and the best one in hindsight by {best}.",
        f"Waste is {after} of the packs, against {before} with no markdown.",
        *(_too_few_shelves(results) or [_against_your_calendar(results)]),
    ]
