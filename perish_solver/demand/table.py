"""A `demand` table from sales. What has no sales of its own borrows from the nearest that has."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import polars as pl

from perish_solver.demand.fit.fitting import FLATTEST, STEEPEST, Fitted, fit_effects
from perish_solver.demand.fit.history import History, history_before, row_numbers
from perish_solver.demand.forecast.levels import Levels, forecast_levels
from perish_solver.demand.forecast.own_sales import MOST_FACTOR
from perish_solver.demand.shoppers.learning import categories_of
from perish_solver.inputs.chain import Chain
from perish_solver.limits import MAX_DAILY_UNITS
from perish_solver.names import WEEKDAYS
from perish_solver.numerics.arrays import Integers

_LEVELS = ("store", "product", "category", "chain")
# A level of the tree is named as the source if it supplies this share of the estimate.
_OWN_SHARE = 0.5
_FIGURES = [
    "daily_units",
    "daily_units_se",
    "elasticity",
    "elasticity_se",
    "dispersion",
    "promo_lift",
    "noise",
]
_COLUMNS = (
    *("store_id", "sku", "daily_units", "price", "elasticity", "elasticity_se"),
    *("elasticity_source", "source", "dispersion", *WEEKDAYS, "promo_lift"),
    *("lowest_seen", "highest_seen", "daily_units_se", "noise"),
)
_MOST_PAIRS = 3_000_000
_BORROWED_ERROR = 0.4  # of a level that is another series', as a share of it


class Fit(NamedTuple):
    table: pl.DataFrame
    day_factors: pl.Series  # by the rows of `products`: a list, for the days from the run's date


def _effects(fitted: Fitted, level: int, inherited: pl.Series) -> pl.DataFrame:
    """The pooled effects of every node of one level."""
    (elasticity, promotion), errors = fitted.effects.means[level].T, fitted.effects.errors[level]
    is_own = pl.Series(fitted.effects.own_share[level][:, 0] >= _OWN_SHARE)
    return pl.DataFrame(fitted.weekdays[level], WEEKDAYS, orient="row").with_columns(
        elasticity=np.clip(elasticity, STEEPEST, FLATTEST),
        elasticity_se=errors[:, 0],
        promo_lift=np.exp(promotion),
        elasticity_source=pl.when(is_own).then(pl.lit(_LEVELS[level])).otherwise(inherited),
    )


def _with_levels(rows: pl.DataFrame, known: pl.DataFrame) -> pl.DataFrame:
    """Add the level that each row would borrow, and its source."""
    level = pl.col("level")
    known = known.with_columns(typical=level.mean().over("product"))
    sizes = known.group_by("store").agg(size=level.sum() / pl.col("typical").sum())
    known = known.join(sizes, on="store").with_columns(sized=level / pl.col("size"))
    donors = {
        # A store with sales has a size. A new one is taken to be like those of its region.
        "region": (["product", "region_id"], pl.col("sized").mean(), level.mean()),
        "product": (["product"], pl.col("sized").mean(), level.mean()),
        "category": (["group"], pl.col("sized").median(), level.median()),
        "chain": (["chain"], pl.col("sized").median(), level.median()),
    }
    rows = rows.join(sizes, on="store", how="left", maintain_order="left")
    for name, (key, sized, plain) in donors.items():
        found = known.group_by(key).agg(
            sized=sized, plain=plain, **{f"{name} noise": pl.col("noise").median()}
        )
        rows = rows.join(found, on=key, how="left", maintain_order="left")
        rows = rows.with_columns(
            pl.coalesce(pl.col("sized") * pl.col("size"), "plain").alias(name + " level")
        )
        rows = rows.drop("sized", "plain")
    names = (pl.when(pl.col(f"{name} level").is_not_null()).then(pl.lit(name)) for name in donors)
    return rows.with_columns(
        borrowed=pl.coalesce(f"{name} level" for name in donors),
        borrowed_noise=pl.coalesce(f"{name} noise" for name in donors),
        donor=pl.coalesce(names),
    )


def _effects_by_node(
    fitted: Fitted, history: History, group: Integers
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Those of each series, and of each product."""
    of_chain = _effects(fitted, 3, pl.Series(["prior"]))
    of_group = _effects(fitted, 2, of_chain["elasticity_source"].gather([0] * (group.max() + 1)))
    of_product = _effects(fitted, 1, of_group["elasticity_source"].gather(group))
    return _effects(fitted, 0, of_product["elasticity_source"].gather(history.product)), of_product


def _placed(chain: Chain, store: pl.Series, product: pl.Series) -> pl.DataFrame:
    rows = pl.DataFrame({"store": store, "product": product}).cast(pl.UInt32)
    group = pl.Series(categories_of(chain.products)).gather(product)
    return rows.with_columns(chain.stores["region_id"].gather(store), group=group, chain=0)


def _own_figures(levels: Levels, fitted: Fitted) -> pl.DataFrame:
    """For each series. The error in a week's total is each day's noise, and what lasts."""
    noise = np.minimum(fitted.models["noise"], 7 * levels.weekly_variance)
    own = levels.own_sales
    absurd = ~((levels.level >= own["least"]) & (levels.level <= own["most"]))
    return pl.DataFrame(own).with_columns(
        level=np.where(absurd, own["usual"], levels.level),
        is_replaced=absurd,
        evidence=levels.evidence,
        noise=noise,
        lasting=(levels.weekly_variance - noise / 7).clip(0),
    )


def _with_final_levels(rows: pl.DataFrame) -> pl.DataFrame:
    """The borrowed level counts as one unit of evidence, which matters only for a short history."""
    evidence, own, borrowed = pl.col("evidence") + 0.5, pl.col("level"), pl.col("borrowed")
    drawn = (evidence + 1) / (evidence / own + 1 / borrowed.clip(own / 2, own * 2))
    source = (
        pl.when("is_replaced")
        .then(pl.lit("recent_sales"))
        .when(own.is_not_null())
        .then(pl.lit("store"))
    )
    return rows.with_columns(
        level=pl.coalesce(drawn.clip("least", "most"), borrowed),
        lasting=pl.col("lasting").fill_null(_BORROWED_ERROR**2),
        source="fit:" + source.otherwise("donor"),
    )


def _day_factors(levels: Levels, late: int) -> pl.Series:
    """From the run's date, which is so many days after the history. Null where all are near 1."""
    factors = levels.day_factors[:, late:].clip(1 / MOST_FACTOR, MOST_FACTOR).round(2)
    if not factors.size:
        return pl.repeat(None, len(factors), dtype=pl.List(pl.Float64), eager=True)
    lists, matters = pl.Series(factors).arr.to_list(), (np.abs(factors - 1) > 0.02).any(axis=1)
    return pl.select(pl.when(pl.Series(matters)).then(lists)).to_series()


def _fit(chain: Chain, history: History, wanted: pl.DataFrame, date: dt.date) -> Fit:
    products, group = chain.products, categories_of(chain.products)
    fitted = fit_effects(history, group, chain.settings.fit.prior_elasticity)
    levels = forecast_levels(history, fitted, group, chain.settings)
    of_series, of_product = _effects_by_node(fitted, history, group)
    known = _placed(chain, pl.Series(history.store), pl.Series(history.product)).hstack(
        _own_figures(levels, fitted)
    )
    rows = _placed(
        chain,
        row_numbers(wanted["store_id"], chain.stores["store_id"]),
        row_numbers(wanted["sku"], products["sku"]),
    )
    own = known.drop("region_id", "group", "chain").with_row_index("series")
    rows = _with_levels(rows, known).join(
        own, on=["store", "product"], how="left", maintain_order="left"
    )
    rows = _with_final_levels(rows)

    level, noise, product = pl.col("level"), pl.coalesce("noise", "borrowed_noise"), rows["product"]
    node = rows.select(pl.coalesce("series", pl.col("product") + of_series.height)).to_series()
    daily_units = (level * products["sale_unit"].fill_null(1).gather(product)).clip(
        0, MAX_DAILY_UNITS
    )
    table = rows.select(
        *wanted.select("store_id", "sku"),
        "source",
        products["regular_price"].gather(product).alias("price"),
        *pl.concat([of_series, of_product])[node],
        *history.seen[product],
        daily_units=daily_units,
        daily_units_se=daily_units * pl.col("lasting").sqrt(),
        dispersion=(1 + noise * level).clip(1, 1000),
        noise=noise,
    )
    table = table.select(_COLUMNS).with_columns(pl.col(*_FIGURES, *WEEKDAYS).round_sig_figs(5))
    return Fit(table, _day_factors(levels, (date - history.first).days - history.end))


def fit_demand(
    chain: Chain,
    date: dt.date,
    wanted: pl.DataFrame | None = None,
    habits: pl.DataFrame | None = None,
) -> Fit | None:
    """A row for each wanted store and product; None if there are no sales before the date.

    By default that is every pair, and an every-store row for each product. In a chain with
    millions of pairs, it is only those that have sales. `habits` is for `sales_to_regulars`.
    """
    history = history_before(chain, date, habits)
    if history is None:
        return None
    if wanted is None:
        stores, skus = chain.stores.select("store_id"), chain.products.select("sku")
        if stores.height * skus.height <= _MOST_PAIRS:
            pairs = stores.join(skus, how="cross")
        else:
            pairs = stores[history.store].with_columns(*skus[history.product])
        wanted = pl.concat([pairs, skus], how="diagonal").sort("store_id", "sku")
    return _fit(chain, history, wanted, date)
