"""The product in simulated shops, learning from their records alone. The benchmark has more."""

import pytest

from perish_solver.simulator.kinds import SHOPPERS
from testbed.shops import judge, judge_one_price

pytestmark = pytest.mark.slow

# Where the lead is wide, half the weeks show it. Each trial fits again from its own stickers.
SHORT, LONG = {"weeks": 3, "refit_days": 14}, {"weeks": 6, "refit_days": 21}


def is_beaten(rival):
    """By more than the 95% margin of the difference."""
    return rival["our_lead"] > rival["our_lead_margin"] > 0


@pytest.mark.parametrize("kind", SHOPPERS)
def test_our_prices_beat_the_best_calendar_and_foresee_the_waste(kind):
    length = SHORT if kind in ("freshest", "quality") else LONG
    scores, foreseen = judge("the five kinds", kind, **length)
    ours, best = scores["ours"], scores["best calendar"]
    assert is_beaten(scores["no markdown"])
    assert is_beaten(scores["your calendar"])
    assert ours["gain"] > 1.05 * best["gain"] > 0
    # With `oldest`, markdowns add 0.3% at most: six weeks cannot tell a part of that from luck.
    assert is_beaten(best) or kind == "oldest"
    assert ours["waste_share"] < scores["no markdown"]["waste_share"]
    assert foreseen["every_night"] == pytest.approx(1, abs=0.25)
    assert foreseen["last_night"] == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("group", ["never marked down", "no waste or deliveries"])
def test_a_shop_with_no_evidence_starts_marking_down_and_beats_the_best_calendar(group):
    scores, _ = judge(group, "freshest", weeks=4, refit_days=14)
    assert is_beaten(scores["best calendar"])
    assert scores["best calendar"]["gain"] > scores["ours"]["gain_margin"]


def test_one_price_a_product_loses_nothing_where_cuts_do_not_pay():
    """A small shop will do. Cuts made on the promotions' curve lose six margins in it."""
    _, stubborn = judge_one_price("the five kinds", "freshest", weeks=2, refit_days=14, products=20)
    assert stubborn["gain"] >= -stubborn["gain_margin"]


def test_one_price_a_product_gains_where_it_can():
    _, keen = judge_one_price("other shoppers", "logit, keen on price", weeks=2, refit_days=14)
    assert keen["gain"] > keen["gain_margin"]
