import polars as pl
from polars.testing import assert_frame_equal

from perish_solver.demo import write_demo
from perish_solver.inputs.chain import read_chain
from testbed.chains import DATE, price


def test_a_chain_that_is_read_in_pieces_gives_the_same(tmp_path, monkeypatch):
    write_demo(tmp_path, DATE)
    sales = pl.read_csv(tmp_path / "sales.csv", try_parse_dates=True)
    (tmp_path / "sales.csv").unlink()
    faulty = pl.when(pl.int_range(pl.len()) == 3000).then(pl.lit("nothing")).otherwise("sku")
    sales.with_columns(sku=faulty).write_parquet(tmp_path / "sales.parquet")
    whole, lots = read_chain(tmp_path, date=DATE), price(tmp_path)[0]
    monkeypatch.setattr("perish_solver.limits.PIECE_ROWS", 1500)
    parted = read_chain(tmp_path, date=DATE)
    assert len(parted.sales.pieces) > 2 and parted.warnings == whole.warnings
    assert parted.rejected["line"].to_list() == whole.rejected["line"].to_list() == [3001]
    assert_frame_equal(parted.sales.rows(), whole.sales.rows(), check_row_order=False)
    figures = ["daily_units", "elasticity", "freshest_share", "expected_revenue"]
    assert_frame_equal(price(tmp_path)[0][figures], lots[figures], rel_tol=0.01)
