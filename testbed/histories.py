"""Simulated sales with known truth."""

import numpy as np
import polars as pl

from perish_solver.demand.table import fit_demand
from perish_solver.inputs.chain import read_chain
from testbed.chains import DATE, write_chain

WEEK = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.4, 0.9])


def simulate(
    seed=0,
    stores=5,
    products=12,
    days=365,
    level=12.0,
    sell_outs=False,
    reactive=False,
    swings=0.0,
    dispersion=1.5,
    markdowns=0.2,
    season=0.0,
    inflation=0.0,
    promotions=0.0,
):
    """The sales, and each series' true level (over the long run) and elasticity.

    `swings` is the size of demand shocks that last about a week. Reactive markdowns follow three
    slow days. With `sell_outs`, the stock runs out on about a third of days.
    """
    rng, shape = np.random.default_rng(seed), (stores, products)
    base = level * rng.lognormal(0, 0.5, products) * rng.lognormal(0, 0.3, shape)
    elasticity = -rng.uniform(1.2, 3.2, products) + rng.normal(0, 0.1, shape)
    shock, recent, cut, frames = rng.normal(0, swings, shape), np.ones(shape), np.zeros(shape), []
    store, product = np.indices(shape).reshape(2, -1)
    for t in range(-days, 0):
        shock = 0.85 * shock + rng.normal(0, swings * (1 - 0.85**2) ** 0.5, shape)
        depth = rng.choice([0.1, 0.2, 0.3, 0.4], shape)
        starts = recent < 0.85 if reactive else rng.random(shape) < markdowns / 3
        cut = np.where((cut > 0) & (rng.random(shape) < 2 / 3), cut, depth * starts)
        promo = (cut > 0) & (rng.random(shape) < promotions)
        wave = season * np.sin(2 * np.pi * t / 365) + inflation * t / 365
        usual = base * WEEK[t % 7] * np.exp(wave) * (1 - cut) ** elasticity * 1.5**promo
        mean = usual * np.exp(shock - swings**2 / 2)
        units = rng.poisson(rng.gamma(mean / (dispersion - 1), dispersion - 1))
        stock = np.ceil(usual * rng.uniform(0.8, 1.6, shape)) if sell_outs else np.inf
        recent = 2 / 3 * recent + np.minimum(units, stock) / usual / 3 * (1.1 if sell_outs else 1)
        columns = {
            "units": np.minimum(units, stock),
            "price": np.round(10 * np.exp(wave) * (1 - cut), 2),
            "promo": promo * 1.0,
            "sold_out": units >= stock,
        }
        frames.append({"t": np.full(store.size, t)} | {k: v.ravel() for k, v in columns.items()})
    keys = {"store_id": [f"S{s}" for s in store], "sku": [f"P{p}" for p in product]}
    sales = pl.DataFrame({key: np.concatenate([f[key] for f in frames]) for key in frames[0]})
    sales = sales.with_columns(
        *pl.concat([pl.DataFrame(keys)] * days), date=DATE + pl.duration(days="t")
    )
    truth = pl.DataFrame(keys | {"level": base.ravel(), "truth": elasticity.ravel()})
    return sales.drop("t"), truth


def chain_of(folder, sales, **changed):
    given = {
        "stores": [{"store_id": s, "region_id": "poor"} for s in sales["store_id"].unique().sort()],
        "products": [{"sku": sku, "regular_price": 10} for sku in sales["sku"].unique().sort()],
        "demand": None,
    }
    write_chain(folder, **given | changed)
    sales.write_parquet(folder / "sales.parquet")
    return read_chain(folder)


def fitted(chain, date):
    return fit_demand(chain, date).table


def errors(folder, sales, truth):
    """The fit beside the truth, with relative errors."""
    found = fitted(chain_of(folder, sales), DATE).join(truth, on=["store_id", "sku"])
    return found.with_columns(
        level_error=pl.col("daily_units") / pl.col("level") - 1,
        elasticity_error=pl.col("elasticity") / pl.col("truth") - 1,
    )
