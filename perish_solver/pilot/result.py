"""What a pilot has shown so far."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from perish_solver.demand.restocking import Restocking
from perish_solver.errors import Refusal, counted
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.shop.pilot import with_arms
from perish_solver.numerics.arrays import Flags, sum_by
from perish_solver.pilot.design import CONFIDENCE
from perish_solver.pilot.estimate import (
    HISTORY_DAYS,
    Effect,
    Summary,
    compare,
    groups_of,
    history_of,
    numbered,
    summarise,
)
from perish_solver.pilot.panel import Panel, Span, panel_of

# Someone who looks every day gets many chances of a fluke. At this level they add up to about 1%.
EARLY_CONFIDENCE = 0.999
_LEAST_DAYS = 7
_WARM_UP_DAYS = 28  # for the books, before the history begins
_FEW = 0.25  # of the usual in our arm: a store with so few stickers has not followed our prices
_MOST_NAMED = 20


class TooSoon(Refusal):
    """There is nothing to compare yet."""


@dataclass(frozen=True)
class Arms:
    """The pilot, laid over a panel."""

    panel: Panel
    cells: pl.DataFrame  # the panel's, with `arm`, `starts_on` and `ends_on`
    window: Flags  # [cell, day]
    summary: Summary

    @property
    def rows(self) -> np.ndarray:
        """The cells that can be compared."""
        return np.flatnonzero(self.summary.weight > 0)

    @property
    def is_ours(self) -> Flags:
        return self.cells["arm"].eq_missing("ours").to_numpy()

    def effect(self, name: str) -> Effect:
        rows, summary = self.rows, self.summary
        store, category = (numbered(self.panel, key)[rows] for key in ("store_id", "category"))
        given = summary.outcomes[name][rows], summary.weight[rows], self.is_ours[rows]
        return compare(*given, store, category, history_of(summary, name)[rows])


def latest_pilot(chain: Chain, date: dt.date) -> pl.DataFrame:
    """The table may keep earlier pilots. One begins once every row before it has ended."""
    if chain.pilot.is_empty():
        raise Refusal("There is no pilot table. `perish pilot plan` writes one.")
    begun = chain.pilot.filter(pl.col("starts_on") < date).sort("starts_on")
    if begun.is_empty():
        raise TooSoon(
            f"The pilot starts on {chain.pilot['starts_on'].min()!s}, so it has no sales yet."
        )
    is_new = (pl.col("starts_on") > pl.col("ends_on").cum_max().shift()).fill_null(True)
    return begun.filter(is_new.cum_sum() == is_new.sum())


def arms_over(panel: Panel, pilot: pl.DataFrame) -> Arms:
    cells, day = with_arms(panel.cells, pilot), np.arange(panel.days)
    first, last = (
        cells.select((pl.col(name) - panel.first).dt.total_days().fill_null(-1)).to_numpy()
        for name in ("starts_on", "ends_on")
    )
    window = (day >= first) & (day <= last)
    start = panel.day_of(pilot.select(pl.min("starts_on")).item())
    return Arms(panel, cells, window, summarise(panel, start, window))


def _check_comparable(arms: Arms) -> None:
    rows = arms.rows
    is_ours, category = arms.is_ours[rows], numbered(arms.panel, "category")[rows]
    group = groups_of(numbered(arms.panel, "store_id")[rows], is_ours)
    if min(len(np.unique(group[own])) for own in (is_ours, ~is_ours)) < 2:
        raise TooSoon(
            "Each arm needs two stores or categories that have sales in the pilot, and a week of "
            "them before it."
        )
    if not set(category[is_ours]) & set(category[~is_ours]) and len(set(category)) < len(rows) / 2:
        raise Refusal("No category is in both arms, so the arm cannot be told from the category.")


def _figures(effect: Effect, confidence: float, a_week: float) -> dict[str, float | None]:
    """`money` is for a week in which every cell of the pilot has our prices."""
    low, change, high = effect.changes(confidence) or (None, None, None)
    money, reach = a_week * effect.difference, a_week * effect.reach(confidence) * effect.error
    return {
        **{"change": change, "low": low, "high": high},
        **{"money": money, "money_low": money - reach, "money_high": money + reach},
        "control_money": a_week * effect.control,
    }


def _gaps(arms: Arms, pilot: pl.DataFrame, chain: Chain) -> Iterator[tuple[str, str]]:
    """Each store whose records are not whole, with what was done about it."""
    panel, store = arms.panel, numbered(arms.panel, "store_id")
    names = panel.cells["store_id"].unique().sort().to_list()
    due, reported = (
        sum_by(own.astype(float), store, len(names)) > 0 for own in (arms.window, panel.is_reported)
    )
    weekday = (np.arange(panel.days) % 7)[:, None] == np.arange(7)
    opens = ((reported @ weekday) @ weekday.T) & reported.any(axis=0)
    is_used = np.bincount(store, arms.summary.weight, len(names)) > 0
    for name, own, sold, usual, used in zip(names, due, reported, opens, is_used, strict=True):
        missing = np.flatnonzero(own & usual & ~sold)
        if not own.any():
            yield name, "it is not in the pilot table, and is left out"
        elif not used:
            why = "a week of sales before the pilot" if (own & sold).any() else "sales in the pilot"
            yield name, f"it lacks {why}, and is left out"
        elif len(missing):
            first, last = (panel.first + dt.timedelta(int(day)) for day in missing[[0, -1]])
            days = (
                f"on {first}" if first == last else f"on {len(missing)} days from {first} to {last}"
            )
            yield name, f"it has no sales {days}, and is compared on its other days"
    for name in sorted({*pilot["store_id"]} - {*names}):
        yield name, "it has no sales at all, and is left out"


def _not_applied(arms: Arms) -> list[str]:
    """Stores in our arm that sold next to no stickered pack, or only at the calendar's cuts."""
    money, rows = arms.panel.money, np.flatnonzero((arms.summary.weight > 0) & arms.is_ours)
    during = (arms.window & arms.panel.is_reported)[rows]
    sums = {
        name: (getattr(money, name)[rows] * during).sum(axis=1)
        for name in ("takings", "markdown", "off_calendar")
    }
    stores = arms.cells[rows].select("store_id").with_columns(**sums).group_by("store_id").sum()
    shares = pl.col("markdown", "off_calendar") / pl.col("takings")
    # Of few stickers, none may be at another cut by chance alone.
    is_telling = pl.col("off_calendar").median() > _FEW * pl.col("markdown").median()
    stores = stores.with_columns(shares).with_columns(pl.when(is_telling).then("off_calendar"))
    figures = pl.col("markdown", "off_calendar")
    is_few = pl.any_horizontal(figures < _FEW * figures.median()) | (pl.col("markdown") == 0)
    return sorted(stores.filter(is_few)["store_id"])


def caveats(chain: Chain, share_by_deliveries: float, has_waste: bool) -> list[str]:
    lines = []
    if not has_waste:
        lines.append("There is no waste on record and no deliveries, so profit leaves waste out.")
    elif share_by_deliveries < 0.9:
        lines.append(
            f"Deliveries account for {share_by_deliveries:.0%} of the sales. For the rest, profit "
            "counts only the waste that was booked."
        )
    if assumed := chain.products["unit_cost"].null_count():
        lines.append(f"The margin is assumed for {counted(assumed, 'product')}.")
    if not chain.sales.has_prices:
        lines.append("The sales have no prices, so profit leaves the markdowns out.")
    return lines


def _verdict(result: dict[str, Any]) -> str:
    profit, currency = result["profit"], result["currency"]
    if profit["change"] is None:
        size, low, high = (profit[f"money{end}"] for end in ("", "_low", "_high"))
        amount, span = f"{abs(size):,.0f} {currency} a week", f"{low:+,.0f} to {high:+,.0f}"
    else:
        size, low, high = (profit[name] for name in ("change", "low", "high"))
        amount, span = f"{abs(size):.1%}", f"{low:+.1%} to {high:+.1%}"
    side = "more" if size > 0 else "less"
    if low > 0 or high < 0:
        found = f"our prices made {amount} {side} profit than the control ({span})"
    else:
        found = (
            f"the pilot cannot tell our profit from the control's: the change may be from {span}"
        )
    if result["is_early"]:
        return f"An early look, after {result['days']} of {result['planned_days']} days: {found}."
    return f"After {counted(result['days'], 'day')}, {found}."


def _is_early(arms: Arms, ends_on: dt.date) -> bool:
    """Until the last day is over, and the sales have caught up with it. It may be a closed day."""
    last = arms.panel.first + dt.timedelta(
        int(np.flatnonzero(arms.panel.is_reported.any(axis=0))[-1])
    )
    is_over = arms.panel.day_of(ends_on) < arms.panel.days
    return not (is_over and (ends_on - last).days <= 2)


def result_of(arms: Arms, pilot: pl.DataFrame, chain: Chain) -> dict[str, Any]:
    starts_on, ends_on = pilot.select(pl.min("starts_on"), pl.max("ends_on")).row(0)
    days = int((arms.window & arms.panel.is_reported).any(axis=0).sum())
    is_early = not days or _is_early(arms, ends_on)
    if is_early and days < _LEAST_DAYS:
        raise TooSoon(f"The pilot has sales for {counted(days, 'day')}. Look again after a week.")
    _check_comparable(arms)
    confidence, outcomes = EARLY_CONFIDENCE if is_early else CONFIDENCE, arms.panel.outcomes()
    span = np.flatnonzero((arms.window & arms.panel.is_reported).any(axis=0))
    a_week = 7 * arms.summary.weight.sum() / (span[-1] - span[0] + 1)
    gaps = [{"store_id": store, "detail": why} for store, why in _gaps(arms, pilot, chain)]
    used = arms.cells[arms.rows]
    result = {
        **{name: _figures(arms.effect(name), confidence, a_week) for name in outcomes},
        "is_early": is_early,
        "confidence": confidence,
        "starts_on": str(starts_on),
        "ends_on": str(ends_on),
        "days": int(span[-1] - span[0] + 1),
        "planned_days": (ends_on - starts_on).days + 1,
        "currency": chain.settings.currency,
        "stores": used["store_id"].n_unique(),
        "cells": dict(used["arm"].value_counts().sort("arm").rows()),
        "gaps": gaps,
        "not_applied": _not_applied(arms),
        "notes": [
            *pilot["note"].drop_nulls().unique(maintain_order=True),
            *caveats(chain, arms.panel.share_by_deliveries, bool(outcomes["waste"].any())),
        ],
    }
    return result | {"verdict": _verdict(result)}


def span_of(pilot: pl.DataFrame, date: dt.date) -> Span:
    starts_on, ends_on = pilot.select(pl.min("starts_on"), pl.max("ends_on")).row(0)
    first = starts_on - dt.timedelta(HISTORY_DAYS + _WARM_UP_DAYS)
    return Span(first, starts_on, min(date, ends_on + dt.timedelta(1)), date)


def pilot_result(chain: Chain, date: dt.date, learnt: Restocking | None = None) -> dict[str, Any]:
    """From the records before that date. It is plain enough to be stored as JSON."""
    pilot = latest_pilot(chain, date)
    return result_of(arms_over(panel_of(chain, span_of(pilot, date), learnt), pilot), pilot, chain)


def remarks(result: dict[str, Any]) -> list[str]:
    """What a reader should know besides the figures."""
    gaps, skipped = result["gaps"], result["not_applied"]
    lines = [f"Store {gap['store_id']}: {gap['detail']}." for gap in gaps[:_MOST_NAMED]]
    if more := len(gaps[_MOST_NAMED:]):
        lines.append(f"{more:,} more stores have gaps. `perish pilot result --json` lists all.")
    if skipped:
        names = ", ".join(skipped[:_MOST_NAMED]) + "…" * (len(skipped) > _MOST_NAMED)
        lines.append(f"The sales show little of our prices in {names}. They stay in our arm.")
    return lines
