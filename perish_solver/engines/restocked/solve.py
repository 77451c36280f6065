"""Solve restocked shelves: each lot by the ladder engine's recursion, from the oldest lot on.

The recursion is exact for the demand that `demand` gives the lot. That demand is itself an
approximation, since the lot's table cannot see how the other lots are selling.
"""

from functools import partial

from perish_solver.engines.ladder.backward import (
    choose,
    fill_action_values,
    start_at_expiry,
)
from perish_solver.engines.ladder.batch import (
    Progress,
    Solved,
    nothing_solved,
    record_policy,
    record_value,
    solve_with_room,
)
from perish_solver.engines.ladder.customers import customers
from perish_solver.engines.ladder.forward import expire, reprice, sell, start_full
from perish_solver.engines.ladder.layout import (
    PAD,
    Scratch,
    scratch_for,
    take_terms,
    units_per_level,
)
from perish_solver.engines.ladder.policy_rows import NO_ROOM
from perish_solver.engines.ladder.today import leave_prices, may_change_today
from perish_solver.engines.queues import fronts_of
from perish_solver.engines.restocked.demand import fill_demand
from perish_solver.engines.restocked.fresher import follow_fresher_stock
from perish_solver.engines.restocked.layout import Forecast, Shelves, forecast_for, shelf_lot
from perish_solver.engines.restocked.older import pass_on, start_shelf
from perish_solver.engines.restocked.start import record_estimated_value, start_estimated
from perish_solver.numerics.arrays import Floats, Integers, Record, Records
from perish_solver.numerics.jit import inline, kernel_no_alloc
from perish_solver.numerics.vector import LANES, count_from, fma, load, store, total

_MOST_SLOTS = 32  # periods whose distributions are kept from the backward pass for the forward one
_TAIL = 1e-7  # far below the error in the demand itself


@inline
def _prepare(lot: Record, work: Scratch, forecast: Forecast, t: int, k: int) -> int:
    """Have the distribution of period t at rung k at hand. Return its slot."""
    slot, lot.dispersion = t % len(work.pmf), forecast.dispersions[t, k]
    customers(lot, work, slot, t, k)
    return slot


@inline
def _take_rewards(lot: Record, rungs: Records, work: Scratch, rewards: Floats) -> None:
    """The continuation is V less reward · stock, so it moves when the rewards do."""
    for k in range(lot.rungs):
        change = (rungs[k].reward - rewards[k]) * units_per_level(lot)
        rungs[k].reward = rewards[k]
        for level in range(0, lot.stock_levels, LANES):
            at = k, PAD + level
            store(
                work.continuation,
                at,
                fma(count_from(level + 1), change, load(work.continuation, at)),
            )


@kernel_no_alloc
def _backward(lot: Record, rungs: Records, work: Scratch, forecast: Forecast) -> None:
    for k in range(lot.rungs):
        rungs[k].reward = forecast.rewards[lot.periods - 1, k]
    start_at_expiry(lot, rungs, work)
    for t in range(lot.periods - 1, -1, -1):
        _take_rewards(lot, rungs, work, forecast.rewards[t])
        slot = 0
        for k in range(lot.rungs):
            slot = _prepare(lot, work, forecast, t, k)
        fill_action_values(lot, rungs, work, slot, t)
        choose(lot, rungs, work, t)


@kernel_no_alloc
def _forward(
    lot: Record, rungs: Records, work: Scratch, forecast: Forecast, outcome: Record, stock: Floats
) -> None:
    """As the ladder engine's, but it keeps each period's sales at each rung.

    It starts from `work.mass`, whose mean is `stock[0]`.
    """
    left = stock[0]
    outcome.revenue = outcome.displaced = outcome.relabel = 0.0
    for t in range(lot.periods):
        stock[t] = left
        outcome.relabel = reprice(lot, work, t, outcome.relabel)
        for k in range(lot.rungs):
            sold = 0.0
            if work.in_use[k].moved_stop:
                before, after = sell(lot, work, _prepare(lot, work, forecast, t, k), t, k)
                sold = total(before - after) * units_per_level(lot)
            forecast.sold[t, k] = sold
            outcome.revenue += sold * rungs[k].price
            outcome.displaced += sold * (rungs[k].price - forecast.rewards[t, k])
            left -= sold
    outcome.sold, outcome.waste, outcome.penalty = stock[0] - left, left, expire(lot, work)


@kernel_no_alloc
def _forecast_lot(shelves: Shelves, i: int, work: Scratch, forecast: Forecast) -> None:
    """Fill lot i's demand and rewards. The lots before it on its shelf must be passed on."""
    lot, fresher_stock = shelves.lots[i], 0.0
    for later in range(i + 1, i + 1 + lot.lots_behind):
        fresher_stock += shelves.lots[later].stock * shelves.markets[later].share_left
    this = shelf_lot(shelves, i)
    take_terms(lot, shelves.terms, work)
    follow_fresher_stock(this, fresher_stock, forecast)
    fill_demand(this, work.means, forecast)


@kernel_no_alloc
def _follow_lot(
    shelves: Shelves, i: int, work: Scratch, forecast: Forecast, outcome: Record, stock: Floats
) -> None:
    """Under `work.choice`."""
    lot, share_left = shelves.lots[i], shelves.markets[i].share_left
    if share_left < 1:
        start_estimated(lot, work, share_left)
    else:
        start_full(lot, work)
    stock[0] = lot.stock * share_left
    _forward(lot, shelves.rungs[i], work, forecast, outcome, stock)


@kernel_no_alloc
def _solve_lot(shelves: Shelves, i: int, work: Scratch, forecast: Forecast, solved: Solved) -> None:
    lot, rungs, outcome = shelves.lots[i], shelves.rungs[i], solved.outcomes[i]
    _forecast_lot(shelves, i, work, forecast)
    _backward(lot, rungs, work, forecast)
    if shelves.markets[i].share_left < 1:
        record_estimated_value(lot, rungs, work, shelves.markets[i].share_left, outcome)
    else:
        record_value(lot, rungs, work, outcome)
    stock = solved.stock[lot.first_period :]
    _follow_lot(shelves, i, work, forecast, outcome, stock)
    pass_on(shelf_lot(shelves, i), stock, work.means, forecast)


@inline
def _first_held(lot: Record, rungs: Records) -> int:
    """The shelf price, or the regular one if that may not stay."""
    if not rungs[lot.shelf].holdable:
        for k in range(lot.rungs):
            if rungs[k].regular:
                return k
    return lot.shelf


@kernel_no_alloc
def _follow_today(
    shelves: Shelves, i: int, work: Scratch, forecast: Forecast, solved: Solved
) -> None:
    """Leave in `solved.today` what today's prices change. This overwrites the lot's choices.

    The lot's rewards already hold what its sales do to the others, so those are not followed again.
    """
    lot, rungs, today = shelves.lots[i], shelves.rungs[i], solved.today[i]
    leave_prices(lot, work, work.choice, lot.periods_today)
    _follow_lot(shelves, i, work, forecast, today, work.stock)
    revenue, waste, displaced, relabel = today.revenue, today.waste, today.displaced, today.relabel

    shelf, lot.shelf = lot.shelf, _first_held(lot, rungs)
    leave_prices(lot, work, work.choice, 0)
    _follow_lot(shelves, i, work, forecast, today, work.stock)
    lot.shelf, solved.changes_today[i] = shelf, True
    today.revenue, today.waste = revenue - today.revenue, waste - today.waste
    today.displaced, today.relabel = displaced - today.displaced, relabel - today.relabel


@kernel_no_alloc
def _solve_shelves(
    shelves: Shelves, work: Scratch, forecast: Forecast, fronts: Integers, solved: Solved, used: int
) -> Progress:
    for done, front in enumerate(fronts):
        start_shelf(forecast)
        written = used
        for i in range(front, front + shelves.lots[front].lots_behind + 1):
            _solve_lot(shelves, i, work, forecast, solved)
            written = record_policy(shelves.lots[i], work, solved, written)
            if written == NO_ROOM:
                return Progress(done, used)
            if may_change_today(shelves.lots[i], work):
                _follow_today(shelves, i, work, forecast, solved)
        used = written
    return Progress(len(fronts), used)


def solve_shelves(shelves: Shelves) -> Solved:
    """Values, expectations, policy rows and likely paths. Overwrites dispersions and rewards."""
    lots = shelves.lots
    work = scratch_for(lots, min(lots["periods"].max(), _MOST_SLOTS), _TAIL)
    solver = partial(_solve_shelves, shelves, work, forecast_for(lots))
    solved = nothing_solved(lots, len(shelves.periods), work)
    return solve_with_room([(solver, fronts_of(lots["lots_behind"]))], solved)
