import pytest

from testbed.restocked import CASES, compare


@pytest.mark.parametrize("case", CASES)
def test_one_table_a_lot_gets_most_of_the_joint_optimums_gain(tmp_path, case):
    found = compare(CASES[case], tmp_path)
    assert 0.88 < found.our_gain / found.best_gain <= 1  # docs/restocked.md gives each
    assert found.expected_over_actual_waste == pytest.approx(1, abs=0.2)
