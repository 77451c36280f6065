import numpy as np
import pytest

from tests.inputs.sources.dialects import (
    DATE_FORMATS,
    Dialect,
    assert_holds,
    random_tables,
    read_back,
)

CHOICES = {
    "form": ["csv", "tsv", "CSV", "csv.gz", "xlsx", "parquet", "folder"],
    "encoding": ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"],
    "separator": [",", ";", "\t"],
    "declared": [False, True],
    "newline": ["\n", "\r\n", "\r"],
    "title": [False, True],
    "blanks": [False, True],
    "totals": [False, True],
    "spaces": [False, True],
    "headers": [str, str.upper, lambda name: name.replace("_", " ").title()],
    "numbers": [("", "."), ("", ","), (",", "."), (".", ","), ("\u00a0", ","), ("'", ".")],
    "money": ["{}", "${}", "{} €", "¥{}", "EUR {}"],
    "counts": ["{}", "{}.0"],
    "empty": ["", "N/A", "null", "-"],
    "flags": [("false", "true"), ("0", "1"), ("No", "YES"), ("N", "Y")],
    "dates": [name for name in DATE_FORMATS if name != "chinese"],
}


@pytest.mark.parametrize(
    ("trait", "choice"), [(trait, c) for trait, choices in CHOICES.items() for c in choices[1:]]
)
def test_each_form_alone_in_every_table(tmp_path, trait, choice):
    tables = random_tables(np.random.default_rng(0))
    dialects = dict.fromkeys(tables, Dialect(**{trait: choice}))
    assert_holds(read_back(tmp_path, tables, dialects), tables)


@pytest.mark.parametrize("seed", range(25))
def test_random_tables_in_random_dialects_read_back_equal(tmp_path, seed):
    rng = np.random.default_rng(seed)
    tables = random_tables(rng)
    dialects = {
        table: Dialect(**{trait: some[rng.integers(len(some))] for trait, some in CHOICES.items()})
        for table in tables
    }
    assert_holds(read_back(tmp_path, tables, dialects), tables)


@pytest.mark.parametrize("encoding", ["gb18030", "utf-8", "utf-16"])
def test_a_chinese_export_with_its_own_headers(tmp_path, encoding):
    tables = random_tables(np.random.default_rng(0))
    for table, name in (("stores", "西宁城西店"), ("products", "梨")):
        tables[table] = [row | {"name": name} for row in tables[table]]
    ours = {"store_id": "门店", "on_hand": "库存 数量", "expiry_date": "到期日"}
    chinese = {"encoding": encoding, "dates": "chinese", "money": "{}元", "flags": ("否", "是")}
    dialects = dict.fromkeys(tables, Dialect(**chinese))
    dialects["inventory"] = Dialect(**chinese, headers=lambda name: ours.get(name, name))
    settings = (
        '[columns.inventory]\nstore_id = "门店"\non_hand = "库存数量"\n"到期日" = "expiry_date"'
    )
    assert_holds(read_back(tmp_path, tables, dialects, settings), tables)
