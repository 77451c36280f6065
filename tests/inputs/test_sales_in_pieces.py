import polars as pl
from polars.testing import assert_frame_equal

from perish_solver.demo import write_demo
from perish_solver.inputs.chain import read_chain
from testbed.chains import DATE, day, price, write_chain, write_rows

TABLES = ("sales", "deliveries", "waste")


def untidy(rows, table):
    """With an unknown product and store, a store by its name, cases and other losses."""
    row = pl.int_range(pl.len())
    sku = pl.when(row == 100).then(pl.lit("nothing")).otherwise("sku")
    store = pl.when(row == 101).then(pl.lit("nowhere")).when(row == 102)
    store = store.then(pl.format("{} - the shop", "store_id")).otherwise("store_id")
    more = {
        "sales": {},
        "deliveries": {"unit": pl.when(row == 103).then(pl.lit("case of 2"))},
        "waste": {"reason": pl.when(row % 50 == 0).then(pl.lit("damaged"))},
    }
    return rows.with_columns(sku=sku, store_id=store, **more[table])


def test_a_chain_that_is_read_in_pieces_gives_the_same(tmp_path, monkeypatch):
    write_demo(tmp_path, DATE)
    for table in TABLES:
        rows = pl.read_csv(tmp_path / f"{table}.csv", try_parse_dates=True)
        (tmp_path / f"{table}.csv").unlink()
        untidy(rows, table).write_parquet(tmp_path / f"{table}.parquet")
    whole, lots = read_chain(tmp_path, date=DATE), price(tmp_path)[0]
    monkeypatch.setattr("perish_solver.limits.PIECE_ROWS", whole.waste.height - 1)
    monkeypatch.setattr("perish_solver.inputs.records.as_read._BUCKETS", 16)
    parted = read_chain(tmp_path, date=DATE)
    assert parted.warnings == whole.warnings
    assert_frame_equal(parted.rejected, whole.rejected, check_row_order=False)
    assert sorted(whole.rejected["line"]) == [101] * 3 + [102] * 3
    for table in (*TABLES, "other_losses"):
        in_pieces, held = getattr(parted, table), getattr(whole, table)
        assert len(in_pieces.pieces) > len(held.pieces) == 1 and held.height
        for since in (None, day(-5), day(-30)):
            found = in_pieces.rows(since=since)
            wanted = held.rows(pl.col("date") >= (since or day(-999)))
            assert_frame_equal(found, wanted, check_row_order=False)
    figures = ["daily_units", "elasticity", "freshest_share", "expected_revenue"]
    assert_frame_equal(price(tmp_path)[0][figures], lots[figures], rel_tol=0.01)


def test_movements_that_are_read_in_pieces_give_the_tables_that_they_stand_for(
    tmp_path, monkeypatch
):
    write_demo(tmp_path, DATE)
    apart, movements = read_chain(tmp_path, date=DATE), []
    for table, kind, sign in (("deliveries", "delivery", 1), ("waste", "waste", -1)):
        rows = pl.read_csv(tmp_path / f"{table}.csv", try_parse_dates=True)
        movements.append(rows.with_columns(pl.col("units") * sign, type=pl.lit(kind)))
        (tmp_path / f"{table}.csv").unlink()
    movements = pl.concat(movements, how="diagonal_relaxed").sort("date")
    # The newer file has the last ten days again.
    movements.filter(pl.col("date") < day(-5)).write_parquet(
        tmp_path / f"movements {day(-5)}.parquet"
    )
    movements.filter(pl.col("date") >= day(-15)).write_parquet(
        tmp_path / f"movements {DATE}.parquet"
    )
    with (tmp_path / "pricing.toml").open("a") as settings:
        settings.write('\n[sources.movements]\nfile = "movements *.parquet"\n')
    monkeypatch.setattr("perish_solver.limits.PIECE_ROWS", movements.height // 3)
    monkeypatch.setattr("perish_solver.inputs.records.as_read._BUCKETS", 16)
    together = read_chain(tmp_path, date=DATE)
    assert len(together.deliveries.pieces) > 1
    for table in ("deliveries", "waste"):
        found, wanted = (getattr(chain, table).rows() for chain in (together, apart))
        assert_frame_equal(found, wanted, check_row_order=False)


def test_parked_movements_are_kept_though_each_stores_last_ones_are_superseded(
    tmp_path, monkeypatch
):
    def moved(days_ago, kind):
        return {"date": day(-days_ago), "store_id": "A", "sku": "milk", "type": kind, "units": 5}

    write_chain(tmp_path, '[sources.movements]\nfile = "movements *.csv"')
    write_rows(tmp_path / f"movements {day(-1)}.csv", [moved(n, "delivery") for n in range(1, 11)])
    write_rows(tmp_path / f"movements {DATE}.csv", [moved(1, "sale")])
    monkeypatch.setattr("perish_solver.limits.PIECE_ROWS", 5)
    assert read_chain(tmp_path, date=DATE).deliveries.height == 9
