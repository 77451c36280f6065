import datetime as dt
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from perish_solver.narrowing import narrowed
from perish_solver.parking import Parking, fetched_together

CENTS = [cents / 100 for cents in range(1, 60_000)]
COLUMNS = {
    "cents": (CENTS, pl.UInt16),
    "packs, returns and a blank": ([3.0, -2.0, None, 250.0], pl.UInt8),
    "weights": ([0.125, 1.001, 64.0], pl.UInt16),
    "one odd price, late": ([*CENTS, 1 / 3], pl.Float64),
    "too far apart": ([0.0, 65_536.0], pl.Float64),
    "huge": ([1e300, 1e300], pl.Float64),
    "not numbers": ([1.0, float("nan"), float("inf")], pl.Float64),
    "dates": ([dt.date(1969, 12, 1), None, dt.date(2027, 3, 1)], pl.UInt16),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_a_narrowed_column_comes_back_to_the_last_digit(name):
    values, kind = COLUMNS[name]
    narrowing, narrow = narrowed(column := pl.Series("x", values))
    assert narrow.dtype == kind
    assert narrowing.undone(narrow).equals(column, check_dtypes=True, check_names=True)


def test_any_parts_and_columns_of_parked_frames_can_be_fetched():
    rng, parking = np.random.default_rng(0), Parking()

    def frame(rows, remark):
        return pl.DataFrame(
            {
                "date": pl.Series(rng.integers(20_000, 20_400, rows)).cast(pl.Date),
                "part": rng.integers(0, 4, rows, np.uint8),
                "store": pl.Series(rng.choice(["b", "a"], rows), dtype=pl.Enum(["b", "a"])),
                "receipt": pl.Series(rng.integers(0, 10**15, rows)).cast(pl.String),
                "flag": pl.Series(rng.integers(0, 3, rows)).replace(2, None).cast(pl.Boolean),
            }
        ).with_columns(remark=pl.lit(remark, pl.String), nothing=pl.lit(None, pl.Time))

    frames = [frame(500, "late"), frame(0, None), frame(1, "odd"), frame(300, None)]
    parked = [parking.park_in_parts(own, own["part"].to_numpy(), 5) for own in frames]
    for start, stop in ((0, 5), (1, 3), (4, 5)):
        wanted = pl.concat(own.sort("part", maintain_order=True) for own in frames)
        wanted = wanted.filter(pl.col("part").is_between(start, stop, "left"))
        for names in (None, ["date", "remark", "flag"]):
            found = fetched_together([own.between(start, stop) for own in parked], names)
            assert_frame_equal(found, wanted.select(names or pl.all()))


def test_what_is_fetched_holds_no_file_open():
    frame = pl.DataFrame(
        {"wide": np.random.default_rng(0).random(99), "text": ["a", "b", "c"] * 33}
    )
    parked = Parking().park_in_parts(frame, np.zeros(99, np.uint8), 1).between(0, 1)
    before = len([*Path("/dev/fd").iterdir()])
    fetched = [fetched_together([parked]) for _ in range(100)]
    assert len([*Path("/dev/fd").iterdir()]) < before + 50
    assert fetched[-1].equals(frame)


def test_a_full_disk_is_named(monkeypatch):
    monkeypatch.setattr("tempfile.TemporaryFile", lambda: Path("/dev/full").open("r+b"))  # noqa: SIM115
    with pytest.raises(OSError, match=r"No space left.*set TMPDIR"):
        Parking().park_in_parts(pl.DataFrame({"x": range(9999)}), np.zeros(9999, np.uint8), 1)
