"""Each friction does to the simulated shop what it says, and the product still earns there."""

from dataclasses import replace

import numpy as np
import pytest

from perish_solver.books.books import keep_books
from perish_solver.books.count import take_count
from perish_solver.demand.restocking import learn_restocking
from perish_solver.errors import Refusal
from perish_solver.simulator.frictions import (
    NO_FRICTIONS,
    USUAL_FRICTIONS,
    Frictions,
    parse_frictions,
    with_frictions,
)
from perish_solver.simulator.kinds import SHOPPERS, Supply
from perish_solver.simulator.made_up import SLOW_MOVERS, Range, made_up_shop
from perish_solver.simulator.promotions import full_prices
from perish_solver.simulator.records import as_chain
from perish_solver.simulator.trial import play_calendar, play_history
from perish_solver.simulator.verdict import verdict
from testbed.chains import DATE
from testbed.frictions import gains, morning_with
from testbed.shops import LAST_DAY


def played(frictions, calendar=LAST_DAY):
    wanted = Range(stores=4, products=25, buyers=(4, 12))
    shop = made_up_shop(SHOPPERS["mixed"], Supply(safety=1.5), wanted, DATE, 0)
    return play_calendar(play_history(with_frictions(shop, frictions), [], 0), calendar, 84)


def test_siblings_give_up_their_share_of_a_stickers_newcomers():
    def newcomers(share):
        sold = (played(Frictions(siblings=share), c).tallies["sold"].sum() for c in (LAST_DAY, []))
        return next(sold) - next(sold)

    assert newcomers(0.75) / newcomers(0) == pytest.approx(0.25, abs=0.12)


def test_labour_costs_what_it_says_and_changes_nothing_else():
    free, paid = played(NO_FRICTIONS), played(Frictions(labour=0.08))
    a_change = 0.08 * np.median(free.shop.shelves["regular_price"])
    work = free.tallies["price_changes"].sum() + free.tallies["stickers"].sum() / 8
    assert free.profit.sum() - paid.profit.sum() == pytest.approx(a_change * work)
    assert work > 100


def test_a_promotion_is_charged_one_week_in_six_and_needs_no_sticker():
    found = played(Frictions(promotions=0.25), [])
    prices = np.array([full_prices(found.shop, day) for day in range(84)])
    is_promoted = prices < found.shop.shelves["regular_price"]
    assert set(is_promoted.sum(axis=0)) == {14}
    assert found.tallies["revenue"] == pytest.approx(found.tallies["sold"] * prices)
    assert found.tallies["stickers"].sum() == 0
    assert found.tallies["sold"][is_promoted].mean() > 1.3 * found.tallies["sold"].mean()


def test_frictions_are_taken_by_name():
    assert parse_frictions(["all"]) == USUAL_FRICTIONS
    assert parse_frictions(["none", "large-cases"]) == Frictions(large_cases=True)
    with pytest.raises(Refusal, match="Did you mean 'siblings'"):
        parse_frictions(["sibling"])


@pytest.mark.slow
def test_the_siblings_share_is_learnt_from_the_records():
    def learnt(share):
        products = replace(SLOW_MOVERS, stores=16)
        start = morning_with("freshest, by sales", Frictions(siblings=share), products=products)
        chain = as_chain(start.records.shop, start.records.tables(start.state, 0))
        return learn_restocking(chain, keep_books(chain, take_count(chain, DATE))).habits

    for share in (0, 0.75):
        habits = learnt(share)
        assert habits["sibling_share"].mean() == pytest.approx(share, abs=0.2)
        assert "prior" not in habits["sibling_share_source"]


@pytest.mark.slow
def test_with_every_friction_we_beat_the_best_calendar_and_the_days_gains_add_up():
    found = gains(morning_with("logit, top-up", USUAL_FRICTIONS), refit_days=21)
    assert found.ours > max(found.best_calendar, found.margin)
    assert found.claimed == pytest.approx(found.ours, rel=1 / 3)


def trial(lead, margin, shelves=300):
    shares = {"no markdown": 0, "your calendar": 0.01, "best calendar": 0.02, "ours": 0.01 + lead}
    scores = [
        {"by": "chain", "policy": policy, "gain_share": share, "waste_share": 0.1 - share}
        for policy, share in shares.items()
    ]
    leads = {"lead_share": lead, "lead_share_margin": margin}
    return {"shoppers": "mixed", "shelves": shelves, "weeks": 6, "scores": scores, **leads}


@pytest.mark.parametrize(
    ("result", "words"),
    [
        (trial(0.03, 0.02), "ahead with mixed"),
        (trial(-0.03, 0.02), "behind with mixed"),
        (trial(0.001, 0.005), "too close to call"),
        (trial(0.01, 0.02), "too few shelves to tell: 300 for 6 weeks. It would take about 1,200"),
        (trial(0.03, 0.02, shelves=6), "too few shelves to tell: 6"),
    ],
)
def test_the_verdict_says_who_is_ahead_or_that_it_cannot_tell(result, words):
    lines = verdict([result])
    assert len(lines) == 4
    assert words in lines[-1]
