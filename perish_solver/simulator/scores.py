"""A trial's figures, each with a 95% interval for the luck of its shoppers and orders.

A fixture is a shelf with its siblings. Fixtures are independent, and each one's weeks nearly so.
The variance of a total therefore comes from how each fixture's weeks stray from its own mean. Every
policy met the same shoppers, so a gain is known far better than either profit.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from perish_solver.numerics.arrays import Flags, Floats, sum_by
from perish_solver.simulator.shop import Shop
from perish_solver.simulator.trial import NO_MARKDOWN, OURS, YOUR_CALENDAR, Played, Trial

_Z = 1.96


def _weekly(daily: np.ndarray, shelves: Flags, shop: Shop) -> Floats:
    """[week, fixture]."""
    by_shelf = daily[:, shelves].reshape(-1, 7, shelves.sum()).sum(axis=1).astype(float)
    fixtures, fixture = np.unique(shop.labels["fixture"].to_numpy()[shelves], return_inverse=True)
    return sum_by(by_shelf.T, fixture, len(fixtures)).T


def _margin(weekly: Floats) -> float:
    """Half the interval of the total."""
    return float(_Z * np.sqrt(len(weekly) * weekly.var(axis=0, ddof=1).sum()))


def _total(name: str, weekly: Floats) -> dict[str, float | None]:
    return {name: float(weekly.sum()), f"{name}_margin": _margin(weekly)}


def _share(name: str, part: Floats, whole: Floats) -> dict[str, float | None]:
    """None if the whole is not above 0, as when a shop makes no profit at all."""
    if whole.sum() <= 0:
        return dict.fromkeys((name, f"{name}_margin"))
    share = float(part.sum() / whole.sum())
    return {name: share, f"{name}_margin": _margin(part - share * whole) / whole.sum()}


def figures(
    played: Played, unmarked: Played, shelves: Flags | None = None
) -> dict[str, float | None]:
    """Of some of the shelves, or all."""
    shelves = np.ones(len(played.shop.shelves), bool) if shelves is None else shelves
    profit, base = (_weekly(each.profit, shelves, played.shop) for each in (played, unmarked))
    sold, wasted, stickers, buyers, unserved = (
        _weekly(played.tallies[name], shelves, played.shop)
        for name in ("sold", "wasted", "stickers", "regular_buyers", "found_nothing")
    )
    return (
        _total("profit", profit)
        | _total("gain", profit - base)
        | _share("gain_share", profit - base, base)
        | _share("waste_share", wasted, sold + wasted)
        | _share("availability", buyers - unserved, buyers)
        | _total("stickers", stickers)
    )


def _groups(labels: pl.DataFrame) -> Iterator[tuple[str, str, Flags]]:
    yield "chain", "All", np.ones(labels.height, bool)
    for by, key in (("region", "region_id"), ("category", "category")):
        for name in labels[key].unique().sort():
            yield by, name, (labels[key] == name).to_numpy()


def scores(trial: Trial) -> list[dict[str, Any]]:
    """A row for each policy: for the chain, each region and each category."""
    unmarked = trial.policies[NO_MARKDOWN]
    return [
        {"by": by, "group": group, "policy": policy, **figures(played, unmarked, shelves)}
        for by, group, shelves in _groups(trial.shop.labels)
        for policy, played in trial.policies.items()
    ]


def waste_foreseen(trial: Trial) -> dict[str, float | None]:
    """Our `expected_waste` ÷ the waste that came, for lots that expired within the trial."""
    lots = trial.expectations
    first_night = pl.col("day") == pl.col("day").min().over("shelf", "expires")
    nights = {
        "every_night": lots,
        "last_night": lots.filter(days_left=0),
        "first_night": lots.filter(first_night & (pl.col("day") > 0)),
    }
    totals = {
        name: own.select("expected_waste", "waste").sum().row(0) for name, own in nights.items()
    }
    return {name: expected / came if came else None for name, (expected, came) in totals.items()}


def _lead(trial: Trial) -> dict[str, float | None]:
    """Our profit less that of the shop's own calendar, as a share of that with no markdown."""
    every = np.ones(len(trial.shop.shelves), bool)
    ours, yours, base = (
        _weekly(trial.policies[name].profit, every, trial.shop)
        for name in (OURS, YOUR_CALENDAR, NO_MARKDOWN)
    )
    return _share("lead_share", ours - yours, base)


def summary_of(trial: Trial) -> dict[str, Any]:
    return {
        **_lead(trial),
        "claimed_gain": trial.policies[OURS].claimed_gain,
        "shelves": len(trial.shop.shelves),
        "weeks": len(trial.policies[NO_MARKDOWN].tallies) // 7,
        "currency": trial.shop.settings.currency,
        "scores": scores(trial),
        "best_calendar": [str(step) for step in trial.best_calendar],
        "expected_over_actual_waste": waste_foreseen(trial),
    }
