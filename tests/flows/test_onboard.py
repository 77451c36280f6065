import pytest

from testbed.chains import day, lot, same, snapshot, sql, tables, write_chain, write_rows


@pytest.fixture
def onboard(publish_or_copy, steps, tmp_path):
    """A chain published with no anchors set, whose data then gains a much poorer region."""
    data, out, given = tmp_path / "data", tmp_path / "out", tables()
    publish_or_copy(write_chain(data, anchors=""), out, day(0))
    write_chain(
        data,
        anchors="",
        regions=[
            *given["regions"],
            {"region_id": "new", "consumption_level": 130},
            {"region_id": "far", "consumption_level": 1},
        ],
        stores=[
            *given["stores"],
            {"store_id": "AB", "region_id": "new"},
            {"store_id": "E", "region_id": "far"},
        ],
        inventory=[lot("A", on_hand=99), lot("AB", on_hand=40), lot("E"), lot("nowhere")],
    )
    command = "onboard", "--data", data, "--out", out, "--region"
    return lambda *options, by=steps: by(*command, *options)


def test_a_preview_shows_alpha_from_the_published_anchors_and_changes_nothing(
    onboard, perish, server, tmp_path
):
    before = sorted((tmp_path / "out").rglob("*"))
    result = onboard("new", by=perish)
    assert result.status == 0, result.err
    assert "0.51" in result.out
    assert sorted((tmp_path / "out").rglob("*")) == before


def test_publishing_adds_the_region_and_leaves_every_other_row(onboard, perish, server, tmp_path):
    out, others = tmp_path / "out", "store_id IN ('A', 'B', 'C')"
    before = [*snapshot(out), sql(out, "FROM stores")]
    assert onboard("new", "--publish", by=perish).status == 0
    for options in (["new"], ["far", "--date", day(1)]):
        assert onboard(*options, "--publish").status == 0
    assert same([*snapshot(out, others), sql(out, f"FROM stores WHERE {others}")], before)
    assert sql(out, "SELECT region_id, alpha FROM regions").rows() == [
        ("far", 0.3),
        ("new", 0.51),
        ("poor", 0.3),
        ("rich", 1),
    ]
    added = sql(out, f"SELECT store_id, priced_on, demand_source FROM lots WHERE NOT {others}")
    assert added.rows() == [("AB", day(0), "table:all_stores"), ("E", day(1), "table:all_stores")]
    assert all(table["store_id"].is_sorted() for table in snapshot(out))


def test_an_unknown_region_or_an_older_date_is_refused(onboard):
    assert "Did you mean 'new'" in onboard("neww").err
    assert "is older" in onboard("new", "--publish", "--date", day(-1)).err


def test_a_new_store_with_a_faulty_row_is_not_dropped_in_silence(onboard, tmp_path):
    with (tmp_path / "data/stores.csv").open("a") as stores:
        stores.write("nowhere,nwe\n")
    result = onboard("new", "--publish")
    assert result.status == 1
    assert "stores.csv, line 7: region_id 'nwe'" in result.err


def test_a_days_export_has_a_store_that_was_onboarded_for_a_later_date(onboard, perish, tmp_path):
    onboard("far", "--date", day(1), "--publish")
    perish("export", "--out", tmp_path / "out", "--to", tmp_path / "list.csv", "--days", 1)
    rows = (tmp_path / "list.csv").read_text().splitlines()
    assert [f"{day(1)}T" in row for row in rows if row.startswith("E,")] == [True] * 3


def test_a_new_region_takes_its_demand_from_the_other_stores_sales(onboard, tmp_path):
    (tmp_path / "data/demand.csv").unlink()
    rows = [{"date": day(-back), "store_id": store} for back in range(1, 29) for store in "AB"]
    sales = [row | {"sku": "milk", "units": 8, "price": 2.99} for row in rows]
    write_rows(tmp_path / "data/sales.csv", sales)
    write_rows(
        tmp_path / "data/deliveries.csv", [row | {"sku": "milk", "units": 8} for row in rows]
    )
    result = onboard("new", "--publish")
    assert (result.status, "books:" in result.err) == (0, False), result.err
    found = sql(tmp_path / "out", "SELECT daily_units FROM demand WHERE store_id = 'AB'")
    assert found.item() == pytest.approx(8, rel=0.1)
