import polars as pl

from perish_solver.hashing import row_hashes
from testbed.chains import DATE


def test_a_stored_hash_is_the_same_in_every_version_of_every_library():
    rows = pl.DataFrame({"sku": ["milk", None], "on_hand": [2.5, None], "date": [DATE, None]})
    assert row_hashes(rows).to_list() == [10799954397674008440, 4848465464033715155]


def test_the_first_row_hashes_to_splitmix64s_first_number():
    assert row_hashes(pl.DataFrame({"units": [0.0]})).item() == 0xE220A8397B1DCDAF
