"""The same weeks of earlier years, as a guide to the level."""

import numpy as np

from perish_solver.demand.forecast.blocks import DailySales
from perish_solver.demand.forecast.smoothing import DAYS_AHEAD, Guide, weeks_in
from perish_solver.numerics.arrays import Floats

_YEAR = 364  # whole weeks
_OLDER_YEAR = 0.7  # what each counts for beside the next
_NEAR_DAYS, _FAR_DAYS = 4, 60
_LEAN = 2.0  # on the wider mean, in units of exposure


def around(values: Floats, days: int) -> Floats:
    """[row, day]: the sum from so many days before to so many after."""
    so_far = np.pad(values, ((0, 0), (days + 1, days))).cumsum(axis=1)
    return np.maximum(0, so_far[:, 2 * days + 1 :] - so_far[:, : -2 * days - 1])


def earlier_years(sales: DailySales, weeks_ahead: int) -> list[Guide]:
    """One guide for each row, or no guide if the history is too short."""
    rows, days = sales.units.shape
    if days < _YEAR + 7:
        return []
    near = DailySales(
        *(around(around(v, _NEAR_DAYS), _NEAR_DAYS) / (2 * _NEAR_DAYS + 1) for v in sales)
    )
    wide, is_known = (
        DailySales(*(around(values, _FAR_DAYS) for values in sales)).levels,
        near.exposure > 1e-6,
    )
    earlier = DailySales(*np.zeros((2, rows, days + DAYS_AHEAD)))
    for older, lag in enumerate(range(_YEAR, days + DAYS_AHEAD, _YEAR)):
        then, weight = slice(days + DAYS_AHEAD - lag), is_known * _OLDER_YEAR**older
        earlier.units[:, lag:] += ((near.units + _LEAN * wide) * weight)[:, then]
        earlier.exposure[:, lag:] += ((near.exposure + _LEAN) * weight)[:, then]
    index = np.where(earlier.units > 0, earlier.levels, np.nan)
    starts = days - 7 * np.arange(weeks_in(days))
    forecasts = np.stack(
        [index[:, start : start + 7 * weeks_ahead].mean(axis=1) for start in starts], 1
    )
    shape = np.nan_to_num(index[:, days:] / forecasts[:, :1], nan=1).clip(0.25, 4)
    return [Guide(np.nan_to_num(index[:, :days], nan=-1), forecasts, shape, np.arange(rows))]
