"""What each remedy would bring a shelf.

Nobody tells us how high a shelf orders. So each level of the model is weighed by how well it
explains the shelf's leftovers and gaps, and a remedy's gain is the mean over the levels.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from perish_solver.advice.evidence import LOST
from perish_solver.advice.model import KIND, STANDING_LEVELS, Trade, levels_of, trade_of
from perish_solver.numerics.arrays import Floats, Integers, Records, as_records

# A gap also sends some shoppers elsewhere for good. Orders are cut only as far as if it cost so
# many times its margin, though only the margin is counted in the gain.
_GAP_COSTS = 1.5
# How far the model may be from a real shelf, in the square roots of the two shares. They are about
# its errors in simulated shops that order by other rules.
_LEFTOVER_ERROR, _SOLD_OUT_ERROR = 0.03, 0.08
_MOST_ERRORS = 4  # a shelf that is further from every level trades in a way that the model lacks
_PRESUMED = 8.0  # levels either side of the best, within which a shelf is presumed to order
_LOST_WHEN_SOLD_OUT = 0.3  # of a day's shoppers, in the model, if that is rare
_CASE_PARTS = (2, 3, 4, 6)
# The rest takes a far larger change. Smaller cases are more work, and unmet demand is never seen.
_ENOUGH_OF_THE_GAIN = 0.75
_DEMAND_STEP = 1.15
# A standing order does not follow demand, so twelve busy or quiet weeks make it look 8% lower or
# higher than it is. This blurs the levels by as much.
_ANOTHER_SEASON = np.exp(-((np.log(STANDING_LEVELS / STANDING_LEVELS[:, None]) / 0.08) ** 2) / 2)
_ANOTHER_SEASON /= _ANOTHER_SEASON.sum(axis=0)
_LEVEL = np.arange(len(STANDING_LEVELS))


class Gain(NamedTuple):
    """For each shelf, a day."""

    mean: Floats
    error: Floats  # from the doubt about its level


def _column(shelves: pl.DataFrame, value: pl.Expr | str) -> Floats:
    """[shelf, 1]."""
    return shelves.select(value).cast(pl.Float32).to_numpy()


def _nearest(value: pl.Expr, step: float) -> pl.Expr:
    return (value / step).round() * step


def _kinds(shelves: pl.DataFrame) -> tuple[Records, Integers]:
    """Shelves that are much alike are played once. Also each shelf's place among the kinds."""
    regulars = (pl.col("sold") - pl.col("new_share") * pl.col("stickered")) / pl.col("days")
    # The more often it sells out, the earlier in the day. This only picks a kind to start from.
    sold_out = pl.col("sold_out").fill_null(0)
    daily = regulars / (1 - _LOST_WHEN_SOLD_OUT * sold_out * (1 + sold_out**3))
    rows = shelves.select(
        "case",
        "is_standing",
        _nearest(pl.col("life"), 0.5),
        _nearest(pl.col("freshest_share"), 0.1),
        _nearest(pl.col("won_over", "newcomers"), 0.2),
        daily=_DEMAND_STEP ** daily.clip(0.02).log(_DEMAND_STEP).round(),
        deliveries="deliveries_a_week",
    )
    kinds = rows.unique().with_row_index("kind")
    places = rows.join(kinds, on=rows.columns, maintain_order="left")["kind"]
    return as_records(kinds, KIND), places.to_numpy()


@dataclass(frozen=True)
class Modelled:
    """Shelves as the model has them. Arrays are [shelf, level], for a mean day."""

    shelves: pl.DataFrame
    levels: Floats
    trade: Trade

    @classmethod
    def of(cls, shelves: pl.DataFrame) -> Self:
        kinds, place = _kinds(shelves)
        figures = np.array([levels_of(kinds), *trade_of(kinds)], np.float32).take(place, axis=1)
        return cls(shelves, figures[0], Trade(*figures[1:]))

    @cached_property
    def sales(self) -> Floats:
        return self.trade.sold + self.trade.newcomers

    @cached_property
    def margin(self) -> Floats:
        return _column(self.shelves, pl.col("price") - pl.col("cost"))

    @cached_property
    def profit(self) -> Floats:
        trade, shelves = self.trade, self.shelves
        new_to_the_shop = trade.newcomers * _column(shelves, 1 - pl.col("sibling_share"))
        markdown = trade.stickered * _column(shelves, pl.col("price") * pl.col("cut"))
        waste = trade.wasted * _column(shelves, "waste_cost")
        return self.margin * (trade.sold + new_to_the_shop) - markdown - waste


def _misfit(model: Floats, seen: Floats, variance: Floats) -> Floats:
    """What is not seen says nothing."""
    return np.nan_to_num((model - seen) ** 2 / variance)


class Weighing:
    def __init__(self, shelves: pl.DataFrame) -> None:
        self.shelves, self.now = shelves, Modelled.of(shelves)
        misfits = self._misfits()
        self.is_explained = misfits.min(axis=1) < _MOST_ERRORS**2
        self.weights = self._weights(misfits)
        # The model's shelf sells only roughly what the real one does.
        daily = _column(shelves, pl.col("sold") / pl.col("days"))[:, 0]
        self.scale = daily / self._mean(self.now.sales)

    def _misfits(self) -> Floats:
        """The shares are compared by their roots, whose error is much the same at any size."""
        shelves, trade = self.shelves, self.now.trade
        sold, cut = pl.col("sold"), pl.col("cut")
        lump = 1 + pl.min_horizontal("case", "expired") / 4  # packs expire several at a time
        left_over = trade.wasted + _column(shelves, cut) * trade.stickered
        leftovers = _misfit(
            np.sqrt(left_over / self.now.sales.clip(1e-9)),
            _column(shelves, ((pl.col("expired") + cut * pl.col("stickered")) / sold).sqrt()),
            _column(
                shelves, lump * (1 + pl.col("expired") / sold) / (4 * sold) + _LEFTOVER_ERROR**2
            ),
        )
        gaps = _misfit(
            np.arcsin(np.sqrt(trade.sold_out)),
            _column(shelves, pl.col("sold_out").sqrt().arcsin()),
            _column(shelves, 1 / (4 * pl.col("days")) + _SOLD_OUT_ERROR**2),
        )
        return leftovers + gaps

    def _weights(self, misfits: Floats) -> Floats:
        from_best = (_LEVEL - self.now.profit.argmax(axis=1)[:, None]).astype(np.float32)
        misfit = misfits + (from_best / _PRESUMED) ** 2
        weights = self._in_any_season(np.exp((misfit.min(axis=1, keepdims=True) - misfit) / 2))
        return weights / weights.sum(axis=1, keepdims=True)

    def _mean(self, values: Floats) -> Floats:
        return np.einsum("ij,ij->i", self.weights, values).astype(float)

    def _in_any_season(self, values: Floats) -> Floats:
        values, is_standing = values.copy(), self.shelves["is_standing"].to_numpy()
        values[is_standing] = values[is_standing] @ _ANOTHER_SEASON
        return values

    def _gain(self, profit: Floats) -> Gain:
        """A change that leaves the shelf at a loss is no remedy."""
        more = profit - self.now.profit
        mean = self._mean(more)
        variance = (self._mean(more * more) - mean**2).clip(0)
        pays = self._mean(self.now.profit) + mean > 0
        error = np.where(self.is_explained, np.sqrt(variance), np.inf)
        return Gain(self.scale * mean * pays, self.scale * error)

    def _if_changed(self, is_tried: pl.Expr, **changes: pl.Expr) -> Gain:
        """At the same level of ordering. A shelf that is not tried gains nothing."""
        tried, profit = self.shelves.select(is_tried).to_series(), self.now.profit.copy()
        changed = self.shelves.filter(tried).with_columns(**changes)
        profit[tried.to_numpy()] = Modelled.of(changed).profit
        return self._gain(profit)

    def of_best_level(self) -> tuple[Gain, Floats, Floats]:
        """Also that level, and the share by which deliveries change."""
        now = self.now
        profit = self._in_any_season(now.profit)
        cautious = profit + (_GAP_COSTS - 1) * now.margin * now.trade.sold
        level = np.rint(self.weights @ _LEVEL).astype(np.int64)
        most, usual = profit.max(axis=1), self._mean(profit)
        is_enough = profit >= (most - (1 - _ENOUGH_OF_THE_GAIN) * abs(most - usual))[:, None]
        best = np.arange(len(level)), level.clip(is_enough.argmax(axis=1), cautious.argmax(axis=1))
        came = now.sales + now.trade.wasted
        return (
            self._gain(profit[best][:, None]),
            self.scale * now.levels[best],
            came[best] / self._mean(came) - 1,
        )

    def of_smaller_case(self, is_large: pl.Expr) -> tuple[Gain, Floats]:
        """Also its size: the largest that brings most of what any would."""
        sizes = [(pl.col("case") / parts).round().clip(2) for parts in _CASE_PARTS]
        gains = [self._if_changed(is_large & (size < pl.col("case")), case=size) for size in sizes]
        means, errors = np.array(gains).transpose(1, 0, 2)
        most = means.max(axis=0)
        chosen = (means >= most - (1 - _ENOUGH_OF_THE_GAIN) * np.abs(most)).argmax(axis=0)
        own = chosen, np.arange(len(chosen))
        cases = self.shelves.select(size.alias(str(i)) for i, size in enumerate(sizes)).to_numpy()
        return Gain(means[own], errors[own]), cases.T[own]

    def of_full_life(self, is_short: pl.Expr) -> Gain:
        return self._if_changed(is_short, life=pl.col("full_life"))

    def of_giving_up(self) -> Gain:
        """It needs no model. A few sales are mostly luck, so half of that is taken off."""
        sold, price, days = pl.col("sold"), pl.col("price"), pl.col("days")
        loss = LOST - (price - pl.col("cost")) * sold / days
        error = price * (sold + 1).sqrt() / days
        return Gain(*self.shelves.select(loss - error / 2, error=error / 2).to_numpy().T)
