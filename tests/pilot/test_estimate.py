"""The estimate against statsmodels, and Student's t against SciPy."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from perish_solver.numerics.student import t_quantile
from perish_solver.pilot.estimate import compare


@pytest.mark.parametrize("by_store", [True, False])
def test_it_agrees_with_weighted_least_squares_and_its_jackknife(by_store):
    rng = np.random.default_rng(0)
    store, category = np.indices((16, 4)).reshape(2, -1)
    is_ours = store % 2 == 0 if by_store else (store + category) % 2 == 0
    weight, history = rng.lognormal(size=64), rng.normal(size=(64, 3))
    outcome = 5 + 0.3 * is_ours + category + history @ [1, 0.5, 0] + rng.normal(size=16)[store]
    outcome += rng.normal(size=64)
    design = np.column_stack([is_ours, np.eye(4)[category], history])

    def fitted(rows):
        fit = sm.WLS(outcome[rows], design[rows], weight[rows]).fit()
        control = np.average(fit.predict(design[rows] * (np.arange(8) > 0)), weights=weight[rows])
        return fit.params[0], control

    effect = compare(outcome, weight, is_ours, store, category, history)
    assert (effect.difference, effect.control) == pytest.approx(fitted(store >= 0), rel=1e-8)
    left_out = np.array([fitted(store != each) for each in range(16)])
    assert effect.error == pytest.approx(np.sqrt(15 * left_out[:, 0].var()), rel=1e-7)
    # Each end of the interval is the share of the control that a t-test just rejects.
    low, change, high = effect.changes(0.95)
    assert low < change < high
    for end in (low, high):
        t = abs(np.dot(fitted(store >= 0), [1, -end])) / np.sqrt(15 * (left_out @ [1, -end]).var())
        assert 2 * stats.t.sf(t, 15) == pytest.approx(0.05)


@pytest.mark.parametrize("freedom", [1, 2, 3, 7, 30, 199, 5000])
def test_students_t(freedom):
    for share in (0.8, 0.975, 0.9995):
        assert t_quantile(share, freedom) == pytest.approx(stats.t.ppf(share, freedom), rel=1e-6)
