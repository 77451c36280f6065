import subprocess
import sys

import pandas as pd
import pytest

from perish_solver import price_chain
from testbed.chains import DATE, tables


def test_it_needs_no_prefect_and_writes_no_file(tmp_path):
    script = """
import sys, polars as pl, perish_solver
stock = pl.DataFrame({"sku": "milk", "on_hand": 30, "expiry_date": "2027-03-02", "price": 3})
demand = pl.DataFrame({"sku": "milk", "daily_units": 5})
priced = perish_solver.price_chain(stock, demand=demand, date="2027-03-01")
print(priced.schedule.height, "prefect" in sys.modules)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.stdout, [*tmp_path.iterdir()]) == ("6 False\n", []), done.stderr


def test_a_pandas_index_gap_or_mixed_column_is_read_and_left_unchanged():
    given = {name: pd.DataFrame(rows) for name, rows in tables().items()}
    given["products"] = (
        given["products"].assign(min_price=[2.5, None], name=[7, "Rye"]).set_index("sku")
    )
    before = given["products"].copy()
    lots = price_chain(**given, date=pd.Timestamp(DATE), settings={"prices": {"ends_in": 9}}).lots
    assert lots["name", "floor_price"].rows()[:2] == [("7", 2.5), ("Rye", 0.01)]
    assert given["products"].equals(before)


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"demand": None}, "no demand or sales table"),
        ({"products": "products.csv"}, "products must be a DataFrame, not str"),
        ({"settings": {"prices": {"discount": 1}}}, "Did you mean 'discounts'"),
        ({"date": "2028-01-01"}, "no lot can be priced"),
    ],
)
def test_a_fault_is_a_value_error(changed, words):
    with pytest.raises(ValueError, match=words):
        price_chain(**tables() | {"date": DATE} | changed)
