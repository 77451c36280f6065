import numpy as np
import pytest
from numpy.testing import assert_allclose

from perish_solver import Curve, Terminal, solve_continuous

PAPER_DEMAND = Curve(1.1 / np.e, 1, -1, "exponential")
# Equation (1) of Ge and Zhang in extended precision, at 100 units: V, then ΔV.
PAPER = {
    0.1: {
        10_000: (466.892827797, 3.701153081),
        300: (118.169135408, 0.223585197),
        200: (79.739418630, -0.122918648),
        100: (17.875256338, -0.773251457),
        10: (-79.046898202, -1.0),
    },
    0.9: {
        10_000: (466.892827797, 3.701153081),
        300: (118.174870392, 0.224426892),
        200: (80.931751715, 0.000921404),
        100: (40.466738529, 0.0),
        10: (0.953101798, -0.748666565),
    },
}


@pytest.mark.parametrize("alpha", PAPER)
def test_the_papers_experiment(alpha):
    solution = solve_continuous(100, 10_000, PAPER_DEMAND, terminal=Terminal(alpha, 1))
    for left, expected in PAPER[alpha].items():
        at = 10_000 - left, 100
        assert (solution.values[at], solution.marginal_values[at]) == pytest.approx(
            expected, abs=1e-9
        )
    assert np.nanmin(solution.policy) == pytest.approx(np.log(1.1))


def test_finer_periods_tend_to_the_continuous_time_value():
    def value(cuts):
        demand = Curve(1.1 / np.e / cuts, 1, -1, "exponential")
        return solve_continuous(100, 10_000 * cuts, demand, terminal=Terminal(0.1, 1)).value

    # Richardson extrapolation removes the errors of first and second order in the period.
    limit = (8 * value(16) - 6 * value(8) + value(4)) / 3
    assert limit == pytest.approx(466.850695317, abs=1e-6)


def test_gallego_and_van_ryzins_case():
    values = solve_continuous(20, 200_000, Curve(10 / 200_000, 1, -1, "exponential")).values
    assert_allclose(
        values[0, [1, 2, 5, 10, 20]], [2.3979, 4.1109, 7.2982, 9.4605, 9.9984], atol=2e-4
    )


def random_case(seed):
    rng = np.random.default_rng(seed)
    stock, periods = rng.integers(2, [25, 60])
    kind = ["constant", "exponential", "linear"][seed % 3]
    curve = Curve(rng.uniform(0, 0.6, periods), 3, -rng.choice([0.4, 1, 1.7, 4]), kind)
    bounds = {"min_price": rng.choice([0.05, 1.2]), "max_price": rng.choice([3, 4.5])}
    terminal = {"penalty": rng.uniform(0, 6), "salvage": rng.choice([0, 0.5, -0.5])}
    return stock, periods, curve, bounds, terminal, np.sort(rng.random(2))


@pytest.mark.parametrize("seed", range(60))
def test_marginal_value_and_price_fall_with_stock_and_rise_with_alpha(seed):
    stock, periods, curve, bounds, terminal, alphas = random_case(seed)
    poor, rich = (
        solve_continuous(stock, periods, curve, terminal=Terminal(alpha, **terminal), **bounds)
        for alpha in alphas
    )
    for table in ("marginal_values", "policy"):
        low, high = getattr(poor, table)[:, 1:], getattr(rich, table)[:, 1:]
        assert (np.diff(low) <= 1e-9).all()
        assert (low <= high + 1e-9).all()


@pytest.mark.parametrize("seed", range(36))
def test_closed_forms_match_a_search_of_every_cent(seed):
    stock, periods, curve, bounds, terminal, alphas = random_case(seed)
    end = Terminal(alphas[0], **terminal)
    cents = np.arange(round(bounds["min_price"] * 100), round(bounds["max_price"] * 100) + 1) / 100
    x, e = cents / 3, curve.elasticity
    shape = {"constant": x**e, "exponential": np.exp(e * (x - 1)), "linear": 1 + e * (x - 1)}
    chances = np.outer(curve.rate, np.maximum(0, shape[curve.kind]))
    value = end.values(stock)
    for d in chances[::-1]:
        gains = d[d <= 1] * (cents[d <= 1] - np.diff(value)[:, None])
        value = value + np.append(0, gains.max(axis=1))

    for demand in (curve, lambda t, prices: curve(prices)[t]):
        found = solve_continuous(stock, periods, demand, terminal=end, tick=0.01, **bounds)
        assert_allclose(found.values[0], value, rtol=1e-10, atol=1e-10)
        earned = found.expected_revenue + end.salvage * found.expected_waste
        assert earned - found.expected_penalty == pytest.approx(found.value, abs=1e-9)
        assert found.expected_sold + found.expected_waste == pytest.approx(stock)
    free = solve_continuous(stock, periods, curve, terminal=end, **bounds).value
    assert value[-1] - 1e-9 <= free < value[-1] + 0.05 * stock


@pytest.mark.parametrize("tick", [None, 0.01])
def test_a_period_with_no_customers_changes_nothing_though_prices_have_no_bound(tick):
    def solved(rates):
        return solve_continuous(5, len(rates), Curve(rates, 4, 2, "exponential"), tick=tick)

    shut, open_ = solved([0.1, 0, 0.2, 0]), solved([0.1, 0.2])
    assert_allclose([shut.value, shut.expected_revenue], open_.value, rtol=1e-12)
    assert np.isfinite(shut.policy[:, 1:]).all()


def test_a_cut_that_gains_nothing_is_not_made():
    """At an elasticity of 1, with more stock than periods, every price takes the same."""
    rates = np.random.default_rng(0).uniform(0.01, 0.2, 30)
    found = solve_continuous(60, 30, Curve(rates, 4, 1), min_price=1.013, max_price=4.567)
    assert (found.policy[:, 31:] == 4.567).all()


def test_any_demand_function_finds_the_higher_of_two_peaks():
    def demand(t, prices):
        return np.where(prices <= 1, 0.9, 0.4 if t == 0 else 0.1)

    assert solve_continuous(5, 2, demand, max_price=4).policy[:, 5].tolist() == [4, 1]


@pytest.mark.parametrize(
    ("demand", "options", "message"),
    [
        (Curve(0.1, 1, -2), {}, "needs a max_price"),
        (Curve(3, 1, -2), {"max_price": 1}, "passes 1"),
        (Curve([0.1, 0.2], 1, -2), {"max_price": 1}, "rate must be one number, or 3"),
        (lambda t, p: p * np.nan, {"max_price": 1}, "not a number"),
    ],
)
def test_bad_demand_is_named(demand, options, message):
    with pytest.raises(ValueError, match=message):
        solve_continuous(5, 3, demand, **options)
