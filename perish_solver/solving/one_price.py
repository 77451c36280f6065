"""One price for each shelf, for a frame of lots."""

import numpy as np
import polars as pl

from perish_solver import limits
from perish_solver.engines.one_price.layout import PERIOD, TRADE
from perish_solver.engines.one_price.solve import OnePriceShelves, solve_shelves, weigh_rungs
from perish_solver.engines.restocked.deliveries import chances_of_delivered_stock
from perish_solver.engines.restocked.layout import LEAST_DEMAND
from perish_solver.engines.results import PolicyRows
from perish_solver.inputs.settings import Settings
from perish_solver.numerics.arrays import Floats, Integers, Records
from perish_solver.planning.calendar import Periods
from perish_solver.planning.columns import column, joined_notes, note_where
from perish_solver.planning.rules import SALE_UNIT, in_sale_units
from perish_solver.planning.rungs import Ladders, ladders_of
from perish_solver.planning.terms import terms_of
from perish_solver.runs.packing import packed_rows
from perish_solver.runs.profit import COST
from perish_solver.solving.ladder_batch import lot_records, over_queue
from perish_solver.solving.ladder_results import COARSE, net_of_unavoidable, shelf_prices
from perish_solver.solving.protocol import EngineResult, LotState, PriceOption, ranked
from perish_solver.solving.restocked_shelves import as_shelves


class OnePrice:
    """A path of prices that holds for all of a shelf's lots, whatever their stock."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def solve(self, lots: pl.DataFrame, periods: Periods) -> EngineResult:
        ladders = ladders_of(lots, self.settings)
        shelves = _as_shelves(lots, periods, ladders)
        (solved, today), unpinned = solve_shelves(shelves), shelves.lots.copy()
        unpinned["pinned_periods"] = 0
        free = shelves.terms.copy()
        free["is_closed"] = False
        baseline = solve_shelves(shelves._replace(lots=unpinned, terms=free), may_cut=False)[
            0
        ].outcomes
        net_of_unavoidable(baseline, solved.outcomes, today)
        path = ladders.prices[periods.lot, solved.path]
        is_coarse = shelves.lots["stock_levels"] < shelves.lots["stock"]
        return EngineResult(
            rows=packed_rows(_policy_rows(lots, periods, ladders, path), periods.first),
            path=path,
            stock=solved.stock,
            outcomes=solved.outcomes,
            today=today,
            baseline=baseline,
            changes_today=np.zeros(lots.height, bool),
            shelf_prices=shelf_prices(ladders),
            approximate=np.ones(lots.height, bool),
            notes=joined_notes(lots, ladders.notes, note_where(is_coarse, COARSE)),
        )

    def options(self, state: LotState) -> list[PriceOption]:
        """Each value is the whole shelf's, from the first review on."""
        ladders, t = ladders_of(state.lots, self.settings), state.period
        shelves = _as_shelves(state.lots, state.periods, ladders)
        footfall = shelves.periods["footfall"][state.periods.first[-1] + t]
        rule = "the override" if t < state.periods.pinned[-1] else "the rules, on this path"
        options = []
        for k, (value, is_allowed, pays) in enumerate(weigh_rungs(shelves, t).tolist()):
            barred = rule if not is_allowed else None if pays else "its loss of money"
            customers = footfall * shelves.rungs[0, k]["lift"]
            options.append(PriceOption(ladders.prices[0, k], customers, value, barred))
        return ranked(options, state.shelf_price, 1e-9 * abs(options[0].value))


def _places(records: Records) -> Integers:
    """One a unit, unless the shelf has too many for so long a path."""
    stock, periods = records["stock"], over_queue(records, np.maximum, records["periods"])
    most = np.clip(limits.ONE_PRICE_STATES // periods, *limits.ONE_PRICE_PLACES)
    coarse = stock * most // np.maximum(1, over_queue(records, np.add, stock))
    return np.minimum(stock, np.maximum(1, coarse))


def _restocked_lifts(lots: pl.DataFrame, by_curve: Floats, by_sticker: Floats) -> Floats:
    """A fitted or assumed curve is that of promotions, which bring far more than a quiet cut."""
    source = pl.col("demand_source")
    is_stated = source.str.starts_with("table:") & ~source.str.ends_with("+prior")
    return np.where(column(lots, is_stated), by_curve, by_sticker)


def _add_restocking(
    lots: pl.DataFrame, periods: Periods, ladders: Ladders, own: OnePriceShelves
) -> None:
    # A cut on every pack loses much if it brings less than hoped, and otherwise gains little.
    cautious = (pl.col("sticker_elasticity") - pl.col("sticker_elasticity_se").fill_null(0)).clip(0)
    restocked = as_shelves(lots.with_columns(cautious, sticker_elasticity_se=0.0), periods, ladders)
    for name in ("freshest_share", "extra_dispersion"):
        own.trades[name] = restocked.markets[name]
    for name in ("footfall", "after_new"):
        own.periods[name] = restocked.periods[name]
    own.periods["delivered"] = chances_of_delivered_stock(restocked)
    by_curve = own.rungs["lift"].copy()
    own.rungs["lift"] = _restocked_lifts(lots, by_curve, restocked.rungs["lift"])
    # A promotion brings what the curve says, and a cut below it what a sticker would.
    at = np.flatnonzero(own.terms["is_promoted"])
    lot, top = periods.lot[at], own.terms["top"][at]
    lift = own.rungs["lift"][lot, top].clip(LEAST_DEMAND)
    own.periods["traffic"][at] *= by_curve[lot, top] / lift
    own.periods["footfall"][at] *= restocked.markets["buyers"][lot] / lift


def _as_shelves(lots: pl.DataFrame, periods: Periods, ladders: Ladders) -> OnePriceShelves:
    """The lots must be all restocked, or all one-off. An estimated stock is taken as it stands."""
    records = lot_records(lots, periods, ladders)
    records["stock"] = column(lots, in_sale_units("on_hand") * (pl.col("on_hand") > 0))[:, 0]
    records["stock_levels"] = _places(records)
    trades, by_period = np.zeros(lots.height, TRADE), np.zeros(len(periods.lot), PERIOD)
    trades["extra_dispersion"] = records["dispersion"] - 1
    trades["unit_cost"] = column(lots, COST * SALE_UNIT)[:, 0]
    trades["most_paths"], trades["must_pay"] = limits.ONE_PRICE_PATHS, lots["restocked"][0]
    trades["starts_again"] = lots["starts_again"].to_numpy()
    by_period["traffic"] = by_period["footfall"] = periods.traffic
    shelves = OnePriceShelves(
        records, ladders.rungs.copy(), trades, by_period, terms_of(lots, periods, ladders)
    )
    if lots["restocked"][0]:
        _add_restocking(lots, periods, ladders, shelves)
    return shelves


def _policy_rows(
    lots: pl.DataFrame, periods: Periods, ladders: Ladders, path: Floats
) -> PolicyRows:
    """One a period, for every stock and shelf price."""
    period = np.flatnonzero(periods.is_published)
    lot = periods.lot[period]
    return PolicyRows(
        period=period,
        stock_from=np.ones(len(period)),
        stock_to=lots["stock"].to_numpy()[lot].astype(float),
        current_from=np.nanmin(ladders.prices, axis=1)[lot],
        current_to=ladders.prices[lot, 0],
        price=path[period],
    )
