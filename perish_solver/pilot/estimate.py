"""Compare the arms.

Each cell has a size, its usual takings a day before the pilot, and an outcome for each unit of that
size. The outcome is regressed, weighted by size, on the arm, the category, and the cell's own
history. The arm's coefficient is then the difference that the whole would make. History takes out
most of what sets cells apart, and cannot be moved by the arm, so it narrows the interval honestly.

The interval comes from leaving out one store at a time (the jackknife). That allows for whatever a
store's categories have in common, and for stores of very different sizes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perish_solver.numerics.arrays import Flags, Floats, Integers, sum_by
from perish_solver.numerics.student import t_quantile
from perish_solver.pilot.panel import Panel

HISTORY_DAYS, LEAST_HISTORY_DAYS = 112, 7
_RECENT_DAYS = 14
_LEAST_STORES = 8  # with fewer, and both arms in one store, each cell is left out in turn


class Summary(NamedTuple):
    """The cells' figures over a window, and over the days before it."""

    size: Floats
    weight: Floats  # the takings to expect on its reported days in the window; 0 if it has none
    outcomes: dict[str, Floats]  # over its weight
    before: dict[str, Floats]  # the same, in its history
    recent: Floats  # its last fortnight's takings, over those to expect


def numbered(panel: Panel, key: str) -> Integers:
    return (panel.cells[key].fill_null("").rank("dense") - 1).to_numpy().astype(np.int64)


def _over(part: Floats, whole: Floats, otherwise: float = 0.0) -> Floats:
    return np.divide(part, whole, out=np.full(np.shape(part), otherwise), where=whole > 0)


def summarise(panel: Panel, start: int, window: Flags) -> Summary:
    """`window` is [cell, day]. A day with no sales on record counts for nothing, so a cell that
    lacks some is compared on the rest, each weighed by how busy its category was that day.
    """
    day, takings, category = np.arange(panel.days), panel.money.takings, numbered(panel, "category")
    past = panel.is_reported & (day < start) & (day >= start - HISTORY_DAYS)
    past &= past.sum(axis=1, keepdims=True) >= LEAST_HISTORY_DAYS
    rough = _over((takings * past).sum(axis=1), past.sum(axis=1))
    counts = panel.is_reported & (rough > 0)[:, None]
    sold, usual = (sum_by(own * counts, category, len(rough)) for own in (takings, rough[:, None]))
    busy = _over(sold, usual)[category]
    size = _over((takings * past).sum(axis=1), (busy * past).sum(axis=1))

    def expected(days: Flags) -> Floats:
        return size * (busy * days).sum(axis=1)

    def share(figure: Floats, days: Flags, otherwise: float = 0.0) -> Floats:
        return _over((figure * days).sum(axis=1), expected(days), otherwise)

    during, outcomes = window & panel.is_reported, panel.outcomes()
    return Summary(
        size=size,
        weight=expected(during),
        outcomes={name: share(figure, during) for name, figure in outcomes.items()},
        before={name: share(figure, past) for name, figure in outcomes.items()},
        recent=share(takings, past & (day >= start - _RECENT_DAYS), 1.0),
    )


def history_of(summary: Summary, name: str) -> Floats:
    """[cell, …]: what an outcome is adjusted for."""
    own = [] if name == "sales" else [summary.before[name]]  # for sales, that is the size
    return np.column_stack([*own, summary.recent, np.log(np.maximum(summary.size, 1e-9))])


@dataclass(frozen=True)
class Effect:
    """Our arm against the control, for each unit of weight."""

    difference: float
    control: float
    covariance: Floats  # of those two
    freedom: int  # degrees of

    @property
    def error(self) -> float:
        return float(np.sqrt(self.covariance[0, 0]))

    @property
    def error_share(self) -> float:
        return self.error / self.control if self.control > 0 else np.inf

    def changes(self, confidence: float) -> tuple[float, float, float] | None:
        """The difference over the control: its low end, itself, and its high end.

        This is Fieller's interval, which leaves out 0 just when that of the difference does. There
        is none unless the control is surely above 0.
        """
        both = np.array([self.difference, self.control])
        (c, b), (_, a) = np.outer(both, both) - self.reach(confidence) ** 2 * self.covariance
        if a <= 0 or self.control <= 0:
            return None
        half = np.sqrt(max(0, b * b - a * c))
        return float((b - half) / a), self.difference / self.control, float((b + half) / a)

    def reach(self, confidence: float) -> float:
        """Half the interval, in standard errors."""
        return t_quantile((1 + confidence) / 2, self.freedom)


def groups_of(store: Integers, is_ours: Flags) -> Integers:
    """What is left out in turn."""
    stores, store = np.unique(store, return_inverse=True)
    is_mixed = len(np.unique(2 * store + is_ours)) > len(stores)
    return np.arange(len(store)) if is_mixed and len(stores) < _LEAST_STORES else store


def _design(is_ours: Flags, category: Integers, history: Floats, groups: int) -> Floats:
    """The arm comes first. A small pilot has room for only the first few columns of history."""
    kinds = np.unique(category)
    room = max(0, min(groups - 3, (len(category) - len(kinds) - 1) // 4))
    levels = [category == kind for kind in kinds] if len(kinds) < len(category) / 2 else [True]
    columns = [np.broadcast_to(column, len(category)) for column in (is_ours, *levels)]
    return np.column_stack([*columns, (history - history.mean(axis=0))[:, :room]])


def _sums(rows: Floats, group: Integers) -> Floats:
    """Over all groups, and then over all but each."""
    each = sum_by(rows.reshape(len(rows), -1), group, group.max() + 1)
    return (each.sum(axis=0) - np.vstack([0 * each[:1], each])).reshape(-1, *rows.shape[1:])


def compare(
    outcome: Floats,
    weight: Floats,
    is_ours: Flags,
    store: Integers,
    category: Integers,
    history: Floats,
) -> Effect:
    """Each argument has a row for each cell. Each arm needs two stores, or two cells of one."""
    group = groups_of(store, is_ours)
    count, weight = group.max() + 1, weight / weight.mean()
    design = _design(is_ours, category, history, count)
    weighted = design * weight[:, None]
    squares = np.stack([_sums(weighted * column[:, None], group) for column in design.T], axis=1)
    fits = (
        np.linalg.pinv(squares, 1e-10, hermitian=True)
        @ _sums(weighted * outcome[:, None], group)[..., None]
    )
    total, ours, whole = _sums(
        weight[:, None] * np.column_stack([outcome, is_ours, 1 + 0 * weight]), group
    ).T
    difference = fits[:, 0, 0]
    control = (total - difference * ours) / whole
    covariance = (count - 1) * np.cov(difference[1:], control[1:], bias=True)
    return Effect(float(difference[0]), float(control[0]), covariance, int(count) - 1)
