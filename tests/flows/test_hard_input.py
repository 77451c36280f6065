import csv
import gzip
import io
import subprocess
import sys

import openpyxl
import pytest

from perish_solver.errors import Refusal
from perish_solver.inputs.chain import read_chain
from testbed.chains import DATE, lot, plan_of, sql, tables, write_chain
from tests.processes import perish_after


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this cap")
def test_absurd_lots_are_rejected_under_a_memory_cap(server, tmp_path):
    absurd = [lot(days=3, on_hand=10**9), lot(expiry_date="9999-12-31"), lot(days=4, on_hand=1e300)]
    data = write_chain(
        tmp_path / "data", "max_rejected_share = 0.5", inventory=tables()["inventory"] + absurd
    )
    cap = "import resource\nresource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)"
    command = perish_after(cap, "run", "--data", data, "--out", tmp_path / "out", "--date", DATE)
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    rejected = sql(tmp_path / "out", "SELECT reason FROM rejected")["reason"].to_list()
    assert rejected == ["too_many_units", "expiry_too_far", "too_many_units"]
    assert sql(tmp_path / "out", "FROM lots").height == 6


def test_too_much_work_or_too_many_lots_is_rejected(tmp_path):
    inventory = [lot("B", on_hand=900_000), *(lot(lot_id=f"{i:02}") for i in range(51))]
    plan = plan_of(write_chain(tmp_path, 'engine = "continuous"', inventory=inventory))
    assert plan.rejected["line", "reason"].rows() == [(2, "too_much_work"), (53, "too_many_lots")]


def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("perish_solver.inputs.sources.files.MAX_FILE_BYTES", 2**20)
    (write_chain(tmp_path) / "sales.csv.gz").write_bytes(gzip.compress(b"0" * 2**25))
    with pytest.raises(Refusal, match=r"sales.csv.gz: it unpacks to more than the limit"):
        read_chain(tmp_path)


def test_a_sheet_with_a_far_off_cell_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(write_chain(tmp_path) / "sales.xlsx")
    with pytest.raises(Refusal, match="reaches cell XFD1048576"):
        read_chain(tmp_path)


def test_awkward_names_stay_text(run, perish, tmp_path):
    names = [
        "../../up",
        "a/b\\c",
        'it\'s "x"; DROP TABLE lots--',
        "100%_*",
        "西宁 店",
        "-x",
        "[/b]{0}",
    ]
    data, out = tmp_path / "my 'data' [1]", tmp_path / 'o\'ut "x" *[a]? store_id=9 {x}'
    write_chain(
        data,
        stores=[{"store_id": name, "region_id": "poor"} for name in names],
        products=[{"sku": name, "regular_price": 2 + i} for i, name in enumerate(names)],
        inventory=[lot(name, name, 1, lot_id=name) for name in names],
        demand=[{"sku": name, "daily_units": 9, "elasticity": -1} for name in names],
    )
    run(data, out)
    assert sorted(tmp_path.iterdir()) == [data, out]
    assert sql(out, "SELECT DISTINCT store_id, sku, lot_id FROM policy ORDER BY 1").rows() == [
        (name,) * 3 for name in sorted(names)
    ]
    for i, name in enumerate(names):
        found = perish(
            "price", "--out", out, "--store", name, "--sku", name, "--lot", name, "--json"
        )
        assert (found.json["store_id"], found.json["price"]) == (name, 2 + i)
    printed = perish("query", "--out", out, "SELECT sku FROM lots").out
    assert all(name in printed for name in names)
    shown = perish("check", "--data", data, "--date", DATE, "--show", "stores").out
    assert [row[0].removeprefix("'") for row in csv.reader(io.StringIO(shown))][1:] == names
    (data / "stores.csv").write_text(shown, "utf-8")
    assert read_chain(data).stores["store_id"].to_list() == names
