import numpy as np
import pytest
from numpy.testing import assert_allclose

from perish_solver import Curve, Terminal, solve_ladder
from testbed.oracle import Problem, dense_outcome, dense_values

# Rao and Jelvis, Foundations of Reinforcement Learning with Applications in Finance. The book
# prints 5.64; the other digits and cases come from dense backward induction and QuantEcon.
CLEARANCE = (12, 8, [1.0, 0.7, 0.5, 0.3], [0.5, 1.0, 1.5, 2.5])


@pytest.mark.parametrize(
    ("options", "value"),
    [
        ({"markdown_only": False}, 5.639447377682),
        ({"markdown_only": True}, 5.609433546888),
        ({"markdown_only": False, "terminal": Terminal(alpha=0.25, penalty=1)}, 5.494516972788),
    ],
)
def test_textbook_clearance_values(options, value):
    assert solve_ladder(*CLEARANCE, **options).value == pytest.approx(value, abs=1e-11)


def test_textbook_clearance_marks_down_from_seven_units():
    policy = solve_ladder(*CLEARANCE, markdown_only=False).policy
    assert policy[0, 1:, 0].tolist() == [1.0] * 6 + [0.7] * 6


@pytest.mark.parametrize(
    ("options", "value"),
    [
        ({}, 149.194147731),
        ({"dispersion": 2.5, "change_cost": 0.5, "sticker_cost": 0.02}, 142.284742367),
    ],
)
def test_reference_week(options, value):
    prices = 4.99 * np.array([1, 0.9, 0.8, 0.7, 0.6, 0.5, 0.3])
    means = Curve(24 / 21, 4.99, -2)(prices)
    solution = solve_ladder(40, 21, prices, means, terminal=Terminal(0.3, 1.5), **options)
    assert solution.value == pytest.approx(value, abs=1e-9)


def solve(problem, markdown_only):
    return solve_ladder(
        problem.stock,
        len(problem.means),
        problem.prices,
        problem.means,
        terminal=Terminal(problem.allowance / 10_000, problem.penalty, 10_000, problem.salvage),
        dispersion=problem.dispersion,
        markdown_only=markdown_only,
        change_cost=problem.change_cost,
        sticker_cost=problem.sticker_cost,
        shelf=problem.shelf,
    )


@pytest.mark.parametrize("seed", range(60))
def test_random_lots_match_the_dense_solver(seed):
    rng = np.random.default_rng(seed)
    stock, periods, count = rng.integers(1, [130, 8, 10])
    prices = sorted(rng.uniform(0.5, 6, count), reverse=True)
    markdown_only = bool(seed % 2)
    level = stock / periods * rng.choice([0.02, 0.3, 1, 4])
    problem = Problem(
        stock,
        prices,
        np.sort(level * rng.uniform(0, 2, (periods, count)) * (rng.random((periods, 1)) > 0.1)),
        allowed=lambda t, j, k: k >= j or not markdown_only,
        allowance=int(rng.integers(stock + 1)),
        penalty=rng.choice([0, 2.0]),
        salvage=rng.choice([0, 0.3, -0.4]),
        dispersion=rng.choice([1, 1.001, 3, 40]),
        change_cost=rng.choice([0, 0.4]),
        sticker_cost=rng.choice([0, 0.03]),
        shelf=int(rng.integers(count)),
    )
    found = solve(problem, markdown_only)
    assert_allclose(found.values, dense_values(problem), rtol=1e-9, atol=1e-10)
    revenue, waste, penalty, relabel = dense_outcome(
        problem, lambda t, n, j: prices.index(found.policy[t, n, j])
    )
    assert_allclose(
        [found.expected_revenue, found.expected_waste, found.expected_penalty],
        [revenue, waste, penalty],
        rtol=1e-9,
        atol=1e-10,
    )
    assert found.expected_relabel_cost == pytest.approx(relabel, abs=1e-9)
    assert found.expected_sold + waste == pytest.approx(stock)
    earned = revenue + problem.salvage * waste - penalty - relabel
    assert found.value == pytest.approx(earned, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("dispersion", [1, 4])
def test_a_mean_of_two_thousand_a_period_stays_exact(dispersion):
    problem = Problem(
        3_900,
        [3.0, 2.7],
        np.array([[1_500, 2_000], [2_000, 2_450]]),
        allowed=lambda t, j, k: k >= j,
        allowance=100,
        penalty=1.5,
        dispersion=dispersion,
    )
    assert_allclose(solve(problem, True).values, dense_values(problem), rtol=1e-9)


def test_ties_go_to_the_shelf_price_then_the_higher_price():
    # With ample stock the three prices take the same money, and the last takes less.
    prices, means = [4.0, 2.0, 1.0, 0.5], [0.1, 0.2, 0.4, 0.1]
    policy = solve_ladder(60, 3, prices, means, markdown_only=False).policy
    assert policy[0, 60].tolist() == [4.0, 2.0, 1.0, 4.0]


def test_the_allowance_is_exact_in_decimal():
    assert Terminal(alpha=0.29).allowance(100) == 29
    assert Terminal(alpha=0.29, received=100).allowance(5) == 29


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stock": 2.5}, "stock must be a whole number"),
        ({"prices": [1, 2]}, "highest down"),
        ({"means": [1, float("nan")]}, "means must be finite"),
        ({"means": [1, 2, 3]}, "shape"),
        ({"dispersion": 0.5}, "dispersion"),
        ({"stock": 10**9}, "at most"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        solve_ladder(**{"stock": 5, "periods": 2, "prices": [2, 1], "means": [1, 2]} | change)
