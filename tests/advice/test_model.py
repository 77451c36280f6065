import numpy as np
import pytest

from perish_solver.advice.model import KIND, levels_of, trade_of


def kind_of(**given):
    kind = np.zeros(1, KIND)
    for name, value in ({"daily": 3, "life": 4, "case": 1, "deliveries": 7} | given).items():
        kind[name] = value
    return kind


def pack_by_pack(kind, spare, days=6000):
    """With luck of its own, and shoppers in any order. The shelf is a list of expiry days."""
    rng, shelf, sold, wasted, bare = np.random.default_rng(1), [], 0, 0, 0
    for today in range(days):
        while len(shelf) < kind["daily"] + spare:
            shelf += [today + kind["life"] - 1] * int(kind["case"])
        for _ in range(rng.poisson(kind["daily"] * rng.lognormal(-0.034, 0.26))):
            if shelf:
                shelf.pop(-1 if rng.random() < kind["freshest_share"] else 0)
                sold += 1
        bare += not shelf
        wasted += shelf.count(today)
        shelf = [expiry for expiry in shelf if expiry > today]
    return sold / days, wasted / days, bare / days


@pytest.mark.parametrize(
    "given", [{}, {"freshest_share": 0.7, "case": 6}, {"daily": 0.6, "case": 8, "life": 6}]
)
def test_it_trades_as_a_shelf_of_single_packs_does(given):
    kind = kind_of(**given)
    trade = trade_of(kind)
    for level in (10, 15, 20):
        found = trade.sold[0, level], trade.wasted[0, level], trade.sold_out[0, level]
        assert found == pytest.approx(
            pack_by_pack(kind[0], levels_of(kind)[0, level]), rel=0.08, abs=0.04
        )


def test_a_standing_order_is_all_sold_or_wasted():
    kind = kind_of(is_standing=True, case=4, deliveries=3, won_over=0.5, newcomers=0.4)
    trade = trade_of(kind)
    gone = trade.sold + trade.newcomers + trade.wasted
    assert gone == pytest.approx(levels_of(kind), rel=0.01)
    assert (trade.newcomers <= trade.stickered).all()
