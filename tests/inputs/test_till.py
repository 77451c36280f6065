from perish_solver.inputs.chain import read_chain
from testbed.chains import day, lot, sql, write_chain


def sale(offset, units, price=2.0):
    return {"date": day(offset), "store_id": "A", "sku": "milk", "units": units, "price": price}


def test_each_habit_has_one_treatment_and_is_counted(run, tmp_path):
    inventory = [
        lot(on_hand=5),
        lot(on_hand=7, received=9),
        lot(days=3, on_hand=-2, received=6),
        lot("B", current_price=2.5),
        lot("B", current_price=2.0),
        lot("B", "rye"),
    ]
    sales = [sale(-3, 3), sale(-3, 1, 1.92), sale(-3, -1), sale(-2, -4), sale(-1, 0, None)]
    data = write_chain(
        tmp_path / "data", "max_rejected_share = 0.4", inventory=inventory, sales=sales
    )
    assert read_chain(data).sales.rows().sort("date")["units", "price"].rows() == [
        (3, 1.98),
        (0, 2),
        (0, None),
    ]
    result = run(data, tmp_path / "out")
    assert sql(tmp_path / "out", "SELECT on_hand, received FROM lots").rows() == [
        (12, 14),
        (20, 20),
    ]
    assert sql(tmp_path / "out", "SELECT line, reason, fault FROM rejected").rows() == [
        (3, "repeated_lot", False),
        (4, "negative_stock", False),
        (5, "conflicting_rows", True),
        (6, "conflicting_rows", True),
    ]
    for words in (
        "1 row of inventory, repeated_lot",
        "1 row of inventory, negative_stock",
        "2 returns netted",
        "2 rows added",
    ):
        assert words in result.out + result.err


def days_and_stickers(folder, sales):
    chain = read_chain(write_chain(folder, sales=sales))
    rows = chain.sales.rows().sort("date", "price", descending=[False, True])
    return rows["units", "price", "marked_down"].rows(), " ".join(chain.findings.notes)


def test_stickered_sales_are_kept_apart_by_price(tmp_path):
    lines = [(3, 2.0, "no"), (1, 1.4, "yes"), (2, 1.4, "yes"), (1, 1.0, "yes"), (1, 1.0, "")]
    sales = [sale(-1, units, price) | {"marked_down": flag} for units, price, flag in lines]
    found, warnings = days_and_stickers(tmp_path, sales)
    assert found == [(4, 1.75, False), (3, 1.4, True), (1, 1.0, True)]
    assert "taken as short-date" not in warnings


def test_without_the_column_stickers_are_told_from_promotions(tmp_path):
    prices = [2.0, 2.0, 1.4, 2.0, 1.4, 1.4, 1.4, 2.0, 1.6, 2.0, 1.4, 2.0]
    sales = [sale(i - 20, 5, price) for i, price in enumerate(prices)] + [sale(-19, 2, 1.4)]
    sales[10]["promo"] = 1
    found, warnings = days_and_stickers(tmp_path, sales)
    # Beside a higher price, and alone for a day. Not for three days, at a new price, or promoted.
    assert [i for i, (*_, marked) in enumerate(found) if marked] == [2, 3]
    assert "2 rows taken as short-date markdowns" in warnings


def test_a_delivery_that_expired_before_it_came_is_rejected(tmp_path):
    deliveries = [sale(0, 6) | {"expiry_date": day(offset)} for offset in (0, -1)]
    chain = read_chain(write_chain(tmp_path, deliveries=deliveries))
    assert chain.rejected["table_name", "line", "reason"].rows() == [
        ("deliveries", 3, "invalid_value")
    ]
    assert chain.deliveries.height == 1


def test_a_clearance_is_a_sticker_at_its_own_price(tmp_path):
    sales = [*(sale(offset, 5, 2.99) for offset in (-3, -2, -1)), sale(-1, 7, 0.3)]
    chain = read_chain(write_chain(tmp_path, sales=sales))
    assert chain.rejected.is_empty()
    stickered = chain.sales.rows().filter("marked_down")
    assert stickered["date", "units", "price"].rows() == [(day(-1), 7, 0.3)]


def test_one_stores_prices_in_another_unit_are_no_clearance(tmp_path):
    sales = [sale(-back, 5, 2.99) for back in range(1, 20)]
    sales += [sale(-back, 5, 0.299) | {"store_id": "B"} for back in range(1, 8)]
    rejected = read_chain(write_chain(tmp_path, sales=sales)).rejected
    assert rejected["store_id", "reason"].rows() == [("B", "extreme_price")] * 7
