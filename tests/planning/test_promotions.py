"""Planned promotions and pull dates, against a solver of their own and through the gate."""

import numpy as np
import polars as pl
import pytest

from perish_solver.errors import Refusal
from perish_solver.inputs.chain import read_chain
from perish_solver.publishing.gate import check_part
from perish_solver.runs.parts import part_files
from testbed.chains import DATE, day, lot, plan_of, price, write_chain
from testbed.nights import publish, staff_work
from testbed.promoted import Promoted

LADDER = "discounts = [0.1, 0.25, 0.5]"
MILK = {"sku": "milk", "regular_price": 4.0, "unit_cost": 2.0, "barcode": "4006381333931"}


def promotion(first, last, paid=3.0, sku="milk", **more):
    return {"sku": sku, "price": paid, "starts_on": day(first), "ends_on": day(last)} | more


def shop(folder, inventory, promotions, settings="", **tables):
    demand = [{"sku": "milk", "daily_units": 3, "elasticity": -2}]
    tables = {"products": [MILK], "demand": demand, "promotions": promotions} | tables
    return write_chain(folder, settings, inventory=inventory, **tables)


def by_day(schedule):
    days = schedule.group_by(pl.col("starts_at").dt.date(), maintain_order=True)
    return days.agg(pl.col("price").last())["price"].to_list()


def drawn_case(rng):
    days = int(rng.integers(1, 6))
    return Promoted(
        stock=int(rng.integers(1, 8 * days)),
        full_prices=tuple(rng.choice([4.0, 4.0, 3.7, 3.0, 2.4], days).tolist()),
        sticker=float(rng.choice([4.0, 4.0, 3.6, 3.0, 2.9])),
        elasticity=-float(rng.uniform(1.2, 3)),
        display=float(rng.choice([1, 1.4])),
        salvage=float(rng.choice([0, 0.8])),
        change_cost=float(rng.choice([0, 0.3])),
        sticker_cost=float(rng.choice([0, 0.05])),
        markdown_only=bool(rng.random() < 0.7),
    )


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """Each case is a product. Its packs are pulled up to three days before their printed date."""
    rng, cases = np.random.default_rng(24), {}
    tables = {"products": [], "inventory": [], "demand": [], "promotions": []}
    settings = f"[prices]\n{LADDER}\n"
    while len(cases) < 60:
        case, sku, early = drawn_case(rng), f"c{len(cases):02}", len(cases) % 4
        if case.sticker == case.full_prices[0] < 4:  # which is read as the promotion's price
            continue
        cases[sku], last = case, len(case.full_prices) - 1
        pulled = [{"pull_days": early}, {}] if len(cases) % 2 else [{}, {"pull_date": day(last)}]
        product = {"sku": sku, "category": sku, "salvage_value": case.salvage}
        tables["products"].append(MILK | product | pulled[0])
        stock = lot("B", sku, case.stock, last + early, current_price=case.sticker, **pulled[1])
        tables["inventory"].append(stock)
        curve = {"daily_units": 3, "elasticity": case.elasticity, "promo_lift": case.display}
        tables["demand"].append({"sku": sku} | curve)
        tables["promotions"] += [
            promotion(at, at, paid, sku) for at, paid in enumerate(case.full_prices) if paid < 4
        ]
        settings += f"[categories.{sku}]\nmarkdown_only = {str(case.markdown_only).lower()}\n"
        settings += f"change_cost = {case.change_cost}\nsticker_cost = {case.sticker_cost}\n"
    return cases, *price(write_chain(tmp_path_factory.mktemp("drawn"), settings, **tables))


def test_values_match_an_independent_solver_and_the_policy_earns_them(drawn):
    cases, lots, policy, _ = drawn
    for found in lots.to_dicts():
        case, own = cases[found["sku"]], policy.filter(sku=found["sku"])
        assert found["value"] == pytest.approx(case.value(), abs=1e-8), case
        assert case.follow(own) == pytest.approx(case.value(), abs=1e-8), case
        assert found["pull_date"] == day(len(case.full_prices) - 1)
    assert lots["expiry_date"].to_list() == [
        day(len(case.full_prices) - 1 + number % 4) for number, case in enumerate(cases.values())
    ]


def test_the_days_gain_is_that_of_following_the_policy_today_and_never_again(drawn):
    cases, lots, policy, _ = drawn
    for found in lots.to_dicts():
        case, own = cases[found["sku"]], policy.filter(sku=found["sku"])
        never = case.value(free_periods=0)
        assert found["baseline_profit"] == pytest.approx(never - 2 * case.stock, abs=1e-8), case
        assert found["day_gain"] == pytest.approx(case.follow(own, 3) - never, abs=1e-5), case
    assert (lots["day_gain"].abs() > 0.1).sum() > 10


KINDS = {
    "one-off": "",
    "restocked": "[prices]\nrestocked = true",
    "one price": "[prices]\none_price = true",
    "restocked, one price": "[prices]\none_price = true\nrestocked = true",
    "continuous": 'engine = "continuous"\n[day]\nslot_minutes = 30',
    "strict": "[prices]\nmax_step = 0.2\nmarkdown_days = 2\nmin_cost_share = 1.6",
    "rising": "[prices]\nmarkdown_only = false\nmin_cost_share = 1.6",
}


@pytest.mark.parametrize("settings", KINDS.values(), ids=KINDS)
def test_a_promotion_starts_and_ends_by_itself_and_no_price_is_above_it(tmp_path, settings):
    scarce = [lot("B", on_hand=1, days=8), lot("B", on_hand=1, days=9)]
    glut = [lot("A", on_hand=40, days=2), lot("A", on_hand=30, days=4)]
    lots, policy, schedule = price(shop(tmp_path, scarce + glut, [promotion(1, 2)], settings))
    assert by_day(schedule.filter(store_id="B", lot_id=str(day(9))))[:5] == [4, 3, 3, 4, 4]
    assert lots.filter(store_id="B")["expected_relabel_cost"].sum() < 1e-3
    assert (
        policy.filter(pl.col("starts_at").dt.date().is_between(day(1), day(2)))["price"].max() == 3
    )


def test_a_queue_of_lots_is_worth_what_one_lot_of_them_all_is_when_nothing_is_cut(tmp_path):
    inventory = [lot("B", on_hand=5, days=3, lot_id=name) for name in "xy"]
    folder = shop(tmp_path, inventory, [promotion(1, 2)], "[prices]\ndiscounts = []")
    whole = Promoted(10, (4.0, 3.0, 3.0, 4.0), stickers=())
    assert price(folder)[0]["value"].sum() == pytest.approx(whole.value(), abs=1e-8)


def test_a_restocked_lot_waits_for_a_promotion_that_will_clear_it(tmp_path):
    def first_day(promotions):
        demand = [{"sku": "milk", "daily_units": 3, "elasticity": -2, "promo_lift": 2}]
        stock = [lot("B", on_hand=20, days=2)]
        folder = shop(tmp_path / str(bool(promotions)), stock, promotions, settings, demand=demand)
        lots, _, schedule = price(folder)
        return by_day(schedule)[0], lots["baseline_waste"].item()

    settings = "[prices]\nrestocked = true\n[shoppers]\nsticker_elasticity = 2.5"
    (alone, waste), (waiting, less_waste) = first_day(None), first_day([promotion(1, 3, 2.4)])
    assert alone < waiting == 4
    assert less_waste < waste - 5


@pytest.mark.parametrize("exported", [{}, {"current_price": 3.0}, {"regular_price": 3.0}])
def test_night_after_night_it_is_no_sticker_and_needs_no_visit(tmp_path, exported):
    """The export may show the promotion's price, also on the morning after it."""
    shown = []
    for night in range(4):
        stock = [lot("B", on_hand=8 - night, days=6, **(exported if night else {}))]
        run = publish(
            read_chain(shop(tmp_path / f"{night}", stock, [promotion(1, 2)])),
            tmp_path / "out",
            day(night),
        )
        (found,) = run.table("lots").collect().to_dicts()
        shown.append((found["regular_price"], found["current_price"], found["opening_price"]))
        assert found["first_day_cut_to"] is None
        assert [table.height for table in staff_work(run, 4 - night)] == [0, 0]
    assert shown == [(4, 4, 4), (4, 4, 3), (4, 4, 3), (4, 4, 4)]


def test_a_sticker_from_before_outlasts_a_deeper_promotion(tmp_path):
    prices = []
    for night, given in enumerate([{"current_price": 3.6}, {}, {"current_price": 3.0}, {}]):
        stock = [lot("B", on_hand=8 - night, days=6, **given)]
        run = publish(
            read_chain(shop(tmp_path / f"{night}", stock, [promotion(1, 2)])),
            tmp_path / "out",
            day(night),
        )
        prices.append(run.table("lots").collect()["opening_price"].item())
    assert prices == [3.6, 3.0, 3.0, 3.6]


def test_a_stores_own_row_wins_and_then_the_lowest_price(tmp_path):
    rows = [promotion(0, 3, 3.5), promotion(1, 1, 3.2), promotion(0, 1, 3.8, store_id="B")]
    _, _, schedule = price(shop(tmp_path, [lot(s, on_hand=1, days=9) for s in "AB"], rows))
    assert by_day(schedule.filter(store_id="A"))[:4] == [3.5, 3.2, 3.5, 3.5]
    assert by_day(schedule.filter(store_id="B"))[:4] == [3.8, 3.8, 3.5, 3.5]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (promotion(2, 1), "before starts_on"),
        (promotion(0, 1, 0.2), "under 15% of the regular price"),
        (promotion(0, 1, sku="mlik"), "is not in products"),
    ],
)
def test_a_wrong_row_is_named_and_left_out(tmp_path, row, words):
    plan = plan_of(shop(tmp_path, [lot()], [row]))
    assert words in plan.rejected.filter("fault", table_name="promotions")["detail"].item()
    assert plan.lots["promotion_prices"].is_null().all()


def test_past_promotions_are_learnt_from_and_not_taken_for_stickers(tmp_path):
    """The till flags every discount, and the promotions sold three times the usual."""
    rng, weeks = np.random.default_rng(1), [promotion(-7 * w, -7 * w + 6) for w in (2, 5, 8)]
    sales = []
    for ago in range(1, 71):
        on = any(row["starts_on"] <= day(-ago) <= row["ends_on"] for row in weeks)
        sold = {"units": rng.poisson(30 if on else 10), "price": 3 if on else 4, "marked_down": on}
        sales.append({"date": day(-ago), "store_id": "B", "sku": "milk"} | sold)
    tables = {"sales": sales, "demand": None}
    settings = "[prices]\nrestocked = false\ndiscounts = []"
    folder = shop(
        tmp_path, [lot("B", on_hand=200, days=6)], [*weeks, promotion(0, 6)], settings, **tables
    )
    assert not read_chain(folder).sales.rows()["marked_down"].any()
    lots = price(folder)[0]
    assert lots["daily_units"].item() == pytest.approx(10, rel=0.15)
    assert lots["expected_sold"].item() > 180


@pytest.mark.parametrize(
    ("prices", "words"),
    [
        ([None, 2.5, 2.5], "out of bounds"),
        ([None, 3.0, 3.0, 3.0], "out of bounds"),
        ([None, 3.5, 3.5], "rises"),
    ],
)
def test_the_gate_refuses_prices_that_miss_a_promotion(tmp_path, prices, words):
    folder = shop(tmp_path / "data", [lot("B", on_hand=2, days=4)], [promotion(1, 2)])
    run = publish(folder, tmp_path / "out", DATE)
    files = part_files(run.folder, run.manifest["parts"][0])
    lots = pl.read_parquet(files["lots"])
    lots.with_columns(promotion_prices=pl.Series([prices])).write_parquet(tmp_path / "lots")
    with pytest.raises(Refusal, match=words):
        check_part(files | {"lots": tmp_path / "lots"})
