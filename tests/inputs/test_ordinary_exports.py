import pytest

from perish_solver.errors import Refusal
from testbed.chains import day, lot, price, tables
from tests.inputs.reading import chain_with, checked_plan, notes, says

NO_PLACES = {"regions": None, "stores": None}
STOCK = [("A", "milk", 30, day(2)), ("A", "rye", 12, day(1))]


def stock(chain):
    return chain.inventory.sort("line")["store_id", "sku", "on_hand", "expiry_date"].rows()


def test_a_single_shop_needs_no_places(tmp_path):
    text = "sku,on_hand,expiry_date\nmilk,30,2027-03-03"
    plan = checked_plan(chain_with(tmp_path, inventory=text, **NO_PLACES))
    assert plan.lot_inputs(plan.lots)["store_id", "alpha"].rows() == [("shop", 1)]
    assert notes(plan, "this is one shop")


def test_stores_need_no_list(tmp_path):
    assert checked_plan(chain_with(tmp_path, **NO_PLACES)).stores["store_id"].to_list() == [*"ABC"]


def test_stock_with_no_store_is_refused_beside_the_sales_of_several(tmp_path):
    sales = [
        {"date": day(-1), "Location": name, "sku": "milk", "units": 1, "price": 3} for name in "AB"
    ]
    with pytest.raises(Refusal, match="store_id is missing, and the other tables have 2 stores"):
        chain_with(
            tmp_path,
            inventory="sku,on_hand,expiry_date\nmilk,3,2027-03-03",
            sales=sales,
            **NO_PLACES,
        )


FLAT = """Item No.,Item Name,Supplier_ID,Aisle Location,Stock Qty,Unit Price,Cost,Received,Expires
milk,Milk,V1,3,30,$2.99,1.50,2/20/2027,3/3/2027
milk,Milk,V1,3,10,$3.19,1.60,2/27/2027,3/9/2027
"""


def test_one_flat_file_gives_stock_and_products(tmp_path):
    chain = chain_with(tmp_path, inventory=FLAT, products=None, **NO_PLACES)
    assert chain.products["sku", "name", "unit_cost"].rows() == [("milk", "Milk", 1.6)]
    lots = chain.inventory["expiry_date", "regular_price", "received"].rows()
    assert lots == [(day(2), 2.99, 30), (day(8), 3.19, 10)]
    assert says(chain, "'Received' is ignored: it holds dates")


def test_no_hint_is_given_rather_than_a_wrong_one(tmp_path):
    with pytest.raises(Refusal, match=r"the column store_id is missing\. Add it"):
        chain_with(tmp_path, inventory=FLAT, products=None)


def test_a_file_in_our_own_names_gains_no_cost_by_a_guess(tmp_path):
    chain = chain_with(tmp_path, products="sku,regular_price,Cost\nmilk,2.99,2\nrye,4.5,3")
    assert chain.products["unit_cost"].count() == 0
    assert says(chain, "'Cost' is ignored. Did you mean 'unit_cost'?")


def test_a_guess_can_be_turned_off(tmp_path):
    products = "sku,regular_price,VAT rate\nmilk,2.99,20%\nrye,4.5,0%"
    assert chain_with(tmp_path, products=products).products["tax_rate"].to_list() == [0.2, 0]
    chain = chain_with(tmp_path, '[columns.products]\ntax_rate = ""', products=products)
    assert chain.products["tax_rate"].count() == 0 and not says(chain, "VAT")


@pytest.mark.parametrize(
    "cell",
    ["[{}] Some name", "Some name ({})", "{} - Some name", "【{}】名字", "name of {}", "200{}"],
)
def test_a_product_is_known_by_its_code_name_or_barcode(tmp_path, cell):
    products = [
        row | {"name": f"name of {row['sku']}", "barcode": f"200{row['sku']}"}
        for row in tables()["products"]
    ]
    inventory = [
        lot(store, cell.format(sku), units, expiry_date=date) for store, sku, units, date in STOCK
    ]
    assert stock(chain_with(tmp_path, products=products, inventory=inventory)) == STOCK


REPORTS = {
    "framed": """Stock list   page 1
-----------------------------------------
|store_id|sku |expiry_date|on_hand|Value|
|--------|----|-----------|-------|-----|
|A       |milk|2027-03-03 |    30 |   45|
|* A     |    |           |    30 |   45|
|A       |rye |2027-03-02 |    12 |   24|
|**      |    |           |    42 |   69|
-----------------------------------------
""",
    "grouped": """store_id,sku,on_hand,expiry_date
Dairy
A,milk,30,2027-03-03
Dairy total,,30,
Page 1 of 2,,,Stock list
store_id,sku,on_hand,expiry_date
Bakery,,,
A,rye,12,2027-03-02
A,小计,12,
,,42,
(2 rows affected)
""",
    "the store once": """store_id,sku,on_hand,expiry_date
A,,,
,milk,30,2027-03-03
,rye,12,2027-03-02
,rye,0,2027-03-03
""",
}


@pytest.mark.parametrize("report", REPORTS)
def test_the_rows_that_report_writers_add_are_no_faults(tmp_path, report):
    chain = chain_with(tmp_path, inventory=REPORTS[report])
    assert stock(chain) == STOCK and not chain.rejected["fault"].any()


@pytest.mark.parametrize(
    "cell",
    [
        "R$ 1.250,00",
        "Rp1.250,00",
        "1 250 ₽",
        "1250 руб.",
        "Rs. 1,250.00",
        "1,250.00円",
        "1250원",
        "1250 Ft",
        "Fr. 1'250.–",
        "1250,- €",
        "RM 1250",
        "1250€00",
        "AED 1250",
        "1250 ₫",
        "1250 лв.",
        "NT$1250",
    ],
)
def test_the_worlds_currency_marks(tmp_path, cell):
    chain = chain_with(tmp_path, products=f"sku\tregular_price\nmilk\t{cell}")
    assert chain.products["regular_price"].to_list() == [1250]


@pytest.mark.parametrize("cell", ["99¢", "99p", "3 for $5", "12 kg"])
def test_a_mark_that_changes_the_unit_is_not_dropped(tmp_path, cell):
    assert chain_with(tmp_path, products=f"sku;regular_price\nmilk;{cell}").products.is_empty()


def test_a_column_that_holds_something_else_is_not_taken_at_its_word(tmp_path):
    inventory = [
        lot(sku=sku, on_hand=n, current_price=n * p, received=46440)
        for sku, n, p in (("milk", 30, 2.99), ("rye", 12, 4.5))
    ]
    sales = [
        {"date": day(-ago), "store_id": "A", "sku": "milk", "Units": "ea", "Qty": 6 - ago}
        | {"price": 2.99, "days": "Mon"}
        for ago in (2, 1)
    ]
    products = [
        {"sku": sku, "regular_price": p, "unit_cost": 12 * p, "tax_rate": 2}
        for sku, p in (("milk", 2.99), ("rye", 4.5), ("tea", 2))
    ]
    chain = chain_with(tmp_path, inventory=inventory, sales=sales, products=products)
    assert chain.inventory["received", "current_price"].rows() == [(30, None), (12, None)]
    assert chain.sales.rows()["units", "days"].rows() == [(4, None), (5, None)]
    assert set(chain.products["unit_cost", "tax_rate"].rows()) == {(None, None)}
    for name in ("received", "current_price", "units", "days", "unit_cost", "tax_rate"):
        assert any(name in warning and "ignored" in warning for warning in chain.warnings)


@pytest.mark.parametrize("rate", ["20%", 20, 0.2, 1.2])
def test_a_cost_floor_counts_the_tax_in_the_price(tmp_path, rate):
    products = [{"sku": "milk", "regular_price": 3, "unit_cost": 1.5, "tax_rate": rate}]
    chain = chain_with(
        tmp_path, "[prices]\nmin_cost_share = 1", products=products, inventory=[lot(days=0)]
    )
    assert price(tmp_path)[0]["floor_price", "lowest_price"].rows() == [(1.8, 1.8)]
    assert chain.as_understood("products")["unit_cost", "tax_rate"].rows() == [(1.5, 0.2)]


def test_a_discount_as_current_price_and_a_measure_as_sale_unit_are_ignored(tmp_path):
    products = [row | {"Sale Unit": "each"} for row in tables()["products"]]
    chain = chain_with(
        tmp_path, products=products, inventory=[lot(store, current_price=0.3) for store in "AB"]
    )
    assert chain.inventory["current_price"].to_list() == [None, None]
    assert says(chain, "current_price holds discounts") and says(chain, "'Sale Unit' is ignored")
