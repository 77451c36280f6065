import pytest

from perish_solver.errors import Refusal
from testbed.chains import day, lot, tables
from tests.inputs.reading import chain_with, checked_plan, notes, says

LIST_PRICES = {"milk": 2.99, "rye": 4.5}
# Each is a sku, its units, and the share off.
LINES = [(sku, 1 + i % 4, (0, 0, 0.3, 0, 0.5)[i % 5]) for i in range(20) for sku in LIST_PRICES]
ONE_STORE = {"stores": tables()["stores"][:1], "inventory": [lot(), lot(sku="rye")], "demand": None}


def till(cells):
    """`cells` gives a line's own columns from its list price, units and share off."""
    return [
        {"date": day(-40 + i // 2), "store_id": "A", "sku": sku, "units": units}
        | cells(LIST_PRICES[sku], units, off)
        for i, (sku, units, off) in enumerate(LINES)
    ]


def plain(**more):
    return till(lambda p, n, off: {"price": p * (1 - off)} | more)


def sold(chain):
    rows = chain.sales.rows().sort("date", "sku")
    return [*rows["units"], *rows["price"]]


SHAPES = {
    "amount": lambda p, n, off: {"amount": p * n * (1 - off)},
    "a total called price": lambda p, n, off: {"price": p * n * (1 - off)},
    "a price called amount": lambda p, n, off: {"amount": p * (1 - off)},
    "list price and total": lambda p, n, off: {"price": p, "Line Total": p * n * (1 - off)},
    "a total before tax": lambda p, n, off: {
        "price": p * (1 - off),
        "amount": p * n * (1 - off) / 1.2,
    },
    "off the line": lambda p, n, off: {"price": p, "discount": p * n * off},
    "negative, off the gross": lambda p, n, off: {"Gross Sales": p * n, "Discounts": -p * n * off},
    "off each unit": lambda p, n, off: {"price": p, "discount": p * off},
    "per cent": lambda p, n, off: {"price": p, "Disc %": 100 * off},
    "with a sign": lambda p, n, off: {"price": p, "discount": f"{off:.0%}" if off else ""},
    "a share": lambda p, n, off: {"price": p, "discount": off},
    "tenths paid": lambda p, n, off: {"price": p, "折扣": 10 - 10 * off},
    "already taken off": lambda p, n, off: {"price": p * (1 - off), "discount": p * n * off},
    "the name of an offer": lambda p, n, off: {
        "price": p * (1 - off),
        "discount": "SAVE30" * bool(off),
    },
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_price_paid_is_found(tmp_path, shape):
    expected = sold(chain_with(tmp_path, sales=plain()))
    assert sold(chain_with(tmp_path, sales=till(SHAPES[shape]))) == pytest.approx(expected)


def test_prices_before_tax_are_put_on_the_shelfs_footing(tmp_path):
    products = [row | {"tax_rate": "7%"} for row in tables()["products"]]
    net = till(lambda p, n, off: {"price": p * (1 - off) / 1.07})
    chain = chain_with(tmp_path, sales=net, products=products)
    assert sold(chain) == pytest.approx(sold(chain_with(tmp_path, sales=plain())))


@pytest.mark.parametrize(
    ("header", "kept", "cancelled"),
    [
        ("Status", "Closed", "Canceled"),
        ("Voided", "no", "yes"),
        ("Storno", "", "S"),
        ("Kind", "sale", "VOID"),
        ("Kind", "sale", "Refund"),
    ],
)
def test_cancelled_lines_are_left_out(tmp_path, header, kept, cancelled):
    chain = chain_with(tmp_path, sales=plain(**{header: kept}) + plain(**{header: cancelled})[:9])
    assert notes(chain, "9 cancelled lines")
    assert sold(chain) == sold(chain_with(tmp_path, sales=plain()))


def test_a_line_that_takes_back_an_earlier_one_is_netted_off(tmp_path):
    first = plain(status="")[2]
    chain = chain_with(tmp_path, sales=[first, first | {"units": -1, "status": "void"}])
    assert chain.sales.rows()["units"].to_list() == [first["units"] - 1]


def test_days_that_are_weekdays_and_a_promo_that_is_a_price_are_ignored(tmp_path):
    chain = chain_with(
        tmp_path, sales=[row | {"days": row["date"].isoweekday(), "promo": 2.49} for row in plain()]
    )
    assert chain.sales.rows().equals(chain_with(tmp_path, sales=plain()).sales.rows())
    assert notes(chain, "days is ignored") and says(chain, "'promo' is ignored")


def on_first_lines(**more):
    rows = [row | {"store_id": "AAB"[i // 2 % 3]} for i, row in enumerate(plain())]
    rows = [row | dict.fromkeys(more, i // 2) for i, row in enumerate(rows)]
    return rows, [
        row | ({"store_id": "", "date": ""} if i % 2 else {}) for i, row in enumerate(rows)
    ]


def test_a_store_and_date_hold_for_the_whole_receipt(tmp_path):
    whole, sparse = (chain_with(tmp_path, sales=rows) for rows in on_first_lines(Order=True))
    assert sparse.sales.rows().equals(whole.sales.rows()) and sparse.sales.height == len(LINES)


def test_the_only_store_is_assumed(tmp_path):
    rows = [row | {"store_id": "A" * (i % 3 == 1)} for i, row in enumerate(plain())]
    assert chain_with(tmp_path, sales=rows, **ONE_STORE).sales.height == len(LINES)


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        ({"units": "some"}, "unreadable_value"),
        ({"sku": "MILK"}, "unknown_sku"),
        ({"store_id": "a"}, "unknown_store"),
        ({"price": 299}, "extreme_price"),
    ],
)
def test_losing_much_of_the_sales_stops_the_run(tmp_path, damage, reason):
    rows = [row | (damage if i % 4 else {}) for i, row in enumerate(plain())]
    with pytest.raises(Refusal, match=f"30 of 40 sales rows cannot be used .mostly {reason}"):
        checked_plan(chain_with(tmp_path, sales=rows, **ONE_STORE))


def test_sales_of_other_products_and_stores_are_no_loss(tmp_path):
    rows = plain() + plain(sku="soap") + plain(store_id="far")
    assert checked_plan(chain_with(tmp_path, sales=rows, **ONE_STORE)).lots.height == 2


@pytest.mark.parametrize(("step", "days"), [(1, None), (7, 7)])
def test_a_column_for_each_day_or_week(tmp_path, step, days):
    dates = [day(-step * ago) for ago in (3, 2, 1)]
    headers = ",".join(f"{date:%d/%m/%Y}" for date in dates)
    text = f"store_id,sku,{headers},Total\nA,milk,4,,6,10\nA,rye,0,1,2,3"
    chain = chain_with(tmp_path, sales=text)
    rows = (
        chain.sales.rows().filter(sku="milk").sort("date")["date", "units", "price", "days"].rows()
    )
    assert rows == [(dates[0], 4, 2.99, days), (dates[2], 6, 2.99, days)]
    assert says(chain, "sold at the regular price")
