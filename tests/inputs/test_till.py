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
    sales = [sale(-3, 3), sale(-3, 1, 1.0), sale(-3, -1), sale(-2, -4), sale(-1, 0, None)]
    data = write_chain(
        tmp_path / "data", "max_rejected_share = 0.4", inventory=inventory, sales=sales
    )
    assert read_chain(data).sales.sort("date")["units", "price"].rows() == [
        (3, 1.75),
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
