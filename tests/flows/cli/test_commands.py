import io
import subprocess
import sys

import polars as pl
import pytest

from flows.cli import main
from testbed.chains import sql


def test_query_prints_each_format(perish, demo):
    query = (
        "SELECT 3.49 * 3 / 3.0 + 1e-15 AS p, 12.0::DOUBLE AS n, DATE '2027-03-01' AS d, '[b]x' AS t"
    )
    command = "query", "--out", demo / "out", query, "--format"
    assert perish(*command, "csv").out == "p,n,d,t\n3.49,12,2027-03-01,[b]x\n"
    assert perish(*command, "json").json == [{"p": 3.49, "n": 12, "d": "2027-03-01", "t": "[b]x"}]
    assert perish(*command, "table").out.split()[-4:] == ["3.49", "12", "2027-03-01", "[b]x"]
    assert perish("query", "--out", demo / "out", "FROM rejected", "--format", "json").json == []


def test_price_gives_the_policys_row(perish, demo):
    lot = "--out", demo / "out", "--store", "XN01", "--sku", "TOFU-400", "--json"
    oldest = "store_id = 'XN01' AND sku = 'TOFU-400' AND lot_id = '2027-03-01'"
    rows = sql(demo / "out", f"FROM policy WHERE {oldest}")
    for row in rows.to_dicts():
        state = "--on-hand", row["stock_to"], "--current-price", row["current_from"]
        assert perish("price", *lot, "--at", row["starts_at"], *state).json["price"] == row["price"]
    path = sql(demo / "out", f"SELECT price FROM schedule WHERE {oldest}")
    times = "8:00", "17:59", "2027-03-01T10:00Z"
    assert [perish("price", *lot, "--at", at).json["price"] for at in times] == list(path["price"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--store", "XN1"], "Did you mean 'XN01'"),
        (["--sku", "TOFU"], "no priced lot of 'TOFU'"),
        (["--lot", "x"], "It has 2027-03-01"),
        (["--at", "22:00"], "Nothing is on sale"),
        (["--at", "noon"], "is not a time"),
        (["--on-hand", "25"], "up to the 24"),
        (["--current-price", "4.2"], "shelf prices are 5.0, 4.5"),
        (["--run", "../x"], "keeps no run"),
    ],
)
def test_price_names_what_it_cannot_find(perish, demo, options, message):
    given = {"--store": "XN01", "--sku": "TOFU-400"} | dict([options])
    result = perish(
        "price", "--out", demo / "out", *(word for pair in given.items() for word in pair)
    )
    assert (result.status, result.out) == (1, "")
    assert message in result.err


def test_exit_statuses(perish, demo, tmp_path):
    assert perish("run", "--data").status == 2
    assert perish("check", "--data", tmp_path, "--date", "tomorrow").status == 2
    assert perish("query", "--out", tmp_path, "FROM lots").status == 1
    assert perish("query", "--out", demo / "out", "FROM nowhere").status == 1


def test_commands_without_a_flow_never_import_prefect(demo):
    script = """
import sys
from flows.cli import main
assert main(["query", "--out", "out", "FROM lots"]) == 0
assert main(["price", "--out", "out", "--store", "XN01", "--sku", "TOFU-400"]) == 0
assert "numba" not in sys.modules
assert main(["check", "--data", "data", "--date", "2027-03-01"]) == 0
assert "prefect" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=demo, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_paper_writes_the_values_and_both_panels(perish, tmp_path):
    assert perish("paper", "--out", tmp_path).status == 0
    values = pl.read_parquet(tmp_path / "values.parquet")
    assert values.columns == ["alpha", "periods_left", "stock", "value", "marginal_value", "price"]
    late = values.filter(periods_left=100, stock=100)
    assert late["value"].to_list() == pytest.approx([17.875256338, 40.466738529], abs=1e-9)
    figure = (tmp_path / "marginal_value.svg").read_text("utf-8")
    assert "10,000 periods left" in figure
    assert "Late in the season: 100 periods left" in figure
    assert "alpha must be" in perish("paper", "--out", tmp_path, "--alpha", 0.5, 2).err


def test_any_name_is_printed_where_the_locale_is_ascii(demo, monkeypatch):
    written = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written, "ascii", write_through=True))
    assert main(["query", "--out", str(demo / "out"), "--format", "csv", "FROM lots"]) == 0
    assert "五花肉" in written.getvalue().decode()
