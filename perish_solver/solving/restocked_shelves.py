"""A frame of lots as the restocked engine's records."""

from typing import NamedTuple

import numpy as np
import polars as pl

from perish_solver.books.deliveries_due import EVERY_DAY
from perish_solver.books.supply import (
    LIFE,
    NEVER_MADE_UP,
    USUAL_SUPPLY,
    WASTED_IN_ITS_LIFE,
    supply_habit,
)
from perish_solver.demand.shoppers.habits import Habits
from perish_solver.engines.arguments import require
from perish_solver.engines.ladder.batch import Batch
from perish_solver.engines.restocked.layout import (
    CUT,
    DEPTHS,
    LEAST_DEMAND,
    MARKET,
    PERIOD,
    Shelves,
)
from perish_solver.engines.restocked.response import (
    expected_newcomers,
    expected_pull,
    odds_of,
    pull_at_age,
    pull_of_cut,
)
from perish_solver.names import SHELF_KEY, WEEKDAYS
from perish_solver.numerics.arrays import Floats, Integers, Records, starts_of
from perish_solver.planning.calendar import Days, Periods
from perish_solver.planning.columns import column
from perish_solver.planning.rules import SALE_UNIT, lasting_dispersion
from perish_solver.planning.rungs import Ladders, daily_sales
from perish_solver.planning.terms import terms_of
from perish_solver.runs.profit import COST
from perish_solver.solving.ladder_batch import affordable_levels, lot_records

# An error in the level lasts, where a day's luck does not, and those who take the oldest pack pass
# it down the whole queue of lots. So each of the first few days that a lot has to go adds this
# share to their variance beyond a Poisson count's.
_LASTING_NOISE, _LASTING_DAYS = 0.25, 4
# The days that a spared pack ages for each morning that orders lag. It was chosen by simulation.
_SPARED_DAYS_A_LAG = 2
# Under a standing order, a spared pack can still be cut in its turn. At 1, such shops got 56% of a
# calendar's gain. At 0, they lost over 3% where they had siblings and promotions.
_SPARED_WASTED = 0.45


def _dates_on_shelf(lots: pl.DataFrame) -> Floats:
    """At opening, with any delivery that is still to come that morning. At least two."""
    is_due = (pl.col("deliveries_due").fill_null([0.0]).list.first() > 0).fill_null(True)
    dates = pl.col("expiry_date").filter(pl.col("on_hand") > 0).n_unique().over(SHELF_KEY) + is_due
    return column(lots, dates.clip(2))[:, 0]


def _extra_dispersion() -> pl.Expr:
    """Variance ÷ mean − 1, with what lasts from day to day. If that is not known, it is guessed."""
    days_left = (pl.col("expiry_date") - pl.col("priced_on")).dt.total_days()
    days, daily = days_left.clip(upper_bound=_LASTING_DAYS), pl.col("dispersion") - 1
    guessed = daily * _LASTING_NOISE * days * (1 - pl.col("freshest_share"))
    return daily + lasting_dispersion(days_left).fill_null(guessed)


def _markets(lots: pl.DataFrame, habits: Habits) -> Records:
    markets = np.zeros(lots.height, MARKET)
    for values in lots.select(
        extra_dispersion=_extra_dispersion(),
        share_left=pl.col("on_hand") / pl.col("most_on_hand"),
    ):
        markets[values.name] = values.to_numpy()
    markets["buyers"] = daily_sales(lots, column(lots, "regular_price"))[:, 0]
    markets["odds"], dates = odds_of(habits.freshest_share), _dates_on_shelf(lots)
    markets["freshest_share"] = habits.passing_oldest(dates)
    markets["between_share"] = habits.taking_any * (dates - 2) / dates
    markets["browsing_share"] = habits.taking_any / np.maximum(3, dates)
    return markets


def doubt_about(lots: pl.DataFrame, habit: str) -> Floats:
    """Its standard error. A habit that is stated has none."""
    return column(lots, pl.col(f"{habit}_se").fill_null(0))


class _FullPrices(NamedTuple):
    """Each lot's regular price, and after them those of the lots' promotions."""

    lot: Integers
    price: Floats
    demand: Floats  # at that price, over that at the regular one
    of_day: Integers  # which holds on each lot's day


def _full_prices(lots: pl.DataFrame, days: Days) -> _FullPrices:
    regular, of_day = lots["regular_price"].to_numpy(), days.lot.copy()
    is_promoted = days.full_price < regular[days.lot]
    pairs = np.column_stack([days.lot[is_promoted], days.full_price[is_promoted]])
    pairs, of_day[is_promoted] = np.unique(pairs, axis=0, return_inverse=True)
    of_day[is_promoted] += lots.height
    lot, price = pairs[:, 0].astype(np.int64), pairs[:, 1]
    sales = daily_sales(lots[lot], np.column_stack([price, regular[lot]]))
    return _FullPrices(
        lot=np.append(np.arange(lots.height), lot),
        price=np.append(regular, price),
        demand=np.append(np.ones(lots.height), sales[:, 0] / sales[:, 1].clip(LEAST_DEMAND)),
        of_day=of_day,
    )


def _cuts(lots: pl.DataFrame, ladders: Ladders, full: _FullPrices, habits: Habits) -> Records:
    """A row for each full price."""
    own, prices = habits[full.lot[:, None]], ladders.prices[full.lot]
    cuts, cut = np.zeros(prices.shape, CUT), np.nan_to_num(1 - prices / full.price[:, None]).clip(0)
    odds, switch_doubt = (
        odds_of(own.freshest_share),
        doubt_about(lots, "switch_cut")[full.lot] / own.switch_cut,
    )
    cuts["pull"] = expected_pull(pull_of_cut(cut, own.switch_cut, odds), switch_doubt, odds)
    elasticity_doubt = doubt_about(lots, "sticker_elasticity")[full.lot]
    cuts["newcomers"] = expected_newcomers(cut, own.sticker_elasticity, elasticity_doubt)
    cuts["depth"] = np.where(cut > 0, np.maximum(1, np.rint(cut * DEPTHS)), 0)
    return cuts


def _demand_until_next_delivery(lots: pl.DataFrame) -> Floats:
    """[lot, weekday], in average days. It is 0 on a weekday with no delivery."""
    bits = lots["delivery_days"].fill_null(EVERY_DAY).to_numpy()[:, None]
    delivers, factors = (bits >> np.arange(7)) & 1 == 1, lots.select(WEEKDAYS).to_numpy()
    demand, waiting = factors * delivers, delivers.copy()
    for later in range(1, 7):
        waiting &= ~np.roll(delivers, -later, axis=1)
        demand += np.roll(factors, -later, axis=1) * waiting
    return demand


def _deliveries(lots: pl.DataFrame, days: Days, buyers: Floats, lift: Floats) -> Records:
    """One PERIOD for each lot's day, with only its delivery. Orders allow for the `lift`."""
    habit = {name: column(lots, supply_habit(name))[:, 0] for name in USUAL_SUPPLY}
    needed = _demand_until_next_delivery(lots)[days.lot, days.weekday]
    usual = (1 + habit["surplus"])[days.lot] * needed
    usual += (habit["order_response"] * habit["usual_stock"])[days.lot] * (needed > 0)

    # A lot with no list is taken to have had this morning's delivery.
    due = lots["deliveries_due"].fill_null([0.0])
    known_days = due.list.len().to_numpy().astype(np.int64)
    units = np.append(due.explode(empty_as_null=False).to_numpy(), np.nan)
    is_in_list = days.day < known_days[days.lot]
    listed = units[np.where(is_in_list, starts_of(known_days)[days.lot] + days.day, -1)]
    is_known = ~np.isnan(listed)

    deliveries = np.zeros(len(days.lot), PERIOD)
    listed /= column(lots, SALE_UNIT)[days.lot, 0]
    deliveries["delivery"] = np.where(is_known, listed, usual * buyers[days.lot] * lift)
    spread = (habit["delivery_spread"] * buyers)[days.lot]
    deliveries["delivery_variance"] = np.where(is_known, 0, spread**2)
    deliveries["response"] = np.where(is_known, 0, habit["order_response"][days.lot])
    return deliveries


def _later_costs(lots: pl.DataFrame, days: Days) -> tuple[Floats, Floats]:
    """For each lot's day: what a sale that is won over, and one to a newcomer, go on to cost.

    A pack that sells early is replaced early, and one that is spared is older than its replacement
    would have been. Either way some pack spends more days in the shop, and each of those days may
    be the one that sees it wasted. Where orders lag, a spared pack ages for longer, and a newcomer
    leaves the shelf emptier for longer. A newcomer also raises the forecast that orders are made
    from, and may have left a sibling. Under a standing order, a spared pack is often wasted.
    """
    a_day = column(lots, COST * SALE_UNIT * WASTED_IN_ITS_LIFE / LIFE)[days.lot, 0]
    echo = column(lots, supply_habit("order_echo"))[days.lot, 0]
    lag = column(lots, supply_habit("order_lag"))[days.lot, 0]
    of_siblings = column(lots, (pl.col("sibling_share") * pl.col("sibling_margin")).fill_null(0))
    after_won = a_day * ((days.days_left + 1) / 2 + _SPARED_DAYS_A_LAG * lag)
    after_won += column(lots, COST * SALE_UNIT * _SPARED_WASTED * NEVER_MADE_UP)[days.lot, 0]
    after_new = a_day * (days.days_left + echo - lag) + of_siblings[days.lot, 0]
    return after_won, after_new


def _periods(
    lots: pl.DataFrame, periods: Periods, full: _FullPrices, habits: Habits, buyers: Floats
) -> Records:
    days, at_full_price = periods.days, full.demand[full.of_day]
    cost, sale_unit = (column(lots, figure)[days.lot, 0] for figure in (COST, SALE_UNIT))
    # With no shelf life, the shelf's freshest lot is taken as new.
    longest = (pl.col("expiry_date").max().over(SHELF_KEY) - pl.col("priced_on")).dt.total_days()
    when_new = column(lots, (pl.col("shelf_life") - 1).fill_null(longest))[days.lot, 0]
    all_day = {
        "footfall": days.weekday_factor * at_full_price,
        "appeal": days.appeal,
        "fresh_margin": (days.full_price - cost).clip(0) * sale_unit,
        "cuts": full.of_day,
        "pull_at_age": pull_at_age(when_new - days.days_left, habits.switch_ageing[days.lot]),
    }
    all_day["after_won"], all_day["after_new"] = _later_costs(lots, days)
    by_day = _deliveries(lots, days, buyers, at_full_price * days.display)
    for name, values in all_day.items():
        by_day[name] = values

    day, period = np.nonzero(periods.is_planned)
    by_period = by_day.take(day)
    by_period["footfall"] *= periods.shares[period]
    by_period["appeal"] *= periods.share_on_sale[day, period]
    for name in ("delivery", "delivery_variance", "response"):
        by_period[name] *= period == 0
    return by_period


def as_shelves(lots: pl.DataFrame, periods: Periods, ladders: Ladders) -> Shelves:
    records, habits = lot_records(lots, periods, ladders), Habits.of(lots)
    markets = _markets(lots, habits)
    full, terms = _full_prices(lots, periods.days), terms_of(lots, periods, ladders)
    cuts, rungs = _cuts(lots, ladders, full, habits), ladders.rungs.copy()
    # Each lot is solved alone, so its work is that of a single lot with the most that can come.
    rungs["lift"] = markets["buyers"][:, None] * (1 + cuts["newcomers"][: lots.height])
    alone = records.copy()
    alone["lots_behind"] = 0
    records["stock_levels"] = affordable_levels(Batch(alone, rungs, periods.traffic, terms, 1))
    by_period = _periods(lots, periods, full, habits, markets["buyers"])
    for figures in (markets, by_period):
        # The kernels would never end on a NaN, where this fails just the one store.
        require(np.isfinite(figures.view(np.float64)), "a figure of its demand is not a number")
    return Shelves(records, rungs, markets, cuts, by_period, terms)
