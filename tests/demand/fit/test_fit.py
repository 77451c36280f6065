import datetime as dt

import numpy as np
import polars as pl
import pytest

from perish_solver.analysis.accuracy import forecast_accuracy
from perish_solver.demand.fit.history import history_before
from perish_solver.demand.fit.level import Memory
from perish_solver.demand.fit.sell_outs import at_least
from perish_solver.demand.fit.tracking import MODEL, NO_EVIDENCE, track
from perish_solver.inputs.chain import read_chain
from perish_solver.names import WEEKDAYS
from testbed.chains import DATE, day
from testbed.histories import WEEK, chain_of, errors, fitted, simulate
from testbed.oracle import count_distribution

pytestmark = pytest.mark.slow


def test_with_a_steady_level_the_scores_are_those_of_glums_poisson_fit(tmp_path):
    from glum import GeneralizedLinearRegressor

    sales, _ = simulate(stores=4, products=1, days=120, promotions=0.5)
    series = history_before(chain_of(tmp_path, sales), DATE).sample
    models = np.zeros(4, MODEL)
    models["level"], models["weekday"] = 10, 1
    steady = Memory(slow=np.inf, fast=1.0, inertia=1e15, prior=1e-9)
    for _ in range(15):
        scores = track(series, np.arange(4), models, steady, False, NO_EVIDENCE)[0]
        step = np.linalg.solve(scores["information"].sum(axis=0), scores["score"].sum(axis=0))
        models["elasticity"] += step[0]
        models["promotion"] += step[1]

    design = sales.select((pl.col("price") / 10).log(), "promo", *sales["store_id"].to_dummies())
    glm = GeneralizedLinearRegressor(
        family="poisson", alpha=0, fit_intercept=False, gradient_tol=1e-9
    )
    glm.fit(design.to_numpy().astype(float), sales["units"].to_numpy())
    ours = [models["elasticity"][0], models["promotion"][0], *np.log(scores["level"])]
    assert ours == pytest.approx(glm.coef_, abs=1e-5)


@pytest.mark.parametrize(
    ("units", "mean", "noise"), [(0, 3, 0.2), (4, 2.5, 0), (12, 15, 0.3), (700, 600, 0.1)]
)
def test_a_sold_out_day_is_made_up_as_scipy_would(units, mean, noise):
    counts = np.arange(units, 20_000)
    chance = count_distribution(mean, 1 + noise * mean).pmf(counts)
    expected = np.average(counts, weights=chance)
    wanted = expected, np.average((counts - expected) ** 2, weights=chance), -np.log(chance.sum())
    assert at_least(float(units), float(mean), float(noise), True) == pytest.approx(
        wanted, rel=0.03, abs=1e-3
    )


@pytest.mark.parametrize(
    ("seed", "level", "swings"), [(0, 12, 0), (1, 12, 0.2), (2, 3, 0.2), (3, 200, 0.2)]
)
def test_truth_is_recovered_despite_sell_outs_and_markdowns_after_slow_days(
    tmp_path, seed, level, swings
):
    sales, truth = simulate(seed, level=level, swings=swings, sell_outs=True, reactive=True)
    found = errors(tmp_path, sales, truth)
    assert 0.25 < sales["sold_out"].mean() < 0.4
    assert found["level_error"].abs().median() < 0.10
    assert found["elasticity_error"].abs().median() < 0.15


def test_weekdays_promotions_and_dispersion_are_kept_apart_from_price(tmp_path):
    found = errors(tmp_path, *simulate(promotions=0.5, dispersion=2.5))
    assert found["elasticity_error"].abs().median() < 0.05
    assert found["promo_lift"].median() == pytest.approx(1.5, rel=0.05)
    assert found.select(WEEKDAYS).median().row(0) == pytest.approx(WEEK, abs=0.03)
    assert found["dispersion"].median() == pytest.approx(2.5, rel=0.2)
    inside = (found["elasticity"] - found["truth"]).abs() < 2 * found["elasticity_se"]
    assert inside.mean() > 0.85


def test_season_and_inflation_are_not_taken_for_a_price_effect(tmp_path):
    found = errors(tmp_path, *simulate(season=0.25, inflation=0.1))
    assert found["elasticity_error"].abs().median() < 0.06
    found = errors(tmp_path, *simulate(season=0.25, inflation=0.1, markdowns=0))
    assert set(found["elasticity", "elasticity_source"].rows()) == {(-2, "prior")}


def test_omitted_zeros_are_put_back(tmp_path):
    sales, truth = simulate(level=1.0)
    found = errors(tmp_path, sales.filter(pl.col("units") > 0), truth)
    assert abs(found["level_error"].median()) < 0.05
    assert found["elasticity_error"].abs().median() < 0.15


def test_a_long_absence_or_a_shut_store_is_not_taken_for_no_demand(tmp_path):
    sales, truth = simulate()
    off_sale = (pl.col("sku") == "P0") & pl.col("date").is_between(day(-90), day(-20))
    found = errors(
        tmp_path, sales.filter(~off_sale, pl.col("date").dt.day() > 3, pl.col("units") > 0), truth
    )
    assert found["level_error"].abs().max() < 0.15


def test_weekly_rows_give_daily_demand(tmp_path):
    sales, truth = simulate(days=7 * 80, markdowns=0)
    week = (pl.col("date") - DATE).dt.total_days() // 7
    cuts = np.random.default_rng(0).choice([1, 1, 0.8, 0.6], 60 * 80)
    weekly = sales.group_by("store_id", "sku", week.alias("week"), maintain_order=True).agg(
        pl.col("date").min(), pl.col("units").sum()
    )
    weekly = weekly.join(truth, on=["store_id", "sku"]).with_columns(cut=cuts, days=7)
    weekly = weekly.with_columns(
        (pl.col("units") * pl.col("cut") ** pl.col("truth")).round(), price=10 * pl.col("cut")
    )
    found = errors(tmp_path, weekly, truth)
    assert found["level_error"].abs().median() < 0.05
    assert found["elasticity_error"].abs().median() < 0.05


def test_demand_never_rises_with_price(tmp_path):
    sales, truth = simulate()
    found = errors(tmp_path, sales.with_columns(price=100 / pl.col("price")), truth)
    assert found["elasticity"].max() < 0


def test_only_the_past_is_used_and_row_order_does_not_matter(tmp_path):
    sales, _ = simulate(days=90)
    wild = pl.when(pl.col("date") >= day(-30)).then(999).otherwise("units")
    shuffled = sales.with_columns(units=wild).sample(fraction=1, shuffle=True, seed=0)
    first, second = (fitted(chain_of(tmp_path, rows), day(-30)) for rows in (sales, shuffled))
    assert first.equals(second)


def test_what_is_new_borrows_from_the_nearest_level(tmp_path):
    sales, _ = simulate(stores=3, products=3)
    sales = sales.filter((pl.col("store_id") != "S1") | (pl.col("sku") != "P0"))
    sales = sales.with_columns(price=pl.when(pl.col("sku") == "P2").then(10).otherwise("price"))
    regions = {"S0": "poor", "S1": "poor", "S2": "poor", "next door": "poor", "far": "rich"}
    categories = {"P0": "a", "P1": "a", "P2": "a", "kin": "a", "alien": "b"}
    chain = chain_of(
        tmp_path,
        sales,
        stores=[{"store_id": store, "region_id": region} for store, region in regions.items()],
        products=[
            {"sku": sku, "regular_price": 10, "category": c} for sku, c in categories.items()
        ],
    )
    table = {(row["store_id"], row["sku"]): row for row in fitted(chain, DATE).to_dicts()}
    for key, source in {
        ("S0", "P0"): "store",
        ("S1", "P0"): "region",
        ("next door", "P1"): "region",
        ("far", "P1"): "product",
        (None, "P1"): "product",
        ("S0", "kin"): "category",
        ("far", "alien"): "chain",
    }.items():
        assert table[key]["source"] == f"fit:{source}"
    typical = np.mean([table[f"S{i}", "P1"]["daily_units"] for i in range(3)])
    assert table["far", "P1"]["daily_units"] == pytest.approx(typical, rel=0.01)
    assert table["S0", "P2"]["elasticity_source"] == "category"
    assert table["S0", "P2"]["elasticity_se"] > 2 * table["S0", "P1"]["elasticity_se"]


@pytest.mark.parametrize("rows", [1, 2, 9])
def test_a_tiny_history_gives_finite_figures(tmp_path, rows):
    sales = simulate(stores=1, products=1, days=rows)[0].with_columns(sold_out=rows == 2)
    table = fitted(chain_of(tmp_path, sales), DATE)
    assert table.select(pl.all_horizontal(pl.col(pl.Float64).is_finite().all())).item()
    assert 0.4 < table["daily_units"][0] / sales["units"].mean() < 4


def test_intervals_cover_what_they_claim_when_the_model_is_true(tmp_path):
    found = forecast_accuracy(chain_of(tmp_path, simulate(level=4)[0]), DATE, 2, 28)
    assert found["coverage"] == pytest.approx(0.8, abs=0.03)
    assert found["error"] < found["recent_mean_error"]


def test_the_real_chain_meets_its_yardstick(orange_juice):
    found = forecast_accuracy(read_chain(orange_juice), dt.date(1992, 10, 8), 6, 28)
    assert found["recent_mean_error"] == pytest.approx(0.828, abs=5e-4)
    assert found["error"] <= 0.47
    assert found["predicted_over_actual"] == pytest.approx(1, abs=0.05)


def with_one_changed(folder, units, **columns):
    """A steady chain's fit for one series, whose last 200 days are these."""
    sales, _ = simulate(stores=3, products=10, days=200, markdowns=0)
    mine = (pl.col("store_id") == "S0") & (pl.col("sku") == "P0")
    own = sales.filter(mine).with_columns(
        units=pl.Series(units, dtype=sales["units"].dtype), **columns
    )
    table = fitted(chain_of(folder, pl.concat([sales.filter(~mine), own.drop_nulls()])), DATE)
    return table.filter(mine).row(0, named=True)


@pytest.mark.parametrize(
    ("before", "level"),
    [([0] * 172, 12), ([None] * 172, 12), ([12] * 100 + [0] * 72, 12), ([3] * 172, 12)],
)
def test_a_product_that_is_new_back_or_changed_is_fitted_on_its_recent_sales(
    tmp_path, before, level
):
    assert with_one_changed(tmp_path, before + [12] * 28)["daily_units"] == pytest.approx(
        level, rel=0.2
    )


def test_one_sale_in_a_long_history_is_a_slow_seller(tmp_path):
    sales, _ = simulate(stores=1, products=3, level=0.3, days=200, markdowns=0)
    once = (pl.col("sku") != "P0") | (pl.int_range(pl.len()).over("sku") == 0)
    table = fitted(chain_of(tmp_path, sales.filter(pl.col("units") > 0).filter(once)), DATE)
    assert table.filter(store_id="S0", sku="P0")["daily_units"].item() < 0.1


def test_one_store_may_omit_its_zeros_while_others_list_them(tmp_path):
    sales, truth = simulate(level=0.4, markdowns=0)
    found = errors(
        tmp_path, sales.filter((pl.col("units") > 0) | (pl.col("store_id") != "S0")), truth
    )
    assert abs(found.filter(store_id="S0")["level_error"].median()) < 0.1


@pytest.mark.parametrize("factor", [100, 0.1, 0.003])
def test_one_mistyped_price_does_not_decide_the_elasticity(tmp_path, factor):
    sales, truth = simulate(stores=1, products=1, days=200)
    typo = pl.col("price") * pl.when(pl.int_range(pl.len()) == 150).then(factor).otherwise(1)
    clean, found = (
        errors(tmp_path, rows, truth)["elasticity"].item()
        for rows in (sales, sales.with_columns(typo))
    )
    assert found == pytest.approx(clean, rel=0.25)


def test_weekly_sales_are_spread_over_the_open_days(tmp_path):
    weeks = pl.DataFrame({"date": [day(-7 * n) for n in range(1, 30)]})
    sales = weeks.with_columns(store_id=pl.lit("S0"), sku=pl.lit("P0"), units=60, price=10, days=7)
    chain = chain_of(
        tmp_path, sales, stores=[{"store_id": "S0", "region_id": "poor", "closed_days": "sun"}]
    )
    assert fitted(chain, DATE)["daily_units"][0] == pytest.approx(10, rel=0.01)
