"""Draw the arms, and say from the chain's own history what such a pilot can show."""

import datetime as dt
import math
from bisect import bisect_left
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal

import numpy as np
import polars as pl

from perish_solver.errors import Refusal
from perish_solver.inputs.chain import Chain
from perish_solver.numerics.arrays import Flags, Floats, Integers
from perish_solver.numerics.student import t_quantile
from perish_solver.pilot.estimate import (
    HISTORY_DAYS,
    LEAST_HISTORY_DAYS,
    Summary,
    compare,
    groups_of,
    history_of,
    numbered,
    summarise,
)
from perish_solver.pilot.panel import Panel, Span, panel_of

Split = Literal["store", "category"]
CONFIDENCE, POWER = 0.95, 0.8
MOST_WEEKS = 52
_DRAWS = 20  # of which the best balanced is taken
_REHEARSALS, _WINDOWS = 3, 6  # splits for each past window, and windows of each length
_UNFORESEEN = 0.4  # in logs: how much wilder or quieter the coming weeks may be than any past ones
_LEAST_UNITS, _MOST_STORES = 4, 100_000
_STILL_OPEN_DAYS = 14


def _halves(sizes: Floats, rng: np.random.Generator) -> Flags:
    """Pair them by size, and toss a coin in each pair. So each has an even chance."""
    order, is_ours = (
        np.argsort(-sizes * rng.lognormal(0, 0.1, len(sizes))),
        np.zeros(len(sizes), bool),
    )
    tosses = rng.random((len(sizes) + 1) // 2) < 0.5
    is_ours[order] = np.column_stack([tosses, ~tosses]).ravel()[: len(sizes)]
    return is_ours


def _draw(size: Floats, store: Integers, split: Split, rng: np.random.Generator) -> Flags:
    """Half of the stores, or half of each store's takings, so that its bad weeks cancel."""
    if split == "store":
        stores, store = np.unique(store, return_inverse=True)
        return ((rng.permutation(len(stores)) + rng.integers(2)) % 2 == 0)[store]
    starts = np.flatnonzero(np.diff(store)) + 1
    return np.concatenate([_halves(own, rng) for own in np.split(size, starts)])


@dataclass(frozen=True)
class Cells:
    """Those of a panel that can take part."""

    panel: Panel
    rows: Integers

    def arms(self, summary: Summary, split: Split, rng: np.random.Generator) -> Flags:
        """The balance is on just what the estimate adjusts for, so its interval stays true."""
        size, store = summary.size[self.rows], numbered(self.panel, "store_id")[self.rows]
        category = numbered(self.panel, "category")[self.rows]
        history = history_of(summary, "profit")[self.rows]
        levels = category[:, None] == np.unique(category) if split == "category" else size > 0
        traits = np.column_stack([history - history.mean(axis=0), levels]) * size[:, None]
        traits /= np.maximum(np.linalg.norm(traits, axis=0), 1e-12)
        drawn = np.array([_draw(size, store, split, rng) for _ in range(_DRAWS)])
        return drawn[np.argmin((((2.0 * drawn - 1) @ traits) ** 2).sum(axis=1))]


def _cells_in(panel: Panel, summary: Summary, split: Split) -> Cells:
    """A row with no category would stand for its whole store."""
    is_named = panel.cells["category"].is_not_null().to_numpy() | (split == "store")
    return Cells(panel, np.flatnonzero((summary.size > 0) & (summary.weight > 0) & is_named))


def _has_two_each(cells: Cells, is_ours: Flags, split: Split) -> bool:
    units = numbered(cells.panel, "store_id")[cells.rows] if split == "store" else cells.rows
    return all(len(np.unique(units[own])) >= _LEAST_UNITS // 2 for own in (is_ours, ~is_ours))


def _placebo_errors(
    panel: Panel, start: int, days: int, split: Split, rng: np.random.Generator
) -> list[dict[str, float]]:
    """The standard error of each change, had a pilot been run then with two like arms."""
    day = np.arange(panel.days)
    window = np.broadcast_to((day >= start) & (day < start + days), panel.is_reported.shape)
    summary, found = summarise(panel, start, window), []
    cells = _cells_in(panel, summary, split)
    rows = cells.rows
    store, category = (numbered(panel, key)[rows] for key in ("store_id", "category"))
    for _ in range(_REHEARSALS * (len(rows) >= _LEAST_UNITS)):
        if _has_two_each(cells, is_ours := cells.arms(summary, split, rng), split):
            effects = {
                name: compare(
                    summary.outcomes[name][rows],
                    summary.weight[rows],
                    is_ours,
                    store,
                    category,
                    history_of(summary, name)[rows],
                )
                for name in ("profit", "waste")
            }
            found.append({name: effect.error_share for name, effect in effects.items()})
    return found


@dataclass(frozen=True)
class Noise:
    """The variance of a change is `lasting` + `passing` ÷ weeks. Time cures only the second."""

    lasting: float
    passing: float
    freedom: int

    def detectable(self, weeks: float) -> float:
        """The change that is found four times in five."""
        reach = t_quantile((1 + CONFIDENCE) / 2, self.freedom) + t_quantile(POWER, self.freedom)
        return reach * math.sqrt(self.lasting + self.passing / weeks)

    def stores_for(self, change: float, weeks: int, stores: int) -> int:
        """If the added stores are like these. They also add degrees of freedom."""

        def is_enough(more: int) -> bool:
            share = stores / more
            freedom = round((self.freedom + 1) / share) - 1
            noise = Noise(self.lasting * share, self.passing * share, freedom)
            return noise.detectable(weeks) <= change

        return stores + bisect_left(range(stores, _MOST_STORES), True, key=is_enough)

    def weeks_for(self, change: float) -> int | None:
        return next((n for n in range(1, MOST_WEEKS + 1) if self.detectable(n) <= change), None)


def _typical_error(errors: list[float]) -> float:
    """The one by which a change is found as often as promised, over quiet and wild weeks alike."""
    if not (finite := [error for error in errors if 0 < error < math.inf]):
        return math.inf
    normal = NormalDist()
    reach = normal.inv_cdf((1 + CONFIDENCE) / 2)
    likely = np.outer(errors, np.exp([-_UNFORESEEN, 0, _UNFORESEEN])).ravel()
    for error in np.geomspace(min(finite) / 2, 4 * max(finite), 300):
        size = (reach + normal.inv_cdf(POWER)) * error
        if np.mean([normal.cdf(size / max(each, 1e-12) - reach) for each in likely]) >= POWER:
            return float(error)
    return math.inf


def _noise(errors: dict[int, list[float]], weeks: int, freedom: int) -> Noise | None:
    """From the errors of past windows, by their weeks. The shorter ones say what more weeks cure.

    If the records are too short for a whole rehearsal, the longest window stands for the pilot.
    A longer one has less luck in it, but has also drifted further from its history.
    """
    variances = {length: _typical_error(own) ** 2 for length, own in errors.items() if own}
    if not variances or (variance := variances[longest := max(variances)]) == math.inf:
        return None
    known = {1 / length: own for length, own in variances.items() if own < math.inf}
    slope = np.polyfit([*known], [*known.values()], 1)[0] if len(known) > 1 else 0.0
    passing = float(np.clip(slope / longest, 0, variance))
    return Noise(variance - passing, passing * weeks, freedom)


def _rehearse(
    panel: Panel, weeks: int, split: Split, freedom: int, rng: np.random.Generator
) -> dict[str, Noise | None]:
    """Windows as long as the pilot, if the records allow, each with as much history before it."""
    reported = np.flatnonzero(panel.is_reported.any(axis=0))
    first, end = int(reported[0]), int(reported[-1]) + 1
    longest = max(1, min(weeks, (end - first) // 14))
    earliest = first + max(LEAST_HISTORY_DAYS, min(HISTORY_DAYS, (end - first) // 2 - 6))
    errors: dict[str, dict[int, list[float]]] = {"profit": {}, "waste": {}}
    for length in sorted({longest, max(1, longest // 2), 1}):
        starts = range(end - 7 * length, earliest - 1, -7 * length)[:_WINDOWS]
        found = [one for at in starts for one in _placebo_errors(panel, at, 7 * length, split, rng)]
        for name, own in errors.items():
            own[length] = [each[name] for each in found]
    return {name: _noise(own, weeks, freedom) for name, own in errors.items()}


@dataclass(frozen=True)
class Design:
    table: pl.DataFrame  # the `pilot` table
    split: Split
    weeks: int
    noise: dict[str, Noise | None]  # for profit and waste; None where it cannot be told
    history_days: int
    left_out: list[str]  # stores
    share_by_deliveries: float
    has_waste: bool

    @property
    def stores(self) -> int:
        return self.table["store_id"].n_unique()


def usual_split(chain: Chain) -> Split:
    """Categories give a narrower interval, unless shoppers swap between them."""
    products = chain.products.drop_nulls("category")
    spans = products.drop_nulls("group").group_by("group").agg(pl.col("category").n_unique())
    is_apart = products["category"].n_unique() > 1 and not (spans["category"] > 1).any()
    return "category" if is_apart else "store"


def history_for(chain: Chain, start: dt.date, weeks: int) -> Panel:
    days = chain.sales.store_days.filter(pl.col("date") < start)
    if days.is_empty():
        raise Refusal(f"A pilot is planned from the sales before {start}, and there are none.")
    last = pl.col("date") + pl.duration(days="days")
    first, end = days.select(pl.min("date"), end=last.max().clip(upper_bound=start)).row(0)
    first = max(first, end - dt.timedelta(HISTORY_DAYS + 7 * min(weeks * _WINDOWS, 2 * MOST_WEEKS)))
    return panel_of(chain, Span(first, end, end, end))


def draw_arms(
    panel: Panel, start: dt.date, weeks: int, split: Split, rng: np.random.Generator
) -> pl.DataFrame:
    """The `pilot` table, for the cells that have a history and are still selling."""
    is_late = np.arange(panel.days) >= panel.days - _STILL_OPEN_DAYS
    summary = summarise(panel, panel.days, np.broadcast_to(is_late, panel.is_reported.shape))
    cells = _cells_in(panel, summary, split)
    is_ours = cells.arms(summary, split, rng) if len(cells.rows) else cells.rows > 0
    if not _has_two_each(cells, is_ours, split):
        units = "stores" if split == "store" else "categories, counted in each store,"
        raise Refusal(
            f"This shop is too small to tell: a pilot needs at least {_LEAST_UNITS} {units} with a "
            "week of recent sales each. `perish simulate` gives a modelled gain instead."
        )
    table = panel.cells[cells.rows].select(
        "store_id",
        category=pl.when(split == "category").then("category"),
        arm=pl.Series(np.where(is_ours, "ours", "control")),
        starts_on=start,
        ends_on=start + dt.timedelta(7 * weeks - 1),
    )
    return table.unique(maintain_order=True)


def design_pilot(
    chain: Chain, start: dt.date, weeks: int, split: Split | None, seed: int
) -> Design:
    rng, split = np.random.default_rng(seed), split or usual_split(chain)
    panel = history_for(chain, start, weeks)
    table = draw_arms(panel, start, weeks, split, rng)
    store = (table["store_id"].rank("dense") - 1).to_numpy().astype(np.int64)
    freedom = int(groups_of(store, (table["arm"] == "ours").to_numpy()).max())
    return Design(
        table=table,
        split=split,
        weeks=weeks,
        noise=_rehearse(panel, weeks, split, freedom, rng),
        history_days=int(panel.is_reported.any(axis=0).sum()),
        left_out=sorted({*chain.stores["store_id"]} - {*table["store_id"]}),
        share_by_deliveries=panel.share_by_deliveries,
        has_waste=bool(panel.outcomes()["waste"].any()),
    )
