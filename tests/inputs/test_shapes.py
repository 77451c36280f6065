"""A simulated chain gives the same prices, whatever shape its records are kept in."""

import zlib
from functools import cache

import numpy as np
import pytest
from polars.testing import assert_frame_equal

from perish_solver.inputs.chain import read_chain
from perish_solver.inputs.survey.proposal import propose
from perish_solver.solving.request import PricingRequest
from testbed.chains import DATE
from testbed.shapes import SHAPES, clean_tables, write_tables
from tests.inputs.reading import checked_plan

FORMS = [
    ("utf-8", ",", "%Y-%m-%d"),
    ("cp1252", ";", "%d.%m.%Y"),
    ("utf-16", "\t", "%m/%d/%Y"),
]
FIGURES = ["on_hand", "daily_units", "freshest_share", "switch_cut", "expected_waste"]
PRICED_WHEN_CLEAN = {}  # most shapes start from the same tables
simulated = cache(clean_tables)


def priced(folder):
    chain = read_chain(folder, date=DATE)
    lots, schedule = PricingRequest.for_plan(checked_plan(chain)).tables("lots", "schedule")
    return chain, lots.select("store_id", "sku", *FIGURES), schedule["starts_at", "price"]


@pytest.mark.parametrize("name", SHAPES)
def test_each_shape_gives_the_prices_of_its_clean_tables(tmp_path, name):
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    tables = dict(simulated(int(rng.integers(2))))
    steps = SHAPES[name](tables, rng)
    next(steps)
    write_tables(tmp_path / "clean", tables)
    next(steps, None)
    write_tables(given := tmp_path / "given", tables, *FORMS[rng.integers(len(FORMS))])
    proposal = propose(given, DATE)
    (given / "pricing.toml").write_text(proposal.text, "utf-8")

    facts = tuple(path.read_bytes() for path in sorted((tmp_path / "clean").iterdir()))
    if facts not in PRICED_WHEN_CLEAN:
        PRICED_WHEN_CLEAN[facts] = priced(tmp_path / "clean")
    (clean, *wanted), (chain, *found) = PRICED_WHEN_CLEAN[facts], priced(given)
    assert wanted[1]["price"].n_unique() > 6  # some lots are cut
    for ours, theirs in zip(found, wanted, strict=True):
        assert_frame_equal(ours, theirs, rel_tol=1e-6)
    assert proposal.missing == clean.warnings == chain.warnings == []
    assert not chain.rejected["fault"].any()
    assert chain.findings.guessed == {}
