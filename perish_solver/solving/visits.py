"""Keep a store's changes of price to `max_visits` a day.

A visit is one lot at one review. Each is given a cost, which rises until few enough are worth it.
The solver then makes one cut in place of two, and drops those that gain least. Room that is left
goes to the shelves that would gain most by it.

At all of today's other reviews a lot's price is left alone, whatever its stock. So the cap holds
however the day goes. On later days the cost stands in for it.
"""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from perish_solver.names import SHELF_KEY
from perish_solver.numerics.arrays import group_and_place
from perish_solver.planning.calendar import Periods
from perish_solver.planning.rules import SALE_UNIT
from perish_solver.planning.terms import prices_if_left
from perish_solver.solving.protocol import EngineResult
from perish_solver.solving.result_tables import day_gains

Solve = Callable[[pl.DataFrame], Iterator[tuple[pl.DataFrame, Periods, EngineResult]]]

_FIRST_COST = 0.02  # of the store's median price
_RISE, _MOST_RISES = 1.6, 24


def _outlook(lots: pl.DataFrame, periods: Periods, result: EngineResult) -> pl.DataFrame:
    """For each lot, today's `reviews`, and as bits those at which it is `likely` to change."""
    lot, review = group_and_place(periods.today)
    at = periods.first[lot] + review
    is_change = result.path[at] != prices_if_left(lots, periods, result.path)[at]
    is_change &= (result.stock[at] >= 0.5) | (review == 0) | lots["shares_price"].to_numpy()[lot]
    likely = np.zeros(lots.height, np.int64)
    np.add.at(likely, lot, is_change.astype(np.int64) << review)
    return lots.select("row", *SHELF_KEY, "shares_price").with_columns(
        likely=likely,
        reviews=np.left_shift(1, periods.today) - 1,
        may_change=result.changes_today,
        gain=day_gains(lots, result),
    )


def _tried(lots: pl.DataFrame, solve: Solve) -> pl.DataFrame:
    return pl.concat(_outlook(*solved) for solved in solve(lots))


def _visiting(outlook: pl.DataFrame, reviews: pl.Expr) -> pl.DataFrame:
    """A plan: each lot's `open` reviews. Lots that share a price share their visits."""
    shared = pl.when("shares_price").then(reviews.bitwise_or().over(SHELF_KEY)).otherwise(reviews)
    is_counted = ~pl.col("shares_price") | pl.struct(SHELF_KEY).is_last_distinct()
    visits = (shared.bitwise_count_ones().cast(pl.Int64) * is_counted).sum().over(SHELF_KEY)
    gain = pl.col("gain").sum().over(SHELF_KEY)
    return outlook.select("row", *SHELF_KEY, open=shared, visits=visits, gain=gain)


def _of_store(visits: pl.Expr) -> pl.Expr:
    return visits.filter(pl.struct(SHELF_KEY).is_first_distinct()).sum().over("store_id")


def _filled(tight: pl.DataFrame, loose: pl.DataFrame, most: int) -> pl.DataFrame:
    """The tight plan, with the loose one for as many shelves as there is room for."""
    both = tight.join(loose.drop(SHELF_KEY), on="row", suffix=" loose")
    extra = pl.col("visits loose") - pl.col("visits")
    worth = ((pl.col("gain loose") - pl.col("gain")) / extra).round(6), pl.col("gain loose") / extra
    both = both.with_columns(room=most - _of_store(pl.col("visits"))).sort(
        *worth, "sku", "row", descending=True
    )
    used = (extra.clip(0) * pl.struct(SHELF_KEY).is_first_distinct()).cum_sum().over("store_id")
    fits = (extra > 0) & (used <= pl.col("room"))
    return both.select(
        "row",
        open=pl.when(fits).then("open loose").otherwise("open"),
        visit_cost=pl.when(fits).then("visit_cost loose").otherwise("visit_cost"),
    )


def _plans(lots: pl.DataFrame, free: pl.DataFrame, solve: Solve) -> Callable[..., pl.DataFrame]:
    typical = (pl.col("regular_price") * SALE_UNIT).median().over("store_id")
    lots = lots.with_columns(typical=typical)

    def after(rises: int, last: pl.DataFrame) -> pl.DataFrame:
        """The plan after so many rises in the cost, for the stores that are in the last one."""
        own = lots[last["row"]]
        if not rises:
            return _visiting(free[last["row"]], pl.col("likely")).with_columns(visit_cost=0.0)
        cost = (pl.col("typical") * _FIRST_COST * _RISE ** (rises - 1)).round_sig_figs(3)
        own = own.with_columns(visit_cost=cost)
        plan = last.with_columns(own["visit_cost"], open=0, visits=0, gain=0.0).cast(last.schema)
        if rises < _MOST_RISES and (visited := own.filter(last["visits"] > 0)).height:
            plan = plan.update(_visiting(_tried(visited, solve), pl.col("likely")), on="row")
        return plan.sort("row")

    return after


def with_visits(lot_inputs: pl.DataFrame, solve: Solve, most: int) -> pl.DataFrame:
    """Whole stores of lots, with the columns of UNPLANNED filled in."""
    lots = lot_inputs.with_row_index("row")
    free = _tried(lots, solve)
    after, may_change = _plans(lots, free, solve), pl.col("reviews") * pl.col("may_change")
    loose = _visiting(free, may_change | pl.col("likely")).with_columns(visit_cost=0.0)
    is_within = _of_store(pl.col("visits")) <= most
    done = [loose.filter(is_within).select("row", open=pl.lit(-1, pl.Int64), visit_cost=0.0)]
    loose = loose.filter(~is_within)
    for rises in range(_MOST_RISES + 1):
        if loose.is_empty():
            break
        tight = after(rises, loose)
        done.append(_filled(tight.filter(is_within), loose, most))
        loose = tight.filter(~is_within)
    plan = pl.concat(done).sort("row")
    return lot_inputs.with_columns(
        plan["visit_cost"],
        closed_reviews=free["reviews"] & ~plan["open"],
        uncapped_gain=free["gain"],
    )
