import pytest

from perish_solver.analysis.bias import lasting_biases, recent_scores
from testbed.chains import day, lot, sql, tables, write_chain
from testbed.nights import publish


def rows(offset, *sold, sku="milk"):
    return [
        {"date": day(offset), "store_id": "A", "sku": sku, "units": units, "price": price}
        for units, price in sold
    ]


@pytest.fixture
def night(tmp_path):
    """Each night has a new lot of 30 on its last day. Returns the scorecard."""

    def night(offset, **given):
        data = write_chain(
            tmp_path / f"data{len([*tmp_path.iterdir()])}",
            inventory=[
                lot(on_hand=30 + offset, days=offset),
                lot(days=9, on_hand=9 - offset, sku="rye"),
            ],
            **given,
        )
        run = publish(data, tmp_path / "out", day(offset))
        assert lasting_biases(recent_scores(run)) == []
        return sql(tmp_path / "out", "FROM scorecard WHERE category = 'Dairy' ORDER BY ALL")

    return night


def test_a_day_is_scored_when_its_outcomes_arrive_and_again_if_they_change(night, tmp_path):
    night(0)
    sold, waste = sql(tmp_path / "out", "SELECT expected_sold, expected_waste FROM lots").row(0)
    assert night(1).is_empty()
    scored = night(2, sales=rows(0, (11, 1.5))).row(0, named=True)
    assert (scored["business_date"], scored["actual_sold"], scored["actual_waste"]) == (
        day(0),
        11,
        None,
    )
    assert (scored["expected_sold"], scored["expected_waste"]) == pytest.approx(
        (sold, waste), abs=1e-3
    )
    outcomes = "actual_sold", "actual_waste"
    assert night(3, sales=rows(0, (12, 1.5)), waste=rows(0, (18, None))).select(
        outcomes
    ).rows() == [(12, 18)]
    # Exports that have moved on take nothing away.
    later = night(4, sales=[*rows(0, (12, 1.5)), *rows(3, (5, 1.5))], waste=rows(3, (2, None)))
    assert later.select(outcomes).rows() == [(12, 18), (5, 2)]


@pytest.mark.parametrize(
    ("sold", "share"), [([(9, 1.5)], 1), ([(9, 2.99)], 0), ([(3, 1.5), (1, 1.2)], 0.75)]
)
def test_it_says_how_much_sold_at_a_published_price(night, tmp_path, sold, share):
    night(0)
    assert sql(tmp_path / "out", "SELECT opening_price FROM lots").item(0, 0) == 1.5
    assert night(1, sales=rows(0, *sold))["published_price_share"].item() == share


def test_waste_that_is_booked_on_a_closed_day_belongs_to_the_day_before(night):
    stores = [row | {"closed_days": "tue"} for row in tables()["stores"]]
    night(0, stores=stores)
    scores = night(2, stores=stores, sales=rows(0, (9, 1.5)), waste=rows(1, (21, None)))
    assert scores.select("business_date", "actual_waste").rows() == [(day(0), 21)]


def test_it_keeps_the_money_by_week(night, tmp_path):
    night(0)
    revenue, sold, waste = sql(
        tmp_path / "out", "SELECT expected_revenue, expected_sold, expected_waste FROM lots"
    ).row(0)
    night(1, sales=rows(0, (10, 1.5), (2, 2.99)), waste=rows(0, (18, None)))
    week = sql(tmp_path / "out", "FROM weekly_scorecard WHERE category = 'Dairy'").row(0)
    assert week[:5] == (day(0), "A", "poor", "Dairy", 1)
    # The lot's only day is that one. A pack costs 1.50, and its full price is 2.99.
    expected = revenue, revenue - 1.5 * sold, 2.99 * sold - revenue, 1.5 * waste
    assert week[5::2] == pytest.approx(expected, abs=0.01)
    assert week[6::2] == pytest.approx((20.98, 2.98, 14.9, 27))
