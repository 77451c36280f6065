"""What a row means: whether it may be sold, its unit, its type, and whether it repeats another."""

import os

import polars as pl
import pytest

from perish_solver import price_chain
from perish_solver.books.losses import net_deliveries
from perish_solver.errors import Refusal
from perish_solver.inputs.chain import read_chain
from perish_solver.inputs.meanings import everyday_meaning
from perish_solver.planning.checks import rejected_lines
from testbed.chains import DATE, day, lot, write_chain, write_rows
from tests.inputs.reading import chain_with, checked_plan, notes, says

WEIGHED = [{"sku": "milk", "regular_price": 12, "sale_unit": 0.5, "case_size": 6}]


def row(units=1, ago=1, **more):
    return {"date": day(-ago), "store_id": "A", "sku": "milk", "units": units} | more


def sold(chain):
    return chain.sales.rows().sort("date", "price")["units", "price", "marked_down"].rows()


def faults(chain):
    return " ".join(rejected_lines(chain.rejected))


@pytest.mark.parametrize(
    ("header", "held", "free"),
    [
        ("Status", "Recalled", "Available"),
        ("Lot status", "On hold - QA", ""),
        ("Stock type", "Blocked", "Unrestricted"),
        ("Location", "Quarantine", "Aisle 4"),
        ("Bestandsstatus", "gesperrt", "frei verwendbar"),
        ("On hold", "Y", "N"),
        ("Sellable", "no", "yes"),
        ("Recalled", "1", "0"),
        ("Reserved", "20", "0"),
        ("On hold", "20", "0"),
        ("Quarantine", "20", ""),
    ],
)
def test_held_stock_gets_no_price_with_no_init(tmp_path, header, held, free):
    stock = [lot(days=1, **{header: held}), lot(days=2, **{header: free})]
    plan = checked_plan(chain_with(tmp_path, inventory=stock))
    assert plan.lots["expiry_date"].to_list() == [day(2)]
    assert plan.rejected["reason", "fault"].rows() == [("not_for_sale", False)]


def test_an_active_product_may_still_lie_in_quarantine(tmp_path):
    stock = [lot(days=d, status="Active", Bin=b) for d, b in ((1, "Quarantine"), (2, "B7"))]
    assert chain_with(tmp_path, inventory=stock).inventory["expiry_date"].to_list() == [day(2)]


def test_an_unknown_status_is_held_until_a_setting_says_otherwise(tmp_path):
    stock = [lot(days=1, status="Z9"), lot(days=2, status="OK")]
    chain = chain_with(tmp_path, inventory=stock)
    assert chain.inventory.height == 1
    assert says(chain, '"Z9" = "on_sale" under [meanings.stock]')
    chain = chain_with(tmp_path, '[meanings.stock]\nz9 = "on_sale"\nOK = "held"', inventory=stock)
    assert (chain.inventory["expiry_date"].to_list(), chain.warnings) == ([day(1)], [])


@pytest.mark.parametrize(
    ("subject", "word", "meaning"),
    [
        ("stock", "Not on hold", "on_sale"),
        ("stock", "Unavailable", "held"),
        ("delivery", "Not yet received", "not_received"),
        ("delivery", "Partially received", "received"),
        ("movement", "Sales return", "customer_return"),
        ("movement", "Purchase return", "return_to_supplier"),
        ("movement", "Purchase order", "ignored"),
        ("movement", "Sales receipt", "sale"),
        ("waste", "Spoiled - fridge failure", "other_loss"),
        ("waste", "Past use-by", "expired"),
        ("discount", "3 for 2", "promotion"),
    ],
)
def test_words_that_hold_their_opposite(subject, word, meaning):
    assert everyday_meaning(subject, word) == meaning


@pytest.mark.parametrize(
    ("units", "unit", "wanted"),
    [(2, "Case", 12), (2, "case of 4", 8), (1500, "g", 1.5), (2, "KG", 2), (1, "lb", 0.453592)],
)
def test_units_are_converted(tmp_path, units, unit, wanted):
    given = {
        "products": WEIGHED,
        "inventory": [lot(unit="kg")],
        "demand": [{"sku": "milk", "daily_units": 1}],
    }
    chain = chain_with(tmp_path, deliveries=[row(units, unit=unit)], **given)
    assert chain.deliveries.rows()["units"].to_list() == [wanted]


@pytest.mark.parametrize(
    ("unit", "words"),
    [("Case", "no case_size says"), ("kg", "not weighed"), ("Pallet", "under [meanings.unit]")],
)
def test_a_unit_that_cannot_be_converted_is_refused_by_name_and_once(tmp_path, unit, words):
    chain = chain_with(tmp_path, deliveries=[row(2, ago, unit=unit) for ago in range(1, 30)])
    (line,) = rejected_lines(chain.rejected, each=None)
    assert chain.deliveries.is_empty()
    assert f"unit is '{unit}'" in line and words in line and "28 other rows" in line


def test_a_case_at_the_till_has_the_price_of_its_packs(tmp_path):
    sales = [row(1, price=17.94, unit="case", case_size=6)]
    assert sold(chain_with(tmp_path, sales=sales)) == [(6, 2.99, False)]


def test_a_transfer_leaves_one_store_and_reaches_the_other(tmp_path):
    moved = {"date": day(-1), "sku": "milk", "units": 4, "from_store": "A", "to_store": "B"}
    chain = chain_with(tmp_path, movements=[moved, moved | {"from_store": "X", "to_store": "Y"}])
    assert chain.deliveries.rows()["store_id", "units"].rows() == [("B", 4)]
    assert chain.other_losses.rows()["store_id", "units"].rows() == [("A", 4)]
    assert chain.waste.is_empty()
    assert "neither 'X' nor 'Y' is a store" in faults(chain)


def test_a_type_or_direction_that_is_not_known_names_its_setting(tmp_path):
    moves = [row(5, type="Sale", price=2.99), row(3, type="Z7"), row(2, type="Adjustment")]
    chain = chain_with(tmp_path, movements=moves)
    assert "type is 'Z7', which is not known" in faults(chain)
    assert "no sign says whether stock came or went" in faults(chain)
    said = '[meanings.movement]\nZ7 = "delivery"\nAdjustment = "found"'
    chain = chain_with(tmp_path, said, movements=moves)
    assert (
        chain.deliveries.rows()["units"].to_list(),
        chain.other_losses.rows()["units"].to_list(),
    ) == (
        [3],
        [-2],
    )


def test_each_type_may_have_its_own_sign_and_an_unknown_one_stops_the_night(tmp_path):
    moves = [row(5, type="Sale", price=2.99), row(-2, type="Waste"), row(-1, type="Sales return")]
    chain = chain_with(tmp_path, movements=moves)
    assert (sold(chain)[0][0], chain.waste.rows()["units"].to_list()) == (4, [2])
    unknown = [*moves, row(9, type="K4")]
    with pytest.raises(Refusal, match="type is 'K4'"):
        checked_plan(chain_with(tmp_path / "b", movements=unknown, inventory=[lot()], demand=None))


def test_a_sales_table_is_not_added_to_the_same_sales_among_the_movements(tmp_path):
    chain = chain_with(
        tmp_path, sales=[row(5, price=2.99)], movements=[row(5, type="sale", price=2.99)]
    )
    assert sold(chain) == [(5, 2.99, False)]
    assert notes(chain, "give way to the sales table")


def test_movements_that_are_read_as_sales_are_named(tmp_path):
    sales = [row(5, ago, price=2.99, Type=kind) for ago, kind in enumerate(("Sale", "Purchase"), 1)]
    assert says(chain_with(tmp_path, sales=sales), "'Type' shows that not all rows are sales")


def test_frames_take_movements_and_codes():
    moves = [row(5, ago, type="sale", price=2.99, sku="M") for ago in range(1, 15)]
    found = price_chain(
        [lot(regular_price=2.99)], movements=moves, codes=[{"code": "M", "sku": "milk"}], date=DATE
    )
    assert found.lots["demand_source"].item().startswith("fit:store")
    assert found.rejected.is_empty()


def test_a_loss_comes_off_the_last_deliveries_before_it():
    came = pl.DataFrame([row(6.0, ago, expiry_date=day(5 - ago)) for ago in (9, 6, 3, 1)])
    lost = pl.DataFrame([row(1.0, 12), row(8.0, 2), row(-1.0, 1)])
    assert net_deliveries(came, lost)["units"].to_list() == [6, 4, 0, 7]


def sales_in(folder, files):
    write_chain(folder, '[sources.sales]\nfile = "till*.csv"')
    for age, (name, rows) in enumerate(files.items()):
        write_rows(folder / name, [own | {"price": 2.99} for own in rows])
        os.utime(folder / name, (age, age))
    return [units for units, *_ in sold(read_chain(folder, date=DATE))]


@pytest.mark.parametrize(
    ("files", "wanted"),
    [
        ({"till 2027-03-01.csv": [row(4)], "till 2027-02-28.csv": [row(9), row(2, 2)]}, [2, 4]),
        ({"till z.csv": [row(2, 2), row(1)], "till a.csv": [row(2, 2), row(4)]}, [2, 4]),
        ({"till 1.csv": [row(2, 2), row(1)], "till 2.csv": [row(3, 2), row(4)]}, [5, 5]),
        ({"till 20270228.csv": [row(1, 2)] * 3, "till 20270301.csv": [row(1, 2), row(4)]}, [4, 4]),
        ({"till 20270228.csv": [row(time="09:00")], "till 20270301.csv": [row(time="23:00")]}, [2]),
    ],
    ids=["by name", "by its days", "two tills", "a late line", "the rest of a day"],
)
def test_the_newest_file_wins_where_it_repeats_another(tmp_path, files, wanted):
    assert sales_in(tmp_path, files) == wanted


def test_a_lot_that_was_last_counted_at_nothing_is_gone(tmp_path):
    stock = [lot(counted_on=day(-1)), lot(on_hand=0, counted_on=DATE), lot("B", counted_on=DATE)]
    assert chain_with(tmp_path, inventory=stock).inventory["store_id"].to_list() == ["B"]


def test_a_groups_heading_with_its_subtotal_is_no_fault(tmp_path):
    text = "store_id,sku,expiry_date,on_hand\nMilk (1),,,30\nA,milk,2027-03-02,30\n"
    chain = chain_with(tmp_path, inventory=text)
    assert (chain.inventory.height, chain.rejected["fault"].to_list()) == (1, [False])


def test_a_multi_buy_and_packs_of_other_weights_are_no_stickers(tmp_path):
    singles = [row(1, ago, price=2.99) for ago in range(1, 15)]
    threes = [row(3 * (1 + ago % 2), ago, price=1.99) for ago in range(1, 15)]
    by_weight = [row(1, 1 + i % 7, sku="rye", price=3.5 + i / 20) for i in range(40)]
    chain = chain_with(tmp_path, sales=[*singles, *threes, *by_weight, row(2, price=1.5)])
    assert [found for found in sold(chain) if found[2]] == [(2, 1.5, True)]


def test_a_usual_price_that_is_not_the_regular_one_is_named(tmp_path):
    chain = chain_with(tmp_path, sales=[row(4, ago, price=3.49) for ago in range(1, 15)])
    assert says(chain, "such as 'milk': 3.49 against 2.99")


def test_sales_that_match_nothing_are_the_cause_that_is_named(tmp_path):
    sales = [row(4, ago, sku="milkk", price=2.99) for ago in range(1, 15)]
    with pytest.raises(Refusal) as refusal:
        checked_plan(chain_with(tmp_path, sales=sales, demand=None))
    (fault,) = refusal.value.faults
    assert "100.0% of the units sold match no product, such as 'milkk' (near 'milk')" in fault


@pytest.mark.parametrize("pattern", ["R", "{sku}{colour}", "{sku}{sku}", "{sku"])
def test_a_pattern_that_cannot_be_one_is_refused(tmp_path, pattern):
    with pytest.raises(Refusal, match=r"till\.reduced_codes"):
        chain_with(tmp_path, f'[till]\nreduced_codes = "{pattern}"')


def test_a_patterns_own_text_is_not_a_regular_expression(tmp_path):
    sales = [row(2, sku="(milk).*", price=1.5), row(3, sku="milkxx", price=1.5)]
    chain = chain_with(tmp_path, '[till]\nreduced_codes = "({sku}).*"', sales=sales)
    assert sold(chain) == [(2, 1.5, True)]


def test_a_stated_reading_of_the_money_is_not_guessed_again(tmp_path):
    sales = [row(4, ago, price=11.96) for ago in range(1, 3)]
    assert sold(chain_with(tmp_path, sales=sales))[0] == (4, 2.99, False)
    assert sold(chain_with(tmp_path, '[till]\nmoney_is = "each"', sales=sales))[0][1] == 11.96


def test_a_folder_with_its_own_use_for_these_names_goes_on_working(tmp_path):
    query = """[sources.sales]\nquery = "FROM 'movements.csv' WHERE type = 'A'\""""
    moves = [row(5, type="A", price=2.99), row(3, type="B", price=1)]
    chain = chain_with(tmp_path, query, movements=moves, codes="PLU,Label\n1,Milk")
    assert (sold(chain), chain.rejected.height) == ([(5, 2.99, False)], 0)
    assert says(chain, "the file is not used")


@pytest.mark.parametrize("sign", [1, -1])
def test_waste_may_have_either_sign_whatever_the_movements_add(tmp_path, sign):
    waste = [row(sign * 3), row(sign * 2, reason="damaged")]
    chain = read_chain(
        write_chain(tmp_path, waste=waste, movements=[row(50, type="found")]), date=DATE
    )
    assert chain.waste.rows()["units"].to_list() == [3]
    assert sorted(chain.other_losses.rows()["units"]) == [-50, 2]
