"""A `demand` table from sales. What has no sales of its own borrows from the nearest that has."""

import datetime as dt

import numpy as np
import polars as pl

from perish_solver.demand.fit.fitting import FLATTEST, STEEPEST, Fitted, fit_series
from perish_solver.demand.fit.history import History, history_before, row_numbers
from perish_solver.demand.shoppers.learning import categories_of
from perish_solver.inputs.chain import Chain
from perish_solver.limits import MAX_DAILY_UNITS
from perish_solver.names import WEEKDAYS

_LEVELS = ("store", "product", "category", "chain")
# A level of the tree is named as the source if it supplies this share of the estimate.
_OWN_SHARE = 0.5
_FIGURES = ["daily_units", "elasticity", "elasticity_se", "dispersion", "promo_lift", "noise"]
_MOST_PAIRS = 3_000_000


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


def _table(chain: Chain, history: History, wanted: pl.DataFrame) -> pl.DataFrame:
    series, products = history.series, chain.products
    group = categories_of(products)
    fitted = fit_series(series, group, chain.settings.fit.prior_elasticity)
    of_chain = _effects(fitted, 3, pl.Series(["prior"]))
    of_group = _effects(fitted, 2, of_chain["elasticity_source"].gather([0] * (group.max() + 1)))
    of_product = _effects(fitted, 1, of_group["elasticity_source"].gather(group))
    of_series = _effects(fitted, 0, of_product["elasticity_source"].gather(series.product))

    def placed(store: pl.Series, product: pl.Series) -> pl.DataFrame:
        return (
            pl.DataFrame({"store": store, "product": product})
            .cast(pl.UInt32)
            .with_columns(
                chain.stores["region_id"].gather(store),
                group=pl.Series(group).gather(product),
                chain=0,
            )
        )

    known = placed(pl.Series(series.store), pl.Series(series.product)).with_columns(
        level=fitted.models["level"], noise=fitted.models["noise"], evidence=fitted.evidence
    )
    rows = placed(
        row_numbers(wanted["store_id"], chain.stores["store_id"]),
        row_numbers(wanted["sku"], products["sku"]),
    )
    own = known.select("store", "product", "level", "noise", "evidence").with_row_index("series")
    rows = _with_levels(rows, known).join(
        own, on=["store", "product"], how="left", maintain_order="left"
    )

    evidence = pl.col("evidence")
    # The borrowed level counts as one unit of evidence, which matters only for a short history.
    level = pl.coalesce(
        (evidence * pl.col("level") + pl.col("borrowed")) / (evidence + 1), "borrowed"
    )
    noise = pl.coalesce("noise", "borrowed_noise")
    node = rows.select(pl.coalesce("series", pl.col("product") + of_series.height)).to_series()
    product = rows["product"]
    table = rows.select(
        *wanted.select("store_id", "sku"),
        (level * products["sale_unit"].fill_null(1).gather(product))
        .clip(0, MAX_DAILY_UNITS)
        .alias("daily_units"),
        products["regular_price"].gather(product).alias("price"),
        *pl.concat([of_series, of_product])[node],
        *history.seen[product],
        dispersion=(1 + noise * level).clip(1, 1000),
        noise=noise,
        source=pl.when(evidence.is_null())
        .then("fit:" + pl.col("donor"))
        .otherwise(pl.lit("fit:store")),
    )
    return table.select(
        "store_id",
        "sku",
        "daily_units",
        "price",
        "elasticity",
        "elasticity_se",
        "elasticity_source",
        "source",
        "dispersion",
        *WEEKDAYS,
        "promo_lift",
        "lowest_seen",
        "highest_seen",
        "noise",
    ).with_columns(pl.col(*_FIGURES, *WEEKDAYS).round_sig_figs(5))


def fit_demand(
    chain: Chain,
    date: dt.date,
    wanted: pl.DataFrame | None = None,
    habits: pl.DataFrame | None = None,
) -> pl.DataFrame | None:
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
            pairs = stores[history.series.store].with_columns(*skus[history.series.product])
        wanted = pl.concat([pairs, skus], how="diagonal").sort("store_id", "sku")
    return _table(chain, history, wanted)
