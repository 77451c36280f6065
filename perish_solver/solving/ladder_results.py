"""What the ladder kernels found, as the protocol wants it."""

import numpy as np
import polars as pl
import pyarrow as pa

from perish_solver.engines.ladder.backward import tie_slack
from perish_solver.engines.ladder.batch import Solved
from perish_solver.engines.ladder.layout import in_queue
from perish_solver.engines.ladder.policy_rows import unpack_row
from perish_solver.engines.ladder.terms import may_hold, may_show, rung_if_left
from perish_solver.numerics.arrays import Floats, Integers, Record, Records
from perish_solver.numerics.jit import kernel_no_alloc
from perish_solver.planning.calendar import Periods
from perish_solver.planning.columns import column, joined_notes, note_where
from perish_solver.planning.rules import IS_CONTROL
from perish_solver.planning.rungs import Ladders
from perish_solver.planning.terms import prices_if_left
from perish_solver.runs.packing import PackedRows, as_lists, choice, stock_range
from perish_solver.solving.protocol import EngineResult, LotState, PriceOption, ranked

COARSE = "too large to solve exactly, so solved on a coarser grid of stock"


def _ladder_lists(ladders: Ladders) -> pa.ListArray:
    prices = ladders.prices[np.isfinite(ladders.prices)]
    return as_lists(prices, np.append(0, ladders.count.cumsum()))


def shelf_prices(ladders: Ladders) -> pl.Series:
    return pl.Series(_ladder_lists(ladders))


def net_of_unavoidable(baseline: Records, *others: Records) -> None:
    """A lot spares fresher packs even at the regular price. Only what markdowns add is a cost."""
    unavoidable = baseline["displaced"].copy()
    for own in (baseline, *others):
        own["displaced"] -= unavoidable
        own["value"] += unavoidable


def _without_visit_costs(outcomes: Records, lots: Records) -> None:
    own = lots["visit_cost"] > 0
    costs = outcomes["displaced"] + outcomes["penalty"] + outcomes["relabel"]
    outcomes["value"][own] = (outcomes["revenue"] + lots["salvage"] * outcomes["waste"] - costs)[
        own
    ]


def _with_calendars_labour(
    solved: Solved, lots: pl.DataFrame, periods: Periods, path: Floats
) -> None:
    """To the kernels, a calendar's price moves by itself. Staff still have to sticker the packs."""
    is_control = column(lots, IS_CONTROL)[periods.lot, 0]
    if is_control.any():
        is_free = np.arange(len(path)) - periods.first[periods.lot] >= periods.pinned[periods.lot]
        is_cut = is_control & is_free & (path < prices_if_left(lots, periods, path))
        change, sticker = (
            column(lots, name)[periods.lot, 0] for name in ("change_cost", "sticker_cost")
        )
        each = change * np.minimum(1, solved.stock) + sticker * solved.stock
        labour = np.bincount(periods.lot, each * is_cut, lots.height)
        solved.outcomes["relabel"] += labour
        solved.outcomes["value"] -= labour


@kernel_no_alloc
def _repack(lots: Records, solved: Solved, stocks: Integers, choices: Integers) -> None:
    """From the kernels' packing to the stored one, lot by lot."""
    i = np.uint64(0)
    for lot in lots:
        for t in range(lot.published):
            extent = solved.extents[lot.first_period + t]
            for at in range(np.uint64(extent.start), np.uint64(extent.stop)):
                row = unpack_row(lot, solved.rows[at])
                stocks[i] = stock_range(row.stock_from, row.stock_to)
                choices[i] = choice(t, row.last_shelf, row.first_shelf, row.chosen)
                i += np.uint64(1)


def _packed_rows(lots: Records, ladders: Ladders, solved: Solved) -> PackedRows:
    """A lot's list of prices is its ladder, so a rung is a place in it."""
    counts = np.add.reduceat(solved.extents["stop"] - solved.extents["start"], lots["first_period"])
    bounds = np.append(0, counts.cumsum())
    stocks, choices = np.empty((2, bounds[-1]), np.int64)
    _repack(lots, solved, stocks, choices)
    return PackedRows.in_counts(
        _ladder_lists(ladders), as_lists(stocks, bounds), as_lists(choices, bounds)
    )


def ladder_result(
    lots: pl.DataFrame,
    periods: Periods,
    ladders: Ladders,
    records: Records,
    solved: Solved,
    baseline: Records,
) -> EngineResult:
    is_coarse = records["stock_levels"] < records["stock"]
    path = ladders.prices[periods.lot, solved.path]
    _without_visit_costs(solved.outcomes, records)
    _with_calendars_labour(solved, lots, periods, path)
    return EngineResult(
        rows=_packed_rows(records, ladders, solved),
        path=path,
        stock=solved.stock,
        outcomes=solved.outcomes,
        today=np.where(solved.changes_today, solved.today, baseline),
        baseline=baseline,
        changes_today=solved.changes_today,
        shelf_prices=shelf_prices(ladders),
        approximate=in_queue(records) | is_coarse,
        notes=joined_notes(lots, ladders.notes, note_where(is_coarse, COARSE)),
    )


def shelf_rung(state: LotState, ladders: Ladders, term: Record) -> int:
    """The one that it shows if it is left."""
    return rung_if_left(term, ladders.prices[state.lot].tolist().index(state.shelf_price))


def rung_options(
    state: LotState, ladders: Ladders, lot: Record, term: Record, customers: Floats, values: Floats
) -> list[PriceOption]:
    """`customers` and `values` are by rung."""
    rungs, prices = ladders.rungs[state.lot], ladders.prices[state.lot]
    shelf = shelf_rung(state, ladders, term)
    options = []
    for k, value in enumerate(values):
        rule = _barred_by(lot, rungs, term, state.period, shelf, k)
        if rule and rule != "the override" and state.lots["arm"][state.lot] == "control":
            rule = "the pilot's calendar"
        options.append(PriceOption(prices[k], customers[k], value, rule))
    return ranked(options, prices[shelf], tie_slack(lot, rungs) * state.stock)


def _barred_by(lot: Record, rungs: Records, term: Record, t: int, shelf: int, k: int) -> str | None:
    """The first rule that forbids going from the shelf's rung to rung k in period t."""
    if k < term["top"]:
        return "a promotion"
    if t < lot["pinned_periods"]:
        return None if k == max(lot["pinned_rung"], term["top"]) else "the override"
    may_stay = may_hold(term, rungs[shelf], shelf)
    if k == shelf:
        return None if may_stay else "the floor or the regular price"
    is_cut = not may_show(term, rungs[k], k, False)
    bars = {
        "markdown_only": k < rungs[shelf]["first_move"],
        "not on the ladder": is_cut and not rungs[k]["offered"],
        "markdown_days": is_cut and t < lot["first_markdown"],
        "a promotion": is_cut and k < term["first_cut"],
        "max_step": k > rungs[shelf]["last_move"],
        "max_visits": term["is_closed"] and may_stay,
    }
    return next((name for name, bars_it in bars.items() if bars_it), None)
