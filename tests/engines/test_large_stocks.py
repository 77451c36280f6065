import numpy as np
import pytest
from scipy import special

from perish_solver import Curve, Terminal, quote_price
from perish_solver.engines.ladder.duplicates import find_duplicates
from testbed.chains import lot, price, write_chain
from testbed.drawn_lots import as_batch, draw_lots
from testbed.large import coarse_gaps, quote_gaps


def test_the_closed_form_gives_the_reference_values():
    demand = Curve(1.1 / np.e, 1, -1, "exponential")
    quote = quote_price(100, 10_000, demand, terminal=Terminal(0.1, 1))
    assert (quote.value, quote.exact) == (pytest.approx(466.850695317, abs=1e-9), True)
    values = [quote_price(n, 1, Curve(10, 1, -1, "exponential")).value for n in (1, 2, 5, 10, 20)]
    assert values == pytest.approx([2.3979, 4.1109, 7.2982, 9.4605, 9.9984], abs=5e-5)


@pytest.mark.parametrize("seed", range(40))
def test_the_closed_form_matches_its_whole_sum_for_any_alpha(seed):
    rng = np.random.default_rng(seed)
    stock, b = int(10 ** rng.uniform(0, 5)), rng.uniform(0.1, 3)
    terminal = Terminal(rng.random(), rng.choice([0, 0.5, 30]), 2 * stock, rng.choice([0, 0.4, -1]))
    rates = stock * rng.uniform(0.001, 1, 3) * rng.choice([0.01, 1, 30])
    h = terminal.values(stock)

    def value(n):
        i = np.arange(n + 1)
        log_rate = np.log(rates.sum()) + 2 * b - 1
        return special.logsumexp(i * log_rate - special.gammaln(i + 1) + b * h[n - i]) / b

    quote = quote_price(stock, 3, Curve(rates, 2, -2 * b, "exponential"), terminal=terminal)
    assert quote.value == pytest.approx(value(stock), rel=1e-9, abs=1e-9)
    assert quote.price == pytest.approx(1 / b + value(stock) - value(stock - 1), abs=1e-6)


@pytest.mark.parametrize("seed", range(18))
def test_a_quote_for_another_curve_is_within_half_a_percent(seed):
    assert max(quote_gaps(seed)) < 0.0035


def test_the_approximate_quote_meets_the_closed_form_at_a_million_units():
    given = 10**6, 1, Curve(5e5, 4, -2, "exponential")
    exact = quote_price(*given, terminal=Terminal(0.1, 1))
    rough = quote_price(*given, terminal=Terminal(0.1, 1), min_price=0.5, max_price=20)
    assert not rough.exact
    assert (rough.value, rough.price) == pytest.approx((exact.value, exact.price), rel=0.005)


@pytest.mark.parametrize("seed", range(9))
def test_a_coarse_grid_of_stock_is_within_a_thousandth_of_a_percent(seed):
    assert max(coarse_gaps(seed, 20_000)) < 1e-5


def test_lots_past_the_exact_limit_are_priced_and_marked(tmp_path, monkeypatch):
    inventory = [
        lot(on_hand=9_000),
        lot("B", on_hand=2_500, days=0),
        lot("B", on_hand=3_500, days=1),
    ]
    demand = [{"sku": "milk", "daily_units": 1_500, "elasticity": -2}]
    write_chain(tmp_path, "[prices]\ndiscounts = [0.2, 0.4]", inventory=inventory, demand=demand)
    exact = price(tmp_path)[0]
    monkeypatch.setattr("perish_solver.limits.MAX_EXACT_WORK", 10**6)
    coarse = price(tmp_path)[0]
    assert (exact["approximate"][0], exact["note"].null_count()) == (False, 3)
    assert coarse["approximate"].all()
    assert coarse["note"].str.contains("coarser grid").all()
    assert coarse["value"].to_numpy() == pytest.approx(exact["value"].to_numpy(), rel=1e-4)


def test_the_largest_lot_allowed_is_priced(tmp_path):
    demand = [{"sku": "milk", "daily_units": 100_000, "elasticity": -2}]
    lots, _, _ = price(write_chain(tmp_path, inventory=[lot(on_hand=10**6, days=4)], demand=demand))
    # So large a lot is all but certain: 2.09 clears it, with a little left for 2.39.
    assert lots["expected_revenue"].item() == pytest.approx(2.99 * 0.5**0.5 * 10**6, rel=0.005)


def test_only_identical_problems_share_their_work(tmp_path):
    drawn = draw_lots(3)
    batch = as_batch(type(drawn)(*(values[[0, 1, 0, 0, 2, 1]] for values in vars(drawn).values())))
    batch.traffic[batch.lots["first_period"][3]] = 2
    found = find_duplicates(batch.lots, batch.rungs, batch.traffic, batch.terms, np.zeros(6, bool))
    assert found.tolist() == [0, 1, 0, 3, 4, 1]
    lots, policy, schedule = price(write_chain(tmp_path, inventory=[lot("A"), lot("B"), lot("C")]))
    for table in (lots, policy, schedule):
        assert (
            table.filter(store_id="A")
            .drop("store_id")
            .equals(table.filter(store_id="C").drop("store_id"))
        )


def test_a_quote_breaks_a_tie_between_the_bounds_as_the_engine_does():
    """This seed's demand is inelastic, and its best policy mixes the lowest and highest price."""
    assert quote_gaps(66, 1000)[1] < 1e-9
