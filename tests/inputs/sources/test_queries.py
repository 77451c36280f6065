import os

import polars as pl
import pytest

from perish_solver.errors import Refusal
from testbed.chains import day
from tests.inputs.reading import chain_with

HEAD = "store_id,sku,on_hand,expiry_date\n"
TILL = """Kassenbericht
Tag;Laden;Nr;Gewicht;Erlös;Art
26.02.2027;A;007;1.500,0;4,50;Verkauf
27.02.2027;A;007;500,0;1,50;Schulung
01.03.2027;A;007;250,5;0,75;Verkauf
"""
NAMES = "sku;Nr\nmilk;007\nrye;7"
QUERY = """
SELECT Tag AS date, Laden AS store_id, sku, Gewicht / 1000 AS units, Erlös AS amount
FROM "Kasse 1.txt" JOIN 'names.csv' USING (Nr)  -- not 'other.csv', and it's no :parameter
WHERE Art <> 'Schulung' AND Tag < :date"""


def source(table, **keys):
    values = (
        f"{key} = '''{v} '''" if key == "query" else f"{key} = {v}" for key, v in keys.items()
    )
    return "\n".join([f"[sources.{table}]", *values, ""])


def test_a_query_sees_the_files_as_they_are_read(tmp_path):
    (tmp_path / "Kasse 1.txt").write_text(TILL, "cp1252")
    (tmp_path / "names.csv").write_text(NAMES)
    chain = chain_with(tmp_path, source("sales", query=QUERY))
    assert chain.sales.rows()["date", "sku", "units", "price"].rows() == [(day(-3), "milk", 1.5, 3)]
    assert {"Kasse 1.txt", "names.csv"} < chain.hashes.keys()


@pytest.mark.parametrize(
    "table", ["'x.parquet'", "read_parquet('x.parquet')", "read_csv('x.csv')", "file"]
)
def test_duckdbs_own_readers_find_the_folders_files(tmp_path, table):
    frame = pl.DataFrame({"store_id": "A", "sku": "milk", "on_hand": 4, "expiry_date": day(1)})
    frame.write_parquet(tmp_path / "x.parquet")
    frame.write_csv(tmp_path / "x.csv")
    settings = source(
        "inventory", file='"x.csv"', query=f"SELECT * REPLACE (2 * on_hand AS on_hand) FROM {table}"
    )
    assert chain_with(tmp_path, settings).inventory["on_hand"].to_list() == [8]


def test_the_store_may_be_in_the_files_name(tmp_path):
    for store in "AB":
        (tmp_path / f"stock {store}.csv").write_text("sku,on_hand,expiry_date\nmilk,4,2027-03-02")
    settings = source("inventory", query="SELECT filename[7] AS store_id, * FROM 'stock *.csv'")
    assert chain_with(tmp_path, settings).inventory["store_id"].sort().to_list() == ["A", "B"]


@pytest.mark.parametrize(("newest", "stores"), [("true", ["B"]), ("false", ["A", "B"])])
def test_files_by_a_pattern(tmp_path, newest, stores):
    for age, (name, store) in enumerate({"28.02.2027": "A", "01.03.2027": "B"}.items()):
        (path := tmp_path / f"[stock] {name}.csv").write_text(f"{HEAD}{store},milk,4,2027-03-02")
        os.utime(path, (0, 1e9 - age))
    chain = chain_with(tmp_path, source("inventory", file='"[stock] *.csv"', newest=newest))
    assert chain.inventory["store_id"].sort().to_list() == stores


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"file": '"product.csv"'}, r"no file 'product.csv'.*Did you mean 'products.csv'"),
        (
            {"query": "SELECT nothing FROM 'products.csv'"},
            r"\[sources.inventory\]: the query failed.*nothing",
        ),
        ({"query": "FROM 'inventory.csv' WHERE on_hand < 0"}, "gave no rows"),
        ({"query": "COPY (SELECT 1) TO 'products.csv'"}, "one SELECT"),
        ({"query": "FROM read_text('../outside.md')"}, "the query failed.*[Pp]ermission"),
        ({"sheet": '"x"'}, "set file or query"),
    ],
)
def test_a_faulty_source_is_refused(tmp_path, keys, words):
    with pytest.raises(Refusal, match=words):
        chain_with(tmp_path, source("inventory", **keys))
