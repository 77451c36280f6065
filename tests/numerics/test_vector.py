import numba
import numpy as np

from perish_solver.numerics.vector import LANES, load, log, store


@numba.njit
def logs(values, out):
    for start in range(0, len(values), LANES):
        store(out, (start,), log(load(values, (start,))))


def test_the_logarithm_is_numpys_to_a_few_units_in_the_last_place():
    rng = np.random.default_rng(0)
    near_one = 1 + rng.normal(0, 1e-6, 800)
    values = np.concatenate([10 ** rng.uniform(-300, 300, 800), rng.uniform(0.5, 2, 800), near_one])
    found = np.empty_like(values)
    logs(values, found)
    np.testing.assert_array_max_ulp(found, np.log(values), 4)
