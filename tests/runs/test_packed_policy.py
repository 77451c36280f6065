import datetime as dt

import duckdb
import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pytest

from perish_solver.runs.packed_policy import unpacked
from perish_solver.runs.packing import packed_frame
from perish_solver.runs.parts import scan_policy
from perish_solver.runs.schemas import POLICY
from perish_solver.runs.shards import open_table, write_rows
from testbed.chains import DATE, sql, write_chain
from testbed.nights import publish

OPENS = dt.datetime(2027, 3, 1, 8)


def drawn_policy(seed):
    """Counts, weights and stocks too large for 32 bits; ladders, and a new price in every row."""
    rng, rows = np.random.default_rng(seed), []
    for lot, unit in enumerate([1, 0.137, 1, 1e8, 1]):
        ladder = rng.uniform(0.5, 9, 7).round(2)
        for period in range(rng.integers(1, 6)):
            hours = [OPENS + dt.timedelta(hours=period + later) for later in (0, 1)]
            for _ in range(rng.integers(1, 900 if lot == 2 else 20)):
                stocks = np.sort(rng.integers(0, 100_000, 2)) * unit
                price = rng.uniform(1, 9) if lot == 2 else rng.choice(ladder)
                rows.append(("A", "it's", str(lot), *hours, *stocks, *rng.choice(ladder, 2), price))
    return pl.DataFrame(rows, POLICY, orient="row")


@pytest.mark.parametrize("seed", range(5))
def test_every_figure_comes_back_to_the_last_bit(seed):
    policy = drawn_policy(seed)
    stored, noon = pl.from_arrow(packed_frame(policy)), OPENS + dt.timedelta(hours=2)
    assert stored.height == 5 and unpacked(stored).equals(policy)
    assert unpacked(stored, noon).equals(policy.filter(pl.col("starts_at") < noon))


def test_plain_duckdb_unpacks_the_same_rows(tmp_path):
    write_chain(tmp_path / "data")
    publish(tmp_path / "data", tmp_path / "out", DATE)
    (file,), policy = tmp_path.glob("out/runs/*/policy/*.parquet"), drawn_policy(0)
    pq.write_table(packed_frame(policy), file)
    found = sql(tmp_path / "out", "FROM policy")
    assert found.sort(pl.all()).equals(policy.sort(pl.all()))


def test_a_policy_whose_choices_seldom_recur_is_stored_by_their_differences(tmp_path):
    write_chain(tmp_path / "data")
    publish(tmp_path / "data", tmp_path / "out", DATE)
    (file,) = tmp_path.glob("out/runs/*/policy/*.parquet")
    slot, stock = np.indices((200, 100)).reshape(2, -1)
    starts = np.datetime64(OPENS, "us") + slot * np.timedelta64(5, "m")
    figures = (starts, starts + np.timedelta64(5, "m"), stock + 1.0, stock + 1.0)
    columns = dict(
        zip(POLICY, ("A", "milk", "1", *figures, 0.5, 9.0, 9 - stock / 100), strict=True)
    )
    policy = pl.DataFrame(columns).cast(POLICY)
    table = packed_frame(policy)
    with open_table(file, "policy", table) as writer:
        write_rows(writer, "policy", table)
    assert pq.read_metadata(file).row_group(0).column(8).total_compressed_size < policy.height / 2
    assert sql(tmp_path / "out", "FROM policy ORDER BY ALL").equals(policy)
    assert scan_policy(file).collect().equals(policy)


def test_the_flat_export_is_the_view_in_a_form_that_old_readers_take(demo, perish, tmp_path):
    out, file = demo / "out", tmp_path / "policy.parquet"
    for options, where in (((), "true"), (("--store", "XN01"), "store_id = 'XN01'")):
        assert perish("export", "--out", out, "--policy", "--to", file, *options).status == 0
        found = duckdb.sql("FROM read_parquet(?) ORDER BY ALL", params=[str(file)]).pl()
        assert found.height and found.equals(sql(out, f"FROM policy WHERE {where} ORDER BY ALL"))
    for column in pq.read_metadata(file).row_group(0).to_dict()["columns"]:
        assert column["compression"] == "SNAPPY"
        assert set(column["encodings"]) <= {"PLAIN", "RLE", "RLE_DICTIONARY"}
    refused = perish("export", "--out", out, "--policy", "--to", file, "--days", 1)
    assert refused.status == 1 and "Only --store and --run" in refused.err


def test_only_doubles_are_split_into_bytes_since_older_duckdb_reads_no_others(demo):
    split = {
        column["physical_type"]
        for file in demo.glob("out/**/*.parquet")
        for group in pq.read_metadata(file).to_dict()["row_groups"]
        for column in group["columns"]
        if "BYTE_STREAM_SPLIT" in column["encodings"]
    }
    assert split == {"DOUBLE"}
