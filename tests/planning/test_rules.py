"""Each rule alone and in random company, against the dense solver and the rulebook."""

import numpy as np
import polars as pl
import pytest

from testbed.chains import day, lot, plan_of, price, tables, write_chain
from testbed.oracle import dense_outcome, dense_values
from testbed.rulebook import DAYS, chooser, daily_demand, problem_of, toml

# Each changes one of a case's rules, product, lot, demand rows or closed days.
TWISTS = {
    "nothing": ("rules", {}),
    "discounts": ("rules", {"discounts": [0.05, 0.25, 0.33, 0.6, 0.75]}),
    "decimals": ("rules", {"decimals": 1}),
    "free prices": ("rules", {"markdown_only": False}),
    "change_cost": ("rules", {"change_cost": 0.8}),
    "sticker_cost": ("rules", {"sticker_cost": 0.04}),
    "endings": ("rules", {"endings": [0.5, 0.9]}),
    "min_cost_share": ("rules", {"min_cost_share": 1.6}),
    "max_step": ("rules", {"max_step": 0.22}),
    "markdown_days": ("rules", {"markdown_days": 2}),
    "appeal": ("rules", {"last_days_appeal": [0.9, 0.6]}),
    "penalty_share": ("rules", {"penalty_share": 2}),
    "restocked": ("rules", {"restocked": True}),
    "min_price": ("product", {"min_price": 3.333}),
    "salvage": ("product", {"salvage_value": 0.9}),
    "disposal": ("product", {"salvage_value": -0.7}),
    "weighed": ("product", {"sale_unit": 0.4}),
    "own price": ("lot", {"regular_price": 5.35}),
    "off the ladder": ("lot", {"current_price": 3.77}),
    "below the floor": ("lot", {"current_price": 2.05}),
    "above regular": ("lot", {"current_price": 7}),
    "dispersion": ("demand", {"dispersion": 2.5}),
    "weekdays": ("demand", dict(zip(DAYS, [0.6, 0, 1.4, 1.1, 1, 1, 1], strict=True))),
    "exponential": ("demand", {"curve": "exponential", "price": 4.1}),
    "linear": ("demand", {"curve": "linear"}),
    "points": ("points", [(2.6, 3.1), (3.5, 1.7), (4.2, 1.5), (4.8, 0.9)]),
    "closed": ("closed", ["tue"]),
    "holiday": ("closed", [str(day(0))]),
}
# An override may cut, raise or hold the price, on the ladder or off it.
PINS = {
    "pinned for a day": ("pin", {"price": 3.99, "until": day(0)}),
    "pinned on a rung": ("pin", {"price": 3.56, "until": day(1)}),
    "pinned to the end": ("pin", {"price": 4.45}),
}
RULES = list(TWISTS)
TWISTS |= PINS


def build_case(name, twists, rng):
    case = {
        "rules": {},
        "product": {"sku": name, "category": name, "regular_price": 4.45, "unit_cost": 1.9},
        "lot": lot(name, name, 2 * int(rng.integers(3, 9)), int(rng.integers(2, 4)), received=20),
        "demand": {
            "sku": name,
            "daily_units": rng.uniform(0.7, 2),
            "elasticity": -rng.uniform(1, 3.5),
        },
    }
    for part, change in (TWISTS[twist] for twist in twists):
        case[part] = case.get(part, {}) | change if isinstance(change, dict) else change
    points = [{"price": p, "daily_units": u, "elasticity": None} for p, u in case.get("points", [])]
    case["demand"] = [case["demand"] | point for point in points or [{}]]
    return case


def _drawn(seed):
    return np.random.default_rng(seed).choice(RULES, 2 + seed % 9, replace=False).tolist()


COMBINATIONS = [[twist] for twist in TWISTS] + [_drawn(seed) for seed in range(70)]
COMBINATIONS += [[*_drawn(seed), list(PINS)[seed % 3]] for seed in range(70, 100)]


@pytest.fixture(scope="module")
def priced(tmp_path_factory):
    rng = np.random.default_rng(0)
    cases = {f"c{i}": build_case(f"c{i}", twists, rng) for i, twists in enumerate(COMBINATIONS)}
    settings = '[day]\nreview_times = ["09:00", "16:30"]\ncloses = "24:00"\ntraffic = [0.7, 0.3]\n'
    folder = write_chain(
        tmp_path_factory.mktemp("rules"),
        settings + "".join(toml(f"categories.{n}", case["rules"]) for n, case in cases.items()),
        stores=[
            {"store_id": name, "region_id": "poor", "closed_days": ",".join(case.get("closed", []))}
            for name, case in cases.items()
        ],
        products=[case["product"] for case in cases.values()],
        inventory=[case["lot"] for case in cases.values()],
        demand=[row for case in cases.values() for row in case["demand"]],
        overrides=[{"sku": name} | case["pin"] for name, case in cases.items() if "pin" in case],
    )
    return cases, *price(folder)


def check_figures(found, problem, unpinned, shelves, choose, step):
    values = dense_values(problem)[0, :, problem.shelf]
    assert found["value"] == pytest.approx(values[-1], rel=1e-9, abs=1e-9)
    assert found["marginal_value"] == pytest.approx((values[-1] - values[-2]) / step, abs=1e-8)
    revenue, waste, penalty, relabel = dense_outcome(problem, choose)
    expected = [
        found[f"expected_{figure}"] for figure in ("revenue", "waste", "penalty", "relabel_cost")
    ]
    assert expected == pytest.approx([revenue, waste * step, penalty, relabel], rel=1e-9, abs=1e-9)
    earned = revenue + problem.salvage * waste - penalty - relabel
    assert earned == pytest.approx(values[-1], abs=1e-8)
    held = (
        problem.shelf
        if unpinned.allowed(0, unpinned.shelf, unpinned.shelf)
        else shelves.index(found["regular_price"])
    )
    assert found["baseline_revenue"] == pytest.approx(
        dense_outcome(problem, lambda *_: held)[0], rel=1e-9
    )


@pytest.mark.parametrize("number", range(len(COMBINATIONS)), ids=map("+".join, COMBINATIONS))
def test_values_match_and_no_row_breaks_a_rule(priced, number):
    cases, lots, policy, schedule = priced
    name = f"c{number}"
    case, found = cases[name], lots.filter(sku=name).row(0, named=True)
    given = case["rules"], case["product"], case["lot"], case["demand"]
    given += 0.3, case.get("closed", []), (0.7, 0.3)
    problem, shelves = problem_of(*given, case.get("pin"))
    step = case["product"].get("sale_unit", 1)
    choose = chooser(policy.filter(sku=name), shelves, step)
    reachable = {problem.shelf}
    for t in range(len(problem.means)):
        reachable |= {k for j in reachable for k in range(len(shelves)) if problem.allowed(t, j, k)}
        for j in reachable:
            assert all(problem.allowed(t, j, choose(t, n + 1, j)) for n in range(problem.stock))
    if not found["restocked"]:  # which keeps the same rules, under another model of demand
        check_figures(found, problem, problem_of(*given)[0], shelves, choose, step)

    rung = problem.shelf
    for t, (shown, stock) in enumerate(schedule.filter(sku=name)["price", "expected_stock"].rows()):
        rung = choose(t, max(1, int(stock / step + 0.5)), rung)
        assert shown == shelves[rung]


@pytest.mark.parametrize(
    ("settings", "product", "why"),
    [
        ("", {"min_price": 3.5}, "the floor is above the regular price"),
        ("", {"min_price": 2.8}, "every discount is below the floor"),
        ("[prices]\nendings = [0.99]", {"regular_price": 0.89}, "the endings leave no rung"),
        ("[prices]\nmax_step = 0.05", {}, "max_step is less than the first cut"),
        ('engine = "continuous"', {"min_price": 3.5}, "the floor is above the regular price"),
    ],
)
def test_conflicting_rules_hold_the_regular_price_and_say_why(tmp_path, settings, product, why):
    products = [tables()["products"][0] | product]
    lots, _, schedule = price(
        write_chain(tmp_path, settings, products=products, inventory=[lot(on_hand=60)])
    )
    assert lots["note"].item() == f"no markdown: {why}"
    assert set(schedule["price"]) == {products[0]["regular_price"]}


def test_prices_round_half_up_in_decimal(tmp_path):
    products = [{"sku": "milk", "regular_price": 2.01}, {"sku": "rye", "regular_price": 1.15}]
    lots, _, _ = price(write_chain(tmp_path, "[prices]\ndiscounts = [0.1, 0.5]", products=products))
    assert lots["shelf_prices"].to_list()[:2] == [[2.01, 1.81, 1.01], [1.15, 1.04, 0.58]]


def test_whole_number_endings(tmp_path):
    products = [{"sku": "milk", "regular_price": 298}]
    settings = "[prices]\ndecimals = 0\nendings = [8]\ndiscounts = [0.1, 0.25]"
    lots, _, _ = price(write_chain(tmp_path, settings, products=products, inventory=[lot()]))
    assert lots["shelf_prices"].to_list() == [[298, 268, 218]]


def test_every_weight_has_one_price(tmp_path):
    products = [{"sku": "milk", "regular_price": 9, "sale_unit": 0.35}]
    _, policy, _ = price(write_chain(tmp_path, products=products, inventory=[lot(on_hand=25.3)]))
    rows = policy.filter(pl.col("starts_at") == policy["starts_at"][0], pl.col("current_to") == 9)
    grams = np.arange(1, 25_301)[:, None] / 1000
    matches = (rows["stock_from"].to_numpy() <= grams) & (grams <= rows["stock_to"].to_numpy())
    assert rows.height > 1
    assert (matches.sum(axis=1) == 1).all()


def test_only_publish_days_are_published_but_all_are_solved(tmp_path):
    whole, short = (price(write_chain(tmp_path, f"publish_days = {days}")) for days in (7, 1))
    assert short[0]["value"].equals(whole[0]["value"])
    assert short[1].equals(whole[1].filter(pl.col("starts_at").dt.date() == day(0)))


@pytest.mark.parametrize(
    ("changed", "reason", "words"),
    [
        (
            {"stores": [{"store_id": "A", "region_id": "poor", "closed_days": "Mon-Wed"}]},
            "store_closed",
            "closed",
        ),
        ({"inventory": [lot(on_hand=2.5)]}, "invalid_value", "sale_unit"),
        (
            {"demand": [{"sku": "milk", "price": p, "daily_units": p} for p in (1, 2)]},
            "no_demand",
            "demand",
        ),
    ],
)
def test_a_lot_that_cannot_be_priced_is_listed(tmp_path, changed, reason, words):
    plan = plan_of(write_chain(tmp_path, **{"inventory": [lot()]} | changed))
    assert plan.inventory_rejected["reason"].item() == reason
    assert words in plan.inventory_rejected["detail"].item()


@pytest.mark.parametrize("points", [False, True])
def test_the_continuous_engine_keeps_its_rules(tmp_path, points):
    demand = [{"sku": "milk", "daily_units": 3, "elasticity": -2.5}]
    if points:
        demand = [
            {"sku": "milk", "price": p, "daily_units": u} for p, u in ((1.9, 9), (2.4, 4), (3.2, 3))
        ]
    settings = 'engine = "continuous"\n[day]\nslot_minutes = 60\n'
    settings += toml("prices", {"markdown_days": 1, "min_cost_share": 1.1})
    lots, policy, _ = price(
        write_chain(tmp_path, settings, inventory=[lot(on_hand=15, days=1)], demand=demand)
    )
    cents = np.arange(190 if points else 165, 300) / 100
    chance = np.array([daily_demand(demand, 2.99, p) for p in cents]) / 14
    value = -0.5 * 2.99 * np.maximum(0, np.arange(16) - 4)
    for t in reversed(range(28)):
        offered = (chance <= 1) & ((cents == 2.99) | (t >= 14))
        value[1:] += (chance * (cents - np.diff(value)[:, None]))[:, offered].max(axis=1)
    assert lots["value"].item() == pytest.approx(value[-1], rel=1e-9)
    assert set(policy["price"]) <= set(cents)
