"""The product in simulated shops, learning from their records alone. The benchmark has more."""

import pytest

from perish_solver.simulator.kinds import SHOPPERS
from testbed.shops import judge, judge_one_price

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("kind", SHOPPERS)
def test_our_prices_earn_as_the_best_calendar_does_and_foresee_the_waste(kind):
    scores, foreseen = judge("the five kinds", kind, refit_days=21)
    ours, best = scores["ours"], scores["best calendar"]
    assert ours["gain"] > max(0, best["gain"]) - ours["gain_margin"]
    assert ours["waste_share"] < scores["no markdown"]["waste_share"]
    assert foreseen["every_night"] == pytest.approx(1, abs=0.25)
    assert foreseen["last_night"] == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("group", ["never marked down", "no waste or deliveries"])
def test_a_shop_with_no_evidence_starts_marking_down_and_gains(group):
    scores, _ = judge(group, "freshest", weeks=4, refit_days=14)
    assert (
        scores["ours"]["gain"]
        > 0.8 * scores["best calendar"]["gain"]
        > scores["ours"]["gain_margin"]
    )


def test_one_price_a_product_gains_where_it_can_and_otherwise_loses_nothing():
    _, stubborn = judge_one_price("the five kinds", "freshest", weeks=3, refit_days=21)
    _, keen = judge_one_price("other shoppers", "logit, keen on price", weeks=3, refit_days=21)
    assert stubborn["gain"] >= -stubborn["gain_margin"]
    assert keen["gain"] > keen["gain_margin"]
