import datetime as dt

import numpy as np
import polars as pl
import pytest

from perish_solver.analysis.accuracy import forecast_accuracy, observations
from perish_solver.demand.estimate import rough_fits
from perish_solver.demand.table import fit_demand
from perish_solver.inputs.chain import read_chain
from perish_solver.names import WEEKDAYS
from testbed.chains import DATE, day, lot, price, write_chain
from testbed.histories import chain_of, fitted, simulate
from testbed.panels import chain_of_sales

DATE_OF, UNITS = pl.col("date"), pl.col("units")


def sales_of(means, seed=0, end=DATE):
    """Poisson sales at one price, for [store, product, day] means."""
    units = np.random.default_rng(seed).poisson(means)
    store, product, days = np.indices(units.shape).reshape(3, -1)
    rows = {"store_id": store.astype(str), "sku": product.astype(str), "units": units.ravel()}
    dates = np.datetime64(end) + days - units.shape[2]
    return pl.DataFrame(rows | {"date": dates}).with_columns(price=10.0, category=pl.lit("all"))


def levels_of(sales, date=DATE, **settings):
    table = fitted(chain_of_sales(sales, **settings), date).drop_nulls("store_id")
    return table["daily_units"].to_numpy().reshape(sales["store_id"].n_unique(), -1)


def test_a_moving_level_is_followed_and_a_steady_one_beside_it_stays_put():
    means = np.full((4, 6, 200), 10.0)
    means[:, 0] *= 1 + 0.7 * np.sin(np.arange(200) / 14)
    levels = levels_of(sales_of(means))
    assert levels[:, 0] == pytest.approx(means[:, 0, -1], rel=0.15)
    assert levels[:, 1:] == pytest.approx(10, rel=0.12)


def test_a_slow_store_follows_what_the_products_other_stores_show():
    means = np.ones((10, 3, 150)) * (1 + 0.8 * np.sin(np.arange(150) / 10.5))
    means[1:] *= 30
    means[0] *= 0.5
    assert levels_of(sales_of(means))[0].mean() == pytest.approx(means[0, 0, -1], rel=0.15)


def test_a_season_is_seen_before_it_comes():
    year = 20 * np.exp(np.sin(2 * np.pi * np.arange(-800, 7) / 364) * 2)
    levels = levels_of(sales_of(np.ones((2, 8, 1)) * year[:-7]))
    assert levels.mean() == pytest.approx(year[-7:].mean(), rel=0.04)
    assert year[-8] < 0.9 * year[-7:].mean()


@pytest.mark.parametrize(
    "settings",
    [
        {"timezone": "Europe/Paris"},
        {"fit": {"country": "fr"}},
        {"fit": {"holidays": {"Fair": ["2025-07-14", "2026-07-14", "2027-07-14"]}}},
    ],
)
def test_a_holiday_is_learnt_from_its_earlier_ones(settings):
    date = dt.date(2027, 7, 12)
    sales = sales_of(np.full((2, 4, 800), 20.0), end=date)
    sales = sales.with_columns(UNITS * (1 + (DATE_OF.dt.strftime("%m-%d") == "07-14")))
    factors = fit_demand(chain_of_sales(sales, **settings), date).day_factors[0]
    assert factors[2] / factors[5] == pytest.approx(2, rel=0.2)
    assert factors[0] / factors[5] == pytest.approx(1, abs=0.12)


def test_a_holiday_to_come_reaches_the_prices(tmp_path):
    sales = sales_of(np.full((1, 1, 120), 10.0)).with_columns(
        store_id=pl.lit("A"), sku=pl.lit("milk"), price=2.99
    )
    fairs = [day(1 - 17 * i) for i in range(7)]
    sales.with_columns(UNITS * (1 + 2 * DATE_OF.is_in(fairs))).write_parquet(
        tmp_path / "sales.parquet"
    )
    found = []
    for dates in (fairs[1:], fairs):
        settings = (
            f"[prices]\nrestocked = false\n[fit.holidays]\nfair = [{', '.join(map(str, dates))}]"
        )
        found.append(
            price(
                write_chain(tmp_path, settings, inventory=[lot(on_hand=60, days=1)], demand=None)
            )[0]
        )
    ordinary, fair = (lots["baseline_waste"].item() for lots in found)
    assert ordinary == pytest.approx(40, abs=4) and 18 < fair < ordinary - 9


def test_a_share_of_the_day_in_stock_gives_the_demand():
    sales = sales_of(np.full((3, 4, 90), 20.0))
    stock = pl.Series(np.random.default_rng(1).integers(5, 25, sales.height))
    sales = sales.with_columns(
        pl.min_horizontal(UNITS, stock), in_stock=(stock / (UNITS + 1)).clip(0, 1)
    )
    assert levels_of(sales).mean() == pytest.approx(20, rel=0.06)


def test_rare_bulk_sales_are_fitted_at_their_mean_and_move_no_neighbour():
    steady = sales_of(np.full((1, 1, 400), 20.0))
    orders = {-371: 280, -300: 610, -262: 150, -190: 420, -131: 330, -77: 500, -40: 190, -9: 320}
    bulk = steady.head(8).with_columns(
        sku=pl.lit("1"), date=pl.Series(map(day, orders)), units=pl.Series([*orders.values()])
    )
    both, alone = (
        fitted(chain_of_sales(rows), DATE).drop_nulls("store_id")
        for rows in (pl.concat([steady, bulk]), steady)
    )
    assert both["daily_units"][1] == pytest.approx(7, rel=0.35)
    assert both["daily_units_se"][0] < 3 and both["sat"][1] < 1.5
    assert "such as '1'" in rough_fits(both)[0]
    for name in ("daily_units", "dispersion", "sat"):
        assert both[name][0] == pytest.approx(alone[name][0], rel=0.1)


def wild_sales(random):
    days = int(random.integers(1, 500))
    means = random.lognormal(1, 2, (3, 5, 1)) * random.lognormal(
        0, random.uniform(0, 2, (3, 5, 1)), (3, 5, days)
    )
    means *= random.random(means.shape) < random.choice([0.02, 0.3, 1], (3, 5, 1))
    means *= np.exp(random.normal(0, 0.15, means.shape).cumsum(axis=2).clip(-4, 4))
    sales = sales_of(means.clip(0, 1e5), int(random.integers(1000)))
    return sales.with_columns(
        price=random.choice([10, 10, 10, 3, 7, 14.0], sales.height),
        promo=random.random(sales.height) < 0.1,
        sold_out=random.random(sales.height) < random.choice([0, 0.3, 1]),
    )


@pytest.mark.parametrize("seed", range(12))
def test_no_level_is_far_from_its_series_own_sales(seed):
    sales = wild_sales(np.random.default_rng(seed)).filter(UNITS > 0).with_columns(days=1)
    chain = chain_of_sales(sales)
    rows, _ = observations(chain, DATE)
    table = fitted(chain, DATE).drop_nulls("store_id")
    for (store, sku), own in rows.sort("date", descending=True).group_by("store_id", "sku"):
        days, units, selling = (
            own["open"].cum_sum(),
            own["units"].cum_sum(),
            (own["units"] > 0).cum_sum(),
        )
        ends = [((days >= d) & (selling >= n)).arg_true().first() for d, n in ((14, 2), (91, 6))]
        means = [(units / days)[-1 if end is None else end] for end in ends]
        level = table.filter(store_id=store, sku=sku)["daily_units"].item()
        assert min(means) / 20.01 <= level <= 4.01 * max(means)


def test_an_absurd_level_is_replaced_and_labelled(tmp_path, monkeypatch):
    from perish_solver.demand import table

    def with_one_absurd(*given, real=table.forecast_levels):
        levels = real(*given)
        levels.level[0] *= 50
        return levels

    monkeypatch.setattr(table, "forecast_levels", with_one_absurd)
    found = fitted(chain_of_sales(sales_of(np.full((1, 2, 60), 9.0))), DATE).drop_nulls("store_id")
    assert found["source"].to_list() == ["fit:recent_sales", "fit:store"]
    assert found["daily_units"].to_list() == pytest.approx([9, 9], rel=0.1)


def test_intervals_for_a_lots_life_cover_a_level_that_wanders(tmp_path):
    found = forecast_accuracy(chain_of(tmp_path, simulate(swings=0.3, products=20)[0]), DATE, 5, 7)
    assert 0.75 < found["life_coverage"] < 0.85


def test_the_levels_error_reaches_the_solver(tmp_path):
    """Against a level that is drawn once for the lot's whole life."""
    demand = [{"sku": "milk", "daily_units": 10, "daily_units_se": 3, "elasticity": -2}]
    data = write_chain(tmp_path, inventory=[lot(on_hand=60, days=5)], demand=demand)
    random = np.random.default_rng(0)
    sold = random.poisson(6 * random.gamma(100 / 9, 0.9, 200_000))
    assert price(data)[0]["baseline_waste"].item() == pytest.approx(
        (60 - sold).clip(0).mean(), rel=0.01
    )


def test_the_fresh_retail_chain_meets_its_yardstick(fresh_retail):
    """From the fitted table alone, and on every row of the file."""
    chain, sales = (
        read_chain(fresh_retail, ["inventory"]),
        pl.read_parquet(fresh_retail / "sales.parquet"),
    )
    origins = [dt.date(2024, 6, 26) - dt.timedelta(7 * week) for week in range(1, 5)]
    rows = pl.concat(
        sales.filter(DATE_OF.is_between(origin, origin + dt.timedelta(6))).join(
            fitted(chain, origin), on=["store_id", "sku"], suffix="_regular"
        )
        for origin in origins
    )
    forecast = pl.col("daily_units") * pl.concat_list(WEEKDAYS).list.get(DATE_OF.dt.weekday() - 1)
    forecast *= (
        (pl.col("price") / 10) ** pl.col("elasticity")
        * pl.col("promo_lift") ** pl.col("promo")
        * pl.col("in_stock")
    )
    error, total = rows.select(error=(forecast - UNITS).abs(), total=forecast).sum().row(0)
    assert rows.height == 1555 * 28
    assert error / rows["units"].sum() <= 0.325, error / rows["units"].sum()
    assert total == pytest.approx(rows["units"].sum(), rel=0.05)
