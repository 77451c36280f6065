"""The simulated shop itself, against closed forms and its own books."""

from dataclasses import replace

import numba
import numpy as np
import polars as pl
import pytest
from scipy import stats

from perish_solver.inputs.config.markdown_calendar import Markdown
from perish_solver.simulator.calendars import calendar_grid
from perish_solver.simulator.chance import named
from perish_solver.simulator.kinds import ORDERING, SHOPPERS, Supply
from perish_solver.simulator.made_up import SETTINGS, Range, made_up_shop
from perish_solver.simulator.scores import scores
from perish_solver.simulator.shoppers import NOTHING, TASTE, pack_taken
from perish_solver.simulator.trial import (
    NO_MARKDOWN,
    Trial,
    by_calendar,
    play_calendar,
    play_days,
    play_history,
)
from testbed.chains import DATE, day

LAST_DAY = [Markdown(0, 0, 0.3)]
SMALL = Range(stores=3, products=20)


def shop_of(kind="mixed", supply=None, wanted=SMALL):
    return made_up_shop(SHOPPERS[kind], supply or Supply(), wanted, DATE, 0)


def takers(kind, packs, prices, visitors=40_000):
    """How many take each lot, for each one who would buy a fresh pack at the regular price."""
    taste = np.zeros(1, TASTE)[0]
    for name in TASTE.names:
        taste[name] = getattr(kind, name)
    shelf = np.array(packs), np.array(prices, float)
    compiled = numba.njit(named)  # in Python its sums would warn that they wrap round
    names = (np.uint64(compiled(np.uint64(1), i)) for i in range(visitors))
    taken = np.array([pack_taken(taste, name, *shelf, 0) for name in names])
    return np.bincount(taken[taken != NOTHING], minlength=len(packs)) / (visitors / 4)


def test_shoppers_of_habit_switch_as_their_thresholds_say():
    kind = SHOPPERS["mixed"]
    tempted = 0.9 * stats.lognorm(kind.switch_spread, scale=kind.usual_switch).cdf(0.2)
    new = 0.8**-kind.elasticity - 1
    assert takers(kind, [5, 5, 5], [1, 1, 1]) == pytest.approx([0.5, 0, 0.5], abs=0.02)
    wanted = [0.5 + 0.5 * tempted + new, 0, 0.5 * (1 - tempted)]
    assert takers(kind, [5, 5, 5], [0.8, 1, 1]) == pytest.approx(wanted, abs=0.02)


def test_logit_shoppers_share_themselves_out_by_the_logit_formula():
    kind = SHOPPERS["logit"]
    weights = np.exp((kind.day_costs * np.arange(4) - [0.9, 1, 1, 1]) / kind.whim) * [1, 0, 1, 1]
    wanted = weights / weights.sum() + [0.9**-kind.elasticity - 1, 0, 0, 0]
    assert takers(kind, [5, 0, 5, 5], [0.9, 1, 1, 1]) == pytest.approx(wanted, abs=0.02)


def test_quality_shoppers_switch_in_a_step():
    kind = SHOPPERS["quality"]
    quality = (1 - kind.day_costs) ** 4

    def above(theta):
        return np.exp(-kind.elasticity * (theta - 1))

    assert takers(kind, [5, 0, 0, 0, 5], [0.9, 1, 1, 1, 1])[0] == 0
    loyal = above(0.2 / (1 - quality))
    wanted = [above(0.8 / quality) - loyal, 0, 0, 0, loyal]
    assert takers(kind, [5, 0, 0, 0, 5], [0.8, 1, 1, 1, 1]) == pytest.approx(wanted, abs=0.02)


def test_a_one_day_product_on_a_standing_order_is_the_newsvendor():
    supply = Supply("standing", safety=0, day_spread=0, drift_spread=0)
    shop = shop_of("oldest", supply, replace(SMALL, shelf_life=(1, 1)))
    shop.shelves[["buyers", "case_pack", "forecast_bias"]] = 6, 6, 1
    shop.shelves["weekday"] = 1
    wasted = play_calendar(play_history(shop, [], 7), [], 280).tallies["wasted"]
    exact = stats.poisson(6).expect(lambda sold: 6 - sold, ub=6)
    assert abs(wasted.mean() - exact) < 4 * wasted.std() / wasted.size**0.5


@pytest.mark.parametrize("ordering", ORDERING)
def test_the_records_account_for_every_pack(ordering):
    shop = shop_of("logit", Supply(ordering, lead_days=2, delivery_days=(0, 2, 4)))
    start = play_history(shop, LAST_DAY, 14)
    state, records = start.state.copy(), start.records.copy()
    played = play_days(shop, state, range(21), by_calendar(shop, LAST_DAY), records)
    tables = records.tables(state, 21)
    sales, waste = (tables[name].filter(pl.col("date") >= DATE) for name in ("sales", "waste"))
    come = tables["deliveries"].filter(pl.col("date").is_between(day(1), day(21)))
    change = tables["inventory"]["on_hand"].sum() - start.state.packs.sum()
    assert change == come["units"].sum() - sales["units"].sum() - waste["units"].sum()
    assert (sales["units"] * sales["price"]).sum() == pytest.approx(played.tallies["revenue"].sum())
    assert min(sales.filter("marked_down")["units"].sum(), waste["units"].sum()) > 0

    assert set(come["date"].dt.weekday()) == {1, 3, 5}
    cases = come.join(
        shop.labels.with_columns(case=shop.shelves["case_pack"]), on=["store_id", "sku"]
    )
    assert (cases["units"] % cases["case"] == 0).all()


def test_every_policy_meets_the_same_shoppers():
    start = play_history(shop_of(), LAST_DAY, 7)
    none, deep = (play_calendar(start, steps, 14).tallies for steps in ([], [Markdown(2, 0, 0.5)]))
    assert (none["regular_buyers"] == deep["regular_buyers"]).all()
    assert deep["sold"].sum() > none["sold"].sum()
    assert none["stickers"].sum() == 0 < deep["stickers"].sum()


def test_the_intervals_match_the_spread_between_runs_of_luck():
    gains, margins = [], []
    for seed in range(40):
        shop = replace(shop_of("freshest"), seed=seed)
        start = play_history(shop, LAST_DAY, 1)
        policies = {
            NO_MARKDOWN: play_calendar(start, [], 42),
            "cut": play_calendar(start, LAST_DAY, 42),
        }
        row = scores(Trial(shop, policies, [], pl.DataFrame()))[1]
        gains.append(row["gain"])
        margins.append(row["gain_margin"])
    assert 0.9 < np.mean(margins) / (1.96 * np.std(gains, ddof=1)) < 1.8


def test_the_grid_holds_distinct_calendars_that_only_deepen():
    grid = calendar_grid(SETTINGS)
    assert len({tuple(steps) for steps in grid}) == len(grid) == 65
    assert all(steps == sorted(steps, key=lambda step: step.discount) for steps in grid)
